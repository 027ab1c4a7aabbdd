"""The files of a scan, read without the device's headers."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from tuner.errors import TunerError
from tuner.firmware.build.compiler_flags import FORCING_OPTIONS, Flags
from tuner.firmware.build.compilers import LANGUAGES, Compiler, attempt, call
from tuner.firmware.build.sources import compiler_arguments, with_skipped_includes
from tuner.firmware.parse.code import Code
from tuner.firmware.parse.tokens import tokenize
from tuner.firmware.system.build_directory import BuildDirectory
from tuner.firmware.system.snapshot import Snapshot, name_in

#: A stand-in includes the standard headers that vendors' headers nearly always include.
STAND_IN = """/* A stand-in for a header of the device. Add what the build needs. */
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
"""
_HEADERS = (".h", ".hpp", ".hh", ".hxx")
_MISSING = re.compile(r"fatal error: '?(.+?)(?:: No such file|' file not found)")


@dataclass(frozen=True)
class Project:
    """The scanned files. Paths are relative to the folder of the description."""

    #: `given` has the files that the user named, and `sources` those of them that are compiled.
    given: list[str]
    sources: list[str]
    #: The language of the glue: "c" or "c++".
    language: str
    flags: Flags
    code: Code
    missing_headers: list[str]


def read_project(paths: Sequence[Path], words: Sequence[str], home: Path) -> Project:
    """`paths`, and the paths in the flags `words`, are relative to the working folder."""
    given = list(dict.fromkeys(name_in(home, file) for path in paths for file in _files(path)))
    sources = [name for name in given if Path(name).suffix.lower() not in _HEADERS]
    language = max(_language(home / name) for name in given)
    languages = {name: _language(home / name) if name in sources else language for name in given}
    build_directory = BuildDirectory()
    try:
        compilers = {each: Compiler.find(each, build_directory) for each in {*languages.values()}}
        system = [folder for each in compilers.values() for folder in each.system_folders]

        def is_system(path: Path) -> bool:
            return path.is_absolute() and any(map(path.resolve().is_relative_to, system))

        flags = Flags.read(Flags.read(words, Path.cwd(), is_system).rooted(), home, is_system)
        folders = [f for f in flags.include_folders if (home / f).is_dir() and not os.path.isabs(f)]  # noqa: PTH117
        forced = [name for name in flags.values(*FORCING_OPTIONS) if (home / name).is_file()]
        reachable = with_skipped_includes([*given, *forced], folders, home)
        snapshot, missing = Snapshot.take(home, [*reachable, *folders]), list[str]()

        def preprocess(edited: Mapping[str, bytes]) -> list[str]:
            with build_directory.folder() as top:
                copy = snapshot.copy_to(top / "copy", edited)
                commands = [
                    [*compilers[each].words, "-E", "-dD", *compiler_arguments(flags, name, each)]
                    for name, each in languages.items()
                ]
                return [_preprocess(each, build_directory, copy, top, missing) for each in commands]

        code = Code(snapshot.files, snapshot.files, preprocess)
    finally:
        build_directory.close()
    return Project(given, sources, language, flags, code, missing)


def _preprocess(
    words: Sequence[str], build_directory: BuildDirectory, copy: Path, top: Path, missing: list[str]
) -> str:
    """The preprocessed text. It ignores `#error`, and adds each missing header to `missing`."""
    words = [*words, "-idirafter", str(stand_ins := top / "stand-ins")]
    while True:
        ended = attempt(build_directory, words, copy, top)
        header = next((m[1] for line in ended.messages if (m := _MISSING.search(line))), None)
        if header is None:
            return (
                ended if ended.output else call(build_directory, words, copy, top)
            ).output.decode("latin-1")
        if header in missing or header.startswith("/") or ".." in PurePosixPath(header).parts:
            raise TunerError(
                f"The sources include {header}, which is not there. Put that header, or an empty "
                "file, at that path."
            )
        missing.append(header)
        (stand_ins / header).parent.mkdir(parents=True, exist_ok=True)
        (stand_ins / header).write_text(STAND_IN)


def _files(path: Path) -> list[Path]:
    path = path.expanduser().absolute()
    if not path.exists():
        raise TunerError(f"There is no file {path}. Check the path.")
    known = (*LANGUAGES, *_HEADERS)
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    if found := [file for file in files if file.is_file() and file.suffix.lower() in known]:
        return found
    raise TunerError(
        f"{path} is not a C or C++ file, or a folder of such files ({', '.join(known)})."
    )


def _language(path: Path) -> str:
    if path.suffix.lower() != ".h":
        return LANGUAGES.get(path.suffix) or LANGUAGES.get(path.suffix.lower(), "c++")
    words = {token.text for token in tokenize(path.read_bytes()).code}
    return "c++" if words & {"class", "namespace", "template", "constexpr", "::"} else "c"
