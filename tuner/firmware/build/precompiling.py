"""Precompiled system headers, so that the compiler parses them once for all candidates."""

import re
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from tuner.errors import MachineError, TunerError
from tuner.firmware.system.build_directory import BuildDirectory

#: Runs the compiler with a unit's flags and these arguments, and returns the file that it wrote.
#: `with_forced=False` leaves out the user's -include and -imacros, which otherwise come last.
Compile = Callable[..., bytes]
# Precompile only after this many plain builds. For a single build it would cost time.
PLAIN_BUILDS_FIRST = 2
_STEP = re.compile(rb'^# \d+ "(.*)"( [12])?(?: \d)*$|^#include(?:_next)? (<.*?>|".*?")', re.M)


class Precompiler:
    """Precompiles a unit's system headers, if that gives exactly the same object file."""

    def __init__(self, build_directory: BuildDirectory, system_folders: Sequence[Path]) -> None:
        self._build_directory, self._system_folders = build_directory, system_folders
        self._lock = threading.Lock()
        self._n_builds: dict[str, int] = {}
        self._options: dict[str, list[str]] = {}
        self._headers: dict[bytes, Path] = {}

    def compile(self, source: str, make: Compile) -> bytes:
        with self._lock:
            options = self._options.get(source)
            n_builds = self._n_builds[source] = self._n_builds.get(source, 0) + 1
        if options:
            try:
                return make("-c", *options, source)
            except MachineError:
                raise
            except TunerError:
                pass  # The plain build below confirms the failure and gives the message.
        plain = make("-c", source)
        if n_builds >= PLAIN_BUILDS_FIRST:
            with self._lock:
                if source not in self._options:
                    self._options[source] = self._proven_options(source, make, plain)
        return plain

    def _proven_options(self, source: str, make: Compile, plain: bytes) -> list[str]:
        try:
            if not (text := self._includes(make("-E", "-dI", source))):
                return []
            if text not in self._headers:
                (header := self._build_directory.new_path().with_suffix(".h")).write_bytes(text)
                # Clang, too, looks for this name.
                made = make("-c", "-x", "c++-header", header, with_forced=False)
                header.with_suffix(".h.gch").write_bytes(made)
                self._headers[text] = header
            options = ["-include", str(self._headers[text])]
            return options if make("-c", *options, source) == plain else []
        except (TunerError, OSError):  # The disk may be full. Plain builds need far less space.
            return []

    def _includes(self, preprocessed: bytes) -> bytes:
        """The `#include` lines by which the user's files include system headers.

        Empty if a system header includes one of the user's files.
        """
        lines, included, in_system = [], b"", False
        for path, move, include in _STEP.findall(preprocessed):
            if include:
                included = include
                continue
            file = Path(path.decode(errors="replace"))
            is_system = file.is_absolute() and any(
                map(file.resolve().is_relative_to, self._system_folders)
            )
            if move == b" 1" and in_system and not is_system and path[:1] != b"<":
                return b""
            if move == b" 1" and is_system and not in_system and included:
                lines.append(b"#include %b\n" % included)
            if move:
                included, in_system = b"", is_system
        return b"".join(lines)
