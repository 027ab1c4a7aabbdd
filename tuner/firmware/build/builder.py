"""Building an executable for each set of constants. Only affected files are recompiled."""

import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from pathlib import Path

from tuner._hashing import digest
from tuner._types import Params
from tuner.errors import MachineError, TunerError
from tuner.firmware.build import signature
from tuner.firmware.build.compilers import Compiler, call
from tuner.firmware.build.editing import edited
from tuner.firmware.build.locating import Constant
from tuner.firmware.build.precompiling import Precompiler
from tuner.firmware.build.sources import Sources, Unit, compiler_arguments
from tuner.firmware.system.build_cache import cached
from tuner.firmware.system.build_directory import BuildDirectory
from tuner.firmware.system.snapshot import name_in

#: No debugging data: it would depend on the order of the headers, even when the machine code is the
#: same.
PLAIN = ("-g0",)
# It also counts as an overflow if an array's length becomes shorter than its list of values.
_EXCESS = re.compile(r"(.*?:\d+):\d+: warning: (excess elements in .*)")
# GCC has one warning for a value that does not fit. Clang has one for each way to overflow.
_OVERFLOW = re.compile(
    r"(.*?:\d+):\d+: warning: (.*) \[-W(?:(?:integer-|shift-|shift-count-)?overflow=?|"
    r"[a-z-]*constant-conversion|literal-range|(?<=is undefined \[-W)literal-conversion)\]"
)


