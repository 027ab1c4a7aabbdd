"""An executable for each set of constants, compiling only what they touch."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from tuner._hashing import digest
from tuner._types import Params
from tuner.algorithms.programs.build_cache import cached
from tuner.algorithms.programs.compilers import Compiler, call
from tuner.algorithms.programs.constants import Constant
from tuner.algorithms.programs.patching import edited
from tuner.algorithms.programs.sources import Sources, Unit
from tuner.algorithms.programs.workshop import Workshop


class Builder:
    """Constants stay literals, so that what is scored is what the patched sources compile to."""

    def __init__(self, sources: Sources, constants: Sequence[Constant], workshop: Workshop) -> None:
        self._sources, self._constants, self._workshop = sources, constants, workshop
        self._harness = Path(__file__).with_name("harness.c").read_bytes()
        places = [(constant.name, constant.sites) for constant in constants]
        self.fingerprint = digest(sources.fingerprint, self._harness, places)
        self._compilers: dict[str, Compiler] = dict(sources.compilers)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_compilers": {}}

    def executable(self, params: Params) -> Path:
        key = self._key(None, params)
        return self._workshop.file(key, lambda: cached(key, lambda: self._link(params)))

    def _key(self, unit: Unit | None, params: Params) -> str:
        touching = [c for c in self._constants if unit is None or unit.path in c.touches]
        return digest(self.fingerprint, unit and unit.path, [params[c.name] for c in touching])

    def _link(self, params: Params) -> bytes:
        sources, workshop = self._sources, self._workshop
        linker = self._compiler(max(sources.compilers))  # C++ if there is any.
        with workshop.folder() as scratch:
            changes = edited(sources.snapshot, self._constants, params)
            home = sources.snapshot.copy_to(scratch / "copy", changes)

            def make(compiler: Compiler, *arguments: str | Path) -> bytes:
                call(workshop, [*compiler.words, *arguments, "-o", scratch / "out"], home, scratch)
                return (scratch / "out").read_bytes()

            def make_harness() -> bytes:
                (source := scratch / "harness.c").write_bytes(self._harness)
                return make(linker, "-c", *sources.flags.for_harness(), source)

            recipes = {
                digest(
                    linker.fingerprint, self._harness, *sources.flags.for_harness()
                ): make_harness
            }
            for unit in sources.units:
                arguments = ["-c", "-pipe", *sources.arguments(unit)]
                recipes[self._key(unit, params)] = partial(
                    make, self._compiler(unit.language), *arguments
                )
            objects = [scratch / f"{number}.o" for number in range(len(recipes))]
            for path, (key, recipe) in zip(objects, recipes.items(), strict=True):
                path.write_bytes(cached(key, recipe))
            return make(linker, *objects, *sources.flags.for_linking())

    def _compiler(self, language: str) -> Compiler:
        if language not in self._compilers:
            self._compilers[language] = self._sources.compilers[language].here(self._workshop)
        return self._compilers[language]
