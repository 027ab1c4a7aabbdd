"""From the names in the TOML file to literals in the sources."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from tuner.algorithms.parameter import Parameter
from tuner.algorithms.programs.definitions import Definition, SourceFile
from tuner.algorithms.programs.description import declare, listed_values
from tuner.algorithms.programs.literals import Literal, all_literals, only_literal
from tuner.algorithms.programs.number_types import Types
from tuner.algorithms.programs.sources import Sources, Unit
from tuner.algorithms.programs.workshop import Workshop
from tuner.errors import TunerError, suggest

_MARK = "tuner_saw_"


@dataclass(frozen=True)
class Site:
    file: str
    literal: Literal


@dataclass(frozen=True)
class Constant:
    parameter: Parameter
    sites: tuple[Site, ...]
    #: The paths of the units that must be compiled again when it changes.
    touches: frozenset[str]

    @property
    def name(self) -> str:
        return self.parameter.name


def find_constants(
    entries: Mapping[str, Mapping[str, Any]],
    sources: Sources,
    system_text: bytes,
    workshop: Workshop,
) -> list[Constant]:
    if not entries:
        return []
    finder = _Finder(sources, system_text)
    finder.look_for([_source_name(*each) for each in entries.items()], workshop)
    constants = [finder.constant(name, entry) for name, entry in entries.items()]
    owners: dict[Site, str] = {}
    for constant in constants:
        for site in constant.sites:
            if (other := owners.setdefault(site, constant.name)) != constant.name:
                raise TunerError(f"{other} and {constant.name} are the same number. Remove one.")
    return constants


def _source_name(name: str, entry: Mapping[str, Any]) -> str:
    return str(entry.get("name", name)).strip()


def _has_word(text: bytes, word: str) -> bool:
    return word.encode() in text and bool(re.search(rb"\b%b\b" % re.escape(word.encode()), text))


class _Finder:
    def __init__(self, sources: Sources, system_text: bytes) -> None:
        self._sources, self._system_text = sources, system_text
        code = sorted({name for unit in sources.units for name in unit.files})
        self._files = files = {name: sources.snapshot.files[name] for name in code}
        self._parsed = cache(lambda name: SourceFile(name, files[name]))
        self._written: dict[str, list[Definition]] = {}
        self._compiled: set[Definition] = set()
        self._types = Types([])

    def look_for(self, names: Sequence[str], workshop: Workshop) -> None:
        """Mark each definition, and see which marks get through the preprocessor."""
        for name in names:
            files = self._mentioning(name)
            self._written[name] = [d for f in files for d in self._parsed(f).definitions(name)]
        every = [definition for each in self._written.values() for definition in each]
        every.sort(key=lambda definition: -definition.start)
        marked = dict(self._files)
        for number, each in enumerate(every):
            mark = f" {_MARK}{number}\n".encode()
            content = marked[each.file]
            marked[each.file] = content[: each.start] + mark + content[each.start :]
        texts = self._sources.preprocess(workshop, marked)
        seen = {int(number) for text in texts for number in re.findall(rf"{_MARK}(\d+)", text)}
        self._compiled, self._types = {every[number] for number in seen}, Types(texts)

    def constant(self, name: str, entry: Mapping[str, Any]) -> Constant:
        source_name = _source_name(name, entry)
        chosen = self._choose(source_name, entry.get("at"))
        literals = [self._literal(source_name, each, entry.get("number")) for each in chosen]
        first, where = literals[0], ", ".join(map(str, chosen))
        if len({(each.value, each.type.python) for each in literals}) > 1:
            raise TunerError(
                f"{name} has different values at {where}, so they cannot move as one. "
                f'Give each an entry of its own, with name = "{source_name}" and one place in at.'
            )
        has_fraction = any(isinstance(v, float) and v % 1 for v in listed_values(entry))
        if first.type.python is int and (has_fraction or entry.get("type") in ("float", "log")):
            raise TunerError(
                f"{name} is a whole number at {where}, and a fraction would change the arithmetic "
                "around it. Give whole numbers, with no log scale, or make it a float there."
            )
        low = max(each.type.low for each in literals)
        high = min(each.type.high for each in literals)
        try:
            parameter = declare(name, first.value, entry, low=low, high=high, meaning=where)
        except TunerError as error:
            raise TunerError(f"{error} Its type is read at {where}.") from None
        sites = tuple(Site(d.file, literal) for d, literal in zip(chosen, literals, strict=True))
        units = [u for u in self._sources.units if self._touches(source_name, chosen, u)]
        return Constant(parameter, sites, frozenset(unit.path for unit in units))

    def _choose(self, name: str, at: Any) -> list[Definition]:
        compiled = [each for each in self._written[name] if each in self._compiled]
        if not compiled:
            raise TunerError(self._why_missing(name))
        places = ", ".join(map(str, compiled))
        if at is None:
            # A local variable of the same name is no rival to a constant.
            found = [each for each in compiled if each.kind != "variable"] or compiled
            if len(found) > 1:
                raise TunerError(
                    f"{name} is defined more than once: {', '.join(map(str, found))}. Add at = "
                    f'"{found[0]}" to its entry to choose one, or a list to move several as one.'
                )
            return found
        chosen = []
        for place in at if isinstance(at, list) and at else [at]:
            ending = "/" + str(place).strip().replace("\\", "/").removeprefix("./")
            found = [d for d in compiled if any(f"/{n}".endswith(ending) for n in (d, d.file))]
            if len(found) != 1:
                raise TunerError(f'{name}: at = "{place}" must name just one of {places}.')
            chosen += found
        return list(dict.fromkeys(chosen))

    def _why_missing(self, name: str) -> str:
        skipped = ", ".join(map(str, self._written[name]))
        if name in [value.partition("=")[0] for value in self._sources.flags.values("-D")]:
            remedy = f"so that {skipped} counts" if skipped else "and #define it in a header"
            return f"{name} is set by -D{name} in flags. Remove that flag, {remedy}."
        if skipped:
            return (
                f"{name} is defined at {skipped}, but an #if makes the compiler skip that. "
                "Add the -D that selects it to flags."
            )
        pattern = rb"#[ \t]*define[ \t]+(\w+)[ \t]+[-(.\d]|(\w+)[ \t]*[={][ \t]*[-(.\d]"
        known = [b"".join(m).decode() for f in self._files.values() for m in re.findall(pattern, f)]
        hint = suggest(name, [each for each in known if each != name])
        return f"{name} is not given a value in the sources or the headers that they include. " + (
            hint if hint.startswith("Did") else "Add the file that defines it to sources."
        )

    def _literal(self, name: str, definition: Definition, number: Any) -> Literal:
        only = only_literal(definition.value, definition.words, self._types)
        literals = [only] if only else all_literals(definition.value)
        if only and number is None:
            return only
        if type(number) is int and 1 <= number <= len(literals):
            return literals[number - 1]
        if number is not None and literals:
            raise TunerError(f"{name}: number must be from 1 to {len(literals)} for {definition}.")
        if not definition.value:
            raise TunerError(f"{name} has no number of its own at {definition}. Write one there.")
        span = slice(definition.value[0].start, definition.value[-1].end)
        text = " ".join(self._files[definition.file][span].decode(errors="replace").split())
        remedy = "Tune the constants that it is made of, or write it there as one number"
        if literals:
            remedy += f"; or add number = 1 to its entry to tune its first, {literals[0].digits}"
        raise TunerError(
            f"{name} is defined by an expression at {definition}: {text[:120]}. {remedy}."
        )

    def _touches(self, name: str, chosen: Sequence[Definition], unit: Unit) -> bool:
        """False only where the unit's code cannot depend on the value."""
        inside = [each for each in chosen if each.file in unit.files]
        if not inside:
            return False
        for each in inside:
            is_private = {"static", "constexpr"} & set(each.words) and "extern" not in each.words
            if each.kind != "macro" and not (is_private and self._types.named(each.words)):
                return True
        in_unit = [file for file in self._mentioning(name) if file in unit.files]
        pasting = [file for file in self._mentioning("##") if file in unit.files]
        # Pasted tokens can spell any name, and a macro can steer the system's headers.
        elsewhere = " ".join(self._sources.flags.values("-D")).encode()
        if any(each.kind == "macro" for each in inside):
            elsewhere += b" " + self._system_text
        return (
            sum(self._parsed(file).tokens.count_of(name) for file in in_unit) > len(inside)
            or any(self._parsed(file).tokens.count_of("##") for file in pasting)
            or _has_word(elsewhere, name)
        )

    def _mentioning(self, text: str) -> list[str]:
        return [name for name, content in self._files.items() if text.encode() in content]