class Builder:
    """Writes the constants into a copy of the sources as literals, and compiles the copy.

    So the code that is scored is exactly what the patched sources compile to.
    """

    def __init__(
        self, sources: Sources, constants: Sequence[Constant], build_directory: BuildDirectory
    ) -> None:
        self._sources, self._constants, self._build_directory = sources, constants, build_directory
        self._harness = Path(__file__).with_name("harness.c").read_bytes()
        places = [(constant.name, constant.sites) for constant in constants]
        self.fingerprint = digest(sources.fingerprint, self._harness, places)
        self._compilers: dict[str, Compiler] = dict(sources.compilers)
        self.may_precompile = "c++" in sources.compilers
        self._overflows: dict[str, set[str]] = {}

    def __getstate__(self) -> dict[str, object]:
        return {k: v for k, v in vars(self).items() if k != "_precompiler"} | {"_compilers": {}}

    def executable(self, params: Params, more_flags: Sequence[str] = ()) -> Path:
        """`more_flags` come after the user's flags. They turn off precompiled headers."""
        key = self._key(None, params, more_flags)
        return self._build_directory.file(
            key, lambda: cached(key, lambda: self._link(params, more_flags))
        )

    def _key(self, unit: Unit | None, params: Params, more_flags: Sequence[str]) -> str:
        values = [params[c.name] for c in self._constants if not unit or unit.path in c.touches]
        return digest(self.fingerprint, unit and unit.path, values, list(more_flags))

    def _link(self, params: Params, more_flags: Sequence[str]) -> bytes:
        sources = self._sources
        cached(digest(sources.fingerprint, signature.FAILURE), self._check_signature)
        linker = self._compiler(max(sources.compilers))  # C++ if there is any.
        with self._copy(edited(sources.snapshot, self._constants, params)) as (home, scratch):

            def link(*arguments: str | Path) -> bytes:
                return self._make(linker, home, scratch, *arguments)[0]

            def make_harness() -> bytes:
                (source := scratch / "harness.c").write_bytes(self._harness)
                return link("-c", *sources.flags.for_harness(), source)

            harness = digest(linker.fingerprint, self._harness, *sources.flags.for_harness())
            recipes = {harness: make_harness} | {
                self._key(unit, params, more_flags): partial(
                    self._compile, unit, params, more_flags, home, scratch
                )
                for unit in sources.units
            }
            objects = [scratch / f"{number}.o" for number in range(len(recipes))]
            for path, (key, recipe) in zip(objects, recipes.items(), strict=True):
                path.write_bytes(cached(key, recipe))
            words: list[str | Path] = [*objects, *sources.flags.for_linking(), *more_flags]
            # The gold linker reads the C++ library in a quarter of the time. A -fuse-ld flag of the
            # user's comes later on the command line, so it overrides this one.
            if linker.language == "c++" and not more_flags and shutil.which("ld.gold"):
                with suppress(TunerError):
                    return link("-fuse-ld=gold", *words)
            return link(*words)

    def _compile(
        self, unit: Unit, params: Params, more_flags: Sequence[str], home: Path, scratch: Path
    ) -> bytes:
        own, forced = self._sources.flags.apart_from_forced()
        *flags, source = compiler_arguments(own, unit.path, unit.language)
        flags += ["-pipe", *(more_flags or PLAIN), f"-fdebug-prefix-map={home}=."]
        overflows: dict[str, str] = {}

        def make(*arguments: str | Path, with_forced: bool = True) -> bytes:
            words = [*flags, *arguments, *(forced if with_forced else [])]
            made, found = self._make(self._compiler(unit.language), home, scratch, *words)
            overflows.update(found)
            return made

        may_change_branches = any(
            c.affects_preprocessor and unit.path in c.touches for c in self._constants
        )
        if unit.language == "c++" and not more_flags and not may_change_branches:
            made = self._precompiler.compile(source, make)
        else:
            made = make("-c", source)
        if overflows and any(params[c.name] != c.parameter.default for c in self._constants):
            for place in sorted(overflows.keys() - self._existing_overflows(unit)):
                raise TunerError(f"a constant does not fit its type at {place}: {overflows[place]}")
        return made

    def _existing_overflows(self, unit: Unit) -> set[str]:
        """The lines that already overflow in the unchanged sources."""
        if unit.path not in self._overflows:
            with self._copy({}) as (home, scratch):
                arguments = ["-c", *self._sources.arguments(unit)]
                _, found = self._make(self._compiler(unit.language), home, scratch, *arguments)
            self._overflows[unit.path] = set(found)
        return self._overflows[unit.path]

    def _check_signature(self) -> bytes:
        files = self._sources.snapshot.files
        for unit in self._sources.units:
            if not any(b"tuner_step" in files[name] for name in unit.files):
                continue
            with self._copy({}) as (home, scratch):
                file = home / name_in(home, unit.path)
                file.write_bytes(file.read_bytes() + signature.check_for(unit.language))
                words = [*self._compiler(unit.language).words, "-fsyntax-only", "-w"]
                try:
                    call(
                        self._build_directory,
                        [*words, *self._sources.arguments(unit)],
                        home,
                        scratch,
                    )
                except MachineError:
                    raise
                except TunerError as error:  # The build itself reports other errors.
                    if signature.FAILURE in str(error).partition("\n")[0]:
                        raise TunerError(
                            f"the build failed: {unit.path}: {signature.MESSAGE}"
                        ) from None
        return b""

    @contextmanager
    def _copy(self, changes: Mapping[str, bytes]) -> Iterator[tuple[Path, Path]]:
        """Yields a copy of the TOML file's folder, and a folder for the compiler's output."""
        with self._build_directory.folder() as scratch:
            yield self._sources.snapshot.copy_to(scratch / "copy", changes), scratch

    def _make(
        self, compiler: Compiler, home: Path, scratch: Path, *arguments: str | Path
    ) -> tuple[bytes, dict[str, str]]:
        """Returns the file that the compiler wrote, and its overflow warnings by "file:line"."""
        words = [*compiler.words, *arguments, "-o", scratch / "out"]
        messages = call(self._build_directory, words, home, scratch).messages
        matches = (_OVERFLOW.match(line) or _EXCESS.match(line) for line in messages)
        return (scratch / "out").read_bytes(), {match[1]: match[2] for match in matches if match}

    @cached_property
    def _precompiler(self) -> Precompiler:
        return Precompiler(self._build_directory, self._compiler("c++").system_folders)

    def _compiler(self, language: str) -> Compiler:
        if language not in self._compilers:
            self._compilers[language] = self._sources.compilers[language].here(
                self._build_directory
            )
        return self._compilers[language]
