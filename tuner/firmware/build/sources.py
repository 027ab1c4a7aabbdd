"""The files of a build, and what the preprocessor makes of them."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from tuner._hashing import digest
from tuner.errors import TunerError
from tuner.firmware import history_file
from tuner.firmware.build.compiler_flags import Flags
from tuner.firmware.build.compilers import LANGUAGES, Compiler, call
from tuner.firmware.description import Description
from tuner.firmware.system.build_directory import BuildDirectory
from tuner.firmware.system.snapshot import Snapshot, name_in

_INCLUDE = re.compile(rb'^[ \t]*#[ \t]*include[ \t]*["<]([^">\n\0]+)[">]', re.MULTILINE)


@dataclass(frozen=True)
class Unit:
    """A file to compile, and the user's files that it can include under any constants."""

    path: str
    language: str
    files: frozenset[str]


@dataclass(frozen=True)
class Sources:
    snapshot: Snapshot
    units: tuple[Unit, ...]
    flags: Flags
    compilers: Mapping[str, Compiler]
    #: A hash of all the fields above, and of the system's headers.
    fingerprint: str

    def arguments(self, unit: Unit) -> list[str]:
        return compiler_arguments(self.flags, unit.path, unit.language)

    def preprocess(self, build_directory: BuildDirectory, edited: Mapping[str, bytes]) -> list[str]:
        """Each unit's text, with its `#define` lines."""
        with build_directory.folder() as top:
            home = self.snapshot.copy_to(top, edited)
            commands = [
                [*self.compilers[unit.language].words, "-E", "-dD", *self.arguments(unit)]
                for unit in self.units
            ]
            return [
                call(build_directory, words, home, top).output.decode("latin-1")
                for words in commands
            ]


def collect(description: Description, build_directory: BuildDirectory) -> tuple[Sources, bytes]:
    """The sources, and the text of the system's headers that they include."""
    home = description.home
    paths = [name_in(home, p) if Path(p).is_absolute() else p for p in description.sources]
    languages = {path: language_of(path) for path in paths}
    compilers = {
        each: Compiler.find(each, build_directory) for each in sorted({*languages.values()})
    }
    system_folders = [folder for each in compilers.values() for folder in each.system_folders]

    def is_system(path: Path) -> bool:
        real = Path(os.path.realpath(path))
        return path.is_absolute() and any(map(real.is_relative_to, system_folders))

    flags = Flags.read(description.flags, home, is_system)
    folders = [f for f in flags.include_folders if (home / f).is_dir() and not is_system(Path(f))]
    units, own, system = [], [], set()
    for path, language in languages.items():
        words = [
            *compilers[language].words,
            "-M",
            "-MT",
            "x",
            *compiler_arguments(flags, path, language),
        ]
        with build_directory.folder() as scratch:
            read = _prerequisites(bytes(call(build_directory, words, home, scratch).output))
        system |= {file for file in read if is_system(Path(file))}
        reachable = with_skipped_includes([f for f in read if f not in system], folders, home)
        units.append(Unit(path, language, frozenset(name_in(home, file) for file in reachable)))
        own += reachable
    histories = [name_in(home, file) + history_file.SUFFIX for file in own]
    own += [name for name in histories if os.path.isfile(home / name)]  # noqa: PTH113
    snapshot = Snapshot.take(home, [*own, *folders, *flags.libraries(home), *description.files])
    system_text = b"\n".join(Path(file).read_bytes() for file in sorted(system))
    identities = [compiler.fingerprint for compiler in compilers.values()]
    fingerprint = digest(
        snapshot.fingerprint,
        [compiler_arguments(flags, unit.path, unit.language) for unit in units],
        flags.for_linking(),
        identities,
        system_text,
    )
    return Sources(snapshot, tuple(units), flags, compilers, fingerprint), system_text


def language_of(path: str) -> str:
    suffix = Path(path).suffix
    if language := LANGUAGES.get(suffix) or LANGUAGES.get(suffix.lower()):
        return language
    raise TunerError(
        f"sources names '{path}', which is not a C or C++ file ({', '.join(LANGUAGES)}). Headers "
        "are found automatically, a library goes in flags, and another language needs command in "
        "place of sources."
    )


def compiler_arguments(flags: Flags, path: str, language: str) -> list[str]:
    source = f"./{path}" if path[0] in "-@" else path  # Otherwise it would be read as a flag.
    return ["-x", language, *flags.for_compiling(language), source]


def _prerequisites(rule: bytes) -> list[str]:
    """The files that a rule for `make` depends on."""
    words = re.findall(r"(?:\\[ #]|\S)+", os.fsdecode(rule).replace("\\\n", " "), re.ASCII)[1:]
    return [re.sub(r"\\([ #])", r"\1", word).replace("$$", "$") for word in words]


def with_skipped_includes(files: Iterable[str], folders: Sequence[str], home: Path) -> list[str]:
    """The files and all that they include, in every branch of `#if`.

    Other constants may select another branch, and so need other headers.
    """
    waiting, found = list(files), []
    read: set[str] = set()
    while waiting:
        found.append(path := waiting.pop())
        if (name := name_in(home, path)) in read:
            continue
        read.add(name)
        for include in map(os.fsdecode, _INCLUDE.findall((home / path).read_bytes())):
            if Path(include).is_absolute():
                if include in files:
                    raise TunerError(
                        f"{name} includes {include} by its full path, which does not work in a "
                        "copy of the sources. Include it by its name, and add its folder to flags "
                        "as -Ifolder."
                    )
                continue
            places = [str(Path(folder, include)) for folder in (str(Path(path).parent), *folders)]
            waiting += [place for place in places if os.path.isfile(home / place)]  # noqa: PTH113
    return found
