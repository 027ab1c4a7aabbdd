"""The user's files as they were when the study began."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from tuner._hashing import digest
from tuner.errors import TunerError


def name_in(home: Path, path: Path | str) -> str:
    """A file's canonical name: its real path, relative to the TOML file's folder `home`."""
    return os.path.relpath(os.path.realpath(home / path), home)


@dataclass(frozen=True)
class Snapshot:
    """The content of the user's files, under the names that `name_in` gives.

    A copy also has the symbolic links and folders that the user's paths go through.
    """

    files: Mapping[str, bytes]
    executable: frozenset[str]
    folders: frozenset[str]
    links: Mapping[str, str]
    #: The TOML file's folder, relative to the deepest folder that contains all the files.
    home: str

    @classmethod
    def take(cls, home: Path, paths: Iterable[Path | str]) -> "Snapshot":
        files, executable, folders, links = {}, set(), {"."}, {}
        for path in paths:
            place = home
            for part in Path(name_in(home, path) if Path(path).is_absolute() else path).parts:
                if (place / part).is_symlink():
                    links[os.path.relpath(place / part, home)] = name_in(home, place / part)
                place = Path(os.path.realpath(place / part))
                if place.is_dir():
                    folders.add(name_in(home, place))
            if (name := name_in(home, place)) not in files and not place.is_dir():
                try:
                    files[name] = place.read_bytes()
                except OSError as error:
                    raise TunerError(f"{path}: {error.strerror}. Check the path.") from error
                if os.access(place, os.X_OK):
                    executable.add(name)
        depth = max(map(levels_up, [*files, *folders, *links]))
        below_top = "/".join(home.parts[len(home.parts) - depth :])
        return cls(files, frozenset(executable), frozenset(folders), links, below_top)

    @property
    def fingerprint(self) -> str:
        contents = [part for name in sorted(self.files) for part in (name, self.files[name])]
        return digest(sorted(self.links.items()), *contents)

    def copy_to(self, top: Path, edited: Mapping[str, bytes] | None = None) -> Path:
        """Returns the copy of the TOML file's folder."""
        home = top / self.home
        parents = {str(PurePosixPath(name).parent) for name in (*self.files, *self.links)}
        home.mkdir(parents=True, exist_ok=True)
        for name in self.folders | parents:
            (home / name).mkdir(parents=True, exist_ok=True)
        for name, content in {**self.files, **(edited or {})}.items():
            (home / name).write_bytes(content)
            if name in self.executable:
                (home / name).chmod(0o700)
        for name, target in self.links.items():
            (home / name).symlink_to(home / target)
        return home


def levels_up(name: str) -> int:
    return PurePosixPath(name).parts.count("..")
