"""The system's C and C++ compilers, which must take GCC's options."""

import os
import re
import shlex
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tuner._hashing import digest
from tuner.errors import KilledError, MachineError, TunerError
from tuner.firmware.system.build_directory import BuildDirectory
from tuner.firmware.system.processes import Ended, Limits, run

LANGUAGES = {".c": "c"} | dict.fromkeys((".cpp", ".cc", ".cxx", ".c++", ".C", ".ino"), "c++")
_NAMES = {"c": ("CC", "cc", "gcc", "clang"), "c++": ("CXX", "c++", "g++", "clang++")}
_INSTALL = (
    "Install one: `sudo apt install build-essential` on Debian and Ubuntu, `sudo dnf install "
    "gcc-c++` on Fedora, `xcode-select --install` on macOS."
)
_MOST_S, _MOST_LINES = 120, 20
_LIMITS = Limits(
    lambda spent_s: f"ran for over {_MOST_S} s" if spent_s > _MOST_S else "",
    memory_mb=4096,
    output_bytes=256 << 20,
    check_every_s=0.5,
)
_MACHINE_FAULT = re.compile(
    "Cannot allocate memory|Too many open files|"
    "Resource temporarily unavailable|Input/output error|File size limit exceeded|cannot execute|"
    r"(Killed|Terminated|Interrupt) signal terminated|command: (Killed|Terminated)|"
    r"terminated with signal (9|15)\b"
)
_HINTS = {
    r"undefined.*tuner_st(art|ep)": (
        'The sources must define tuner_start and tuner_step, and in C++ as extern "C".'
    ),
    r"undefined (reference|symbol)": (
        "Add the file that defines this symbol to sources, or write a stand-in for the symbol in "
        "the glue."
    ),
    r"fatal error: .*(No such file|file not found)": (
        "Add the header's folder to flags as -Ifolder. If the header exists only for the device, "
        "put a stand-in header in such a folder. An empty file is often enough."
    ),
    r"unrecognized command.line option|unknown argument|unknown target CPU|bad value": (
        "Give each flag as a separate item of the list. Leave out flags for the device's "
        "processor, because the build runs on this machine."
    ),
}


@dataclass(frozen=True)
class Compiler:
    language: str
    words: tuple[str, ...]
    #: Its version and target.
    version: str
    #: A hash that also distinguishes two wrapper scripts around the same compiler.
    fingerprint: str
    system_folders: tuple[Path, ...]

    @classmethod
    def find(cls, language: str, build_directory: BuildDirectory) -> "Compiler":
        variable, *usual = _NAMES[language]
        if chosen := os.environ.get(variable, "").strip():
            words = [chosen] if shutil.which(chosen) else shlex.split(chosen)
        else:
            words = [name for name in usual if shutil.which(name)][:1]
        if not words or not (program := shutil.which(words[0])):
            cause = (
                f"{variable} names '{chosen}', which is not there" if chosen else "none is found"
            )
            raise MachineError(
                f"A {language.upper()} compiler is needed, and {cause}. {_INSTALL} "
                f"Or set {variable} to your GCC or Clang."
            )
        return cls._probed(language, [str(Path(program).absolute()), *words[1:]], build_directory)

    @classmethod
    def _probed(
        cls, language: str, words: Sequence[str], build_directory: BuildDirectory
    ) -> "Compiler":
        with build_directory.folder() as folder:
            try:
                probe = ["-x", language, "-E", "-v", os.devnull]
                report = call(build_directory, [*words, *probe], folder, folder).printed.decode(
                    "latin-1"
                )
            except TunerError as error:
                raise MachineError(
                    f"'{shlex.join(words)}' does not work as a {language.upper()} compiler. "
                    f"{_INSTALL} Or set {_NAMES[language][0]} to your GCC or Clang.\n{error}"
                ) from None
        version = "; ".join(re.findall(r"^(?:Target:|[\w ]+ version \d).*", report, re.MULTILINE))
        listed = report.partition("search starts here:")[2].partition("End of search list")[0]
        folders = [Path(line.strip()).resolve() for line in listed.splitlines() if line[:1] == " "]
        fingerprint = digest(*words[1:], version, program_fingerprint(Path(words[0])))
        return cls(language, tuple(words), version, fingerprint, tuple(folders))

    def here(self, build_directory: BuildDirectory) -> "Compiler":
        """Find the same compiler on this machine, which may be a worker in a cluster."""
        if shutil.which(self.words[0]):
            found = Compiler._probed(self.language, self.words, build_directory)
        else:
            found = Compiler.find(self.language, build_directory)
        if (found.version, found.words[1:]) != (self.version, self.words[1:]):
            raise MachineError(
                f"The study began with one compiler ({self.version}), and a worker has another "
                f"({found.version}). Install the same compiler on all machines, with the same CC "
                "and CXX."
            )
        return found


def program_fingerprint(path: Path) -> str:
    with path.open("rb") as file:
        return digest(path.stat().st_size, file.read(1 << 22))


def attempt(
    build_directory: BuildDirectory, words: Sequence[str | Path], folder: Path, scratch: Path
) -> Ended:
    environment = {**os.environ, "LC_ALL": "C", "TMPDIR": str(scratch)}
    try:
        return run(build_directory, words, folder, _LIMITS, environment=environment)
    except KilledError as error:
        raise MachineError(f"The compiler could not work: {error}. Use fewer --jobs.") from error


def call(
    build_directory: BuildDirectory, words: Sequence[str | Path], folder: Path, scratch: Path
) -> Ended:
    """Run a compiler in `folder`. If it fails, raise an error with the compiler's message."""
    ended = attempt(build_directory, words, folder, scratch)
    if not ended.cause:
        return ended
    lines = [line.replace(f"{scratch}/", "") for line in ended.messages]
    # The compiler indents the lines that it quotes from the user's source. Skip those.
    own = [line for line in lines if not line.startswith(" ")]
    if fault := next(filter(_MACHINE_FAULT.search, own), None):
        raise MachineError(f"The compiler could not work: {fault}. Check the disk and the memory.")
    is_error = re.compile(r"error\b|undefined (reference|symbol)|multiple definition", re.I).search
    errors = [line for line in own if is_error(line) and " warning: " not in line]
    if ended.stopped_for or not errors:
        raise ended.fault(f"the build failed: the compiler {ended.cause}")
    first = lines.index(errors[0])
    hints = [hint for pattern, hint in _HINTS.items() if re.search(pattern, errors[0], re.I)]
    details = lines[first + 1 : first + _MOST_LINES]
    raise TunerError("\n".join([f"the build failed: {errors[0]}", *details, *hints[:1]]))
