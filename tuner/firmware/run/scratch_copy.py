"""Copies of a description's folder, so that a command cannot change the user's files."""

import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path

from tuner.firmware.system.build_directory import BuildDirectory
from tuner.firmware.system.snapshot import Snapshot, levels_up

MOST_MB, MOST_FILES = 512, 10_000
_NEVER_COPIED = ("__pycache__", ".git")
_Stamps = dict[str, tuple[int, ...]]


class ScratchCopies:
    """Each copy has the watched files, and as many of the folder's other files as the limits allow.

    A copy is used by one run at a time, and is restored before the next run.
    """

    def __init__(self, home: Path, snapshot: Snapshot, build_directory: BuildDirectory) -> None:
        self._home, self._snapshot, self._build_directory = home, snapshot, build_directory
        self._spare: list[tuple[Path, _Stamps]] = []

    def __reduce__(self) -> tuple[type["ScratchCopies"], tuple[Path, Snapshot, BuildDirectory]]:
        return ScratchCopies, (self._home, self._snapshot, self._build_directory)

    @property
    def left_out(self) -> list[str]:
        return self._unwatched[1]

    @contextmanager
    def copy(self) -> Iterator[Path]:
        try:
            top, stamps = self._spare.pop()
        except IndexError:
            top, stamps = self._build_directory.new_path(), {}
        if not stamps or _remove_changes(top, stamps):
            self._fill(top)
            stamps = _stamps(top)
        try:
            yield top / self._snapshot.home
        finally:
            self._spare.append((top, stamps))

    def _fill(self, top: Path) -> None:
        for name in self._snapshot.links:
            (top / self._snapshot.home / name).unlink(missing_ok=True)
        home = self._snapshot.copy_to(top)
        for name in self._snapshot.files:
            # An old time, so that a write straight after the copy is still noticed.
            os.utime(home / name, (1e9, 1e9))
        for name, is_folder in self._unwatched[0]:
            with suppress(FileNotFoundError, PermissionError):
                if is_folder:
                    (home / name).mkdir(exist_ok=True)
                elif not (home / name).exists():
                    shutil.copy2(self._home / name, home / name)

    @cached_property
    def _unwatched(self) -> tuple[list[tuple[str, bool]], list[str]]:
        """The unwatched paths to copy, each with whether it is a folder, and those left out.

        The smallest files and folders are copied first.
        """
        snapshot, trees = self._snapshot, []
        holding = {os.path.dirname(name) for name in snapshot.files}  # noqa: PTH120
        taken = {*snapshot.files, *snapshot.folders, *snapshot.links}
        for folder in snapshot.folders:
            if not levels_up(folder) or folder in holding:
                names = [name for name in self._listed(folder) if name not in taken]
                trees += [(*self._tree(name), name) for name in names]
        copied, left_out, total = [], [], 0.0
        for share, tree, name in sorted(trees):
            if (total := total + share) <= 1:
                copied += tree
            else:
                left_out.append(name)
        return copied, left_out

    def _tree(self, name: str) -> tuple[float, list[tuple[str, bool]]]:
        """The share of the limits that `name` takes, and its files and folders. Follows links."""
        share, found, waiting = 0.0, [], [name]
        while waiting and share <= 1:
            with suppress(OSError):
                status = (self._home / (path := waiting.pop())).stat()
                if (is_folder := stat.S_ISDIR(status.st_mode)) or stat.S_ISREG(status.st_mode):
                    share += max(1 / MOST_FILES, status.st_size / (MOST_MB << 20))
                    found.append((path, is_folder))
                    waiting += self._listed(path) if is_folder else []
        return share, found

    def _listed(self, folder: str) -> list[str]:
        with suppress(OSError):
            names = (entry.name for entry in (self._home / folder).iterdir())
            return [str(Path(folder, name)) for name in names if name not in _NEVER_COPIED]
        return []


def _stamps(top: Path | str) -> _Stamps:
    stamps: _Stamps = {}
    with suppress(OSError), os.scandir(top) as entries:
        for entry in entries:
            status = entry.stat(follow_symlinks=False)
            if stat.S_ISDIR(status.st_mode):
                stamps |= {entry.path: (status.st_mode,)} | _stamps(entry.path)
            else:
                stamps[entry.path] = (
                    status.st_mode,
                    status.st_ino,
                    status.st_size,
                    status.st_mtime_ns,
                )
    return stamps


def _remove_changes(top: Path, before: _Stamps) -> bool:
    """Removes what is new or changed. Returns whether anything is then missing."""
    now = _stamps(top)
    for path, stamp in now.items():
        if stamp != before.get(path):
            if stat.S_ISDIR(stamp[0]):
                shutil.rmtree(path, ignore_errors=True)
            else:
                Path(path).unlink(missing_ok=True)
    return any(now.get(path) != stamp for path, stamp in before.items())
