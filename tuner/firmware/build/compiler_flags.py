"""The user's compiler flags, made to work in a copy of the sources."""

import re
import shlex
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from tuner.errors import TunerError
from tuner.firmware.build.compilers import LANGUAGES
from tuner.firmware.system.snapshot import name_in

_FOLDER_OPTIONS = ("-I", "-isystem", "-iquote", "-idirafter")
FORCING_OPTIONS = ("-include", "-imacros")
_PATH_OPTIONS = (*_FOLDER_OPTIONS, *FORCING_OPTIONS, "-L")
_WITH_VALUE = (*_PATH_OPTIONS, "-D", "-U", "-l", "-x", "-MF", "-MT", "-Xlinker", "-o")
# These flags are dropped, because they would write files or stop the build half way.
_DROPPED = re.compile(r"-[cSEo]|-M\w*|-save-temps.*")
_LINKER_ONLY = re.compile(r"-[lL]|-Wl,.*|-Xlinker|-fuse-ld=.*|[^-].*")
_CPP_ONLY = re.compile(
    r"-std=.*\+\+.*|-fpermissive|-f(no-)?(rtti|threadsafe-statics|use-cxa-atexit)|-stdlib=.*"
)
_OURS = (
    "-O2",
    # No fused multiply-add. With it, rounding would depend on the host's processor.
    "-ffp-contract=off",
    # harness.c has the handler.
    "-fsanitize=integer-divide-by-zero",
    # The linker then drops the functions that the glue never reaches, with their calls to hardware.
    "-ffunction-sections",
    "-fdata-sections",
    "-Dmain=tuner_unused_main",
)
_DROP_UNUSED = "-Wl,-dead_strip" if sys.platform == "darwin" else "-Wl,--gc-sections"


@dataclass(frozen=True)
class Flags:
    """Compiler flags. Each of `options` is a flag, followed by its value if it takes one."""

    options: tuple[tuple[str, ...], ...]

    @classmethod
    def read(cls, words: Sequence[str], home: Path, is_system: Callable[[Path], bool]) -> "Flags":
        """Parse the flags. Paths are made relative, so that they work in a copy of the sources."""
        options: list[tuple[str, ...]] = []
        for option in _split(words, home):
            if not option[0].startswith("-"):
                if Path(option[0]).suffix in LANGUAGES:
                    raise TunerError(f"flags names {option[0]}. Move it to sources.")
                if options and not (home / option[0]).is_file():  # As in -arch arm64.
                    options[-1] += option
                    continue
            if _has_path(option):
                path = Path(option[-1].replace("\\", "/")).expanduser()
                is_own = path.is_absolute() and not is_system(path)
                option = (*option[:-1], name_in(home, path) if is_own else str(path))
            if not _DROPPED.fullmatch(option[0]):
                options.append(option)
        return cls(tuple(options))

    def words(self) -> list[str]:
        """The flags in their usual spelling: -Ifolder as one word, but -include file as two."""
        joined = [
            ("".join(o),) if o[0] in ("-I", "-D", "-U", "-L", "-l") else o for o in self.options
        ]
        return [word for option in joined for word in option]

    def rooted(self) -> list[str]:
        """The flags as words. Paths that exist relative to the working folder become absolute."""
        words: list[str] = []
        for *first, last in self.options:
            is_path = _has_path((*first, last)) and Path(last).exists()
            words += [*first, str(Path(last).absolute()) if is_path else last]
        return words

    def for_compiling(self, language: str) -> list[str]:
        def applies(name: str) -> bool:
            if _CPP_ONLY.fullmatch(name):
                return language == "c++"
            return language == "c" if name.startswith("-std=") else not _LINKER_ONLY.fullmatch(name)

        return [*_OURS, *(word for each in self.options if applies(each[0]) for word in each)]

    def apart_from_forced(self) -> tuple["Flags", list[str]]:
        """Split off -include and -imacros. Returns the other flags, and those two as words."""
        forced = [each for each in self.options if each[0] in FORCING_OPTIONS]
        others = tuple(each for each in self.options if each not in forced)
        return Flags(others), Flags(tuple(forced)).words()

    def for_harness(self) -> list[str]:
        """Flags for harness.c. Of the user's, only those that choose the target, such as -m32."""
        chosen = [each for each in self.options if each[0].startswith(("-m", "-arch"))]
        return ["-x", "c", "-O1", *(word for each in chosen for word in each)]

    def for_linking(self) -> list[str]:
        skipped = re.compile(r"-[DUIx]|-i\w+|-std=.*")
        words = [word for each in self.options if not skipped.fullmatch(each[0]) for word in each]
        return [_DROP_UNUSED, *words, "-lm"]

    def values(self, *names: str) -> list[str]:
        return [option[-1] for option in self.options if option[0] in names]

    @property
    def include_folders(self) -> list[str]:
        return self.values(*_FOLDER_OPTIONS)

    def libraries(self, home: Path) -> list[str]:
        """The user's own library files, whether given by path or by -L and -l."""
        named = [option[0] for option in self.options if not option[0].startswith("-")]
        searched = [
            f"{folder}/lib{name}{suffix}"
            for folder in self.values("-L")
            for name in self.values("-l")
            for suffix in (".a", ".so", ".dylib")
        ]
        return [path for path in named + searched if (home / path).is_file()]


def _has_path(option: tuple[str, ...]) -> bool:
    return option[0] in _PATH_OPTIONS or not option[0].startswith("-")


def _split(given: Sequence[str], home: Path, depth: int = 0) -> Iterator[tuple[str, ...]]:
    words = iter(filter(None, map(str.strip, given)))
    for word in words:
        if word.startswith("@") and depth < 5:
            try:
                listed = shlex.split((home / word[1:]).read_text("utf-8-sig"))
            except (OSError, ValueError) as error:
                raise TunerError(f"the flag {word} cannot be read: {error}.") from None
            yield from _split(listed, home, depth + 1)
        elif name := next((name for name in _WITH_VALUE if word.startswith(name)), None):
            if not (value := word[len(name) :].strip() or next(words, "")):
                raise TunerError(f"the flag {word} needs a value after it.")
            yield name, value
        else:
            yield (word,)
