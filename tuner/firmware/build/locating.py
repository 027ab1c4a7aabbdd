"""Finding the literals in the sources that the entries of the TOML file refer to."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import cycle, islice
from pathlib import Path
from typing import Any

from tuner.algorithms.parameter import Parameter
from tuner.errors import TunerError, suggest
from tuner.firmware.build.reach import Reach
from tuner.firmware.build.sources import Sources
from tuner.firmware.description import declare, listed_values
from tuner.firmware.parse.code import Code
from tuner.firmware.parse.comments import Comments
from tuner.firmware.parse.literals import Literal, all_literals, only_literal
from tuner.firmware.parse.places import Lines, files_named, split_place
from tuner.firmware.parse.syntax import Definition, SourceFile
from tuner.firmware.system.build_directory import BuildDirectory

Entry = Mapping[str, Any]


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
    #: Whether an `#if` may depend on the constant.
    affects_preprocessor: bool
    #: Sentences for the patch's header: where else the constant is used, and the comment on its
    #: line. May be empty.
    context: str

    @property
    def name(self) -> str:
        return self.parameter.name


def find_constants(
    path: Path,
    entries: Mapping[str, Entry],
    sources: Sources,
    system_text: bytes,
    build_directory: BuildDirectory,
) -> list[Constant]:
    """The constant of each entry. `path` is the path of the TOML file."""
    if not entries:
        return []
    files = {name: sources.snapshot.files[name] for u in sources.units for name in sorted(u.files)}
    words = [_source_name(*each).encode() for each in entries.items()]
    placed = [split_place(at)[0] for entry in entries.values() for at in _listed(entry.get("at"))]
    wanted = [name for name, content in files.items() if any(word in content for word in words)]
    wanted += [name for ending in placed for name in files_named(ending, files)]
    code = Code(dict(sorted(files.items())), wanted, partial(sources.preprocess, build_directory))
    finder, constants, mistakes = _Finder(path, code, sources, system_text), [], []
    for name, entry in entries.items():
        try:
            constants.append(finder.constant(name, entry))
        # Report all errors at once: one new line can move many entries.
        except TunerError as error:
            mistakes.append(str(error))
    if mistakes:
        raise TunerError("\n".join(mistakes))
    owners: dict[Site, str] = {}
    for constant in constants:
        for site in constant.sites:
            if (other := owners.setdefault(site, constant.name)) != constant.name:
                raise TunerError(f"{other} and {constant.name} are the same number. Remove one.")
    return constants


def _source_name(name: str, entry: Entry) -> str:
    return str(entry.get("name", name)).strip()


def _listed(value: Any) -> list[Any]:
    return [] if value is None else value if isinstance(value, list) and value else [value]


def _wants_fractions(entry: Entry) -> bool:
    values = [*listed_values(entry), entry.get("step")]
    has_fraction = any(isinstance(v, float) and v % 1 for v in values)
    return has_fraction or entry.get("type") in ("float", "log")


class _Finder:
    def __init__(self, path: Path, code: Code, sources: Sources, system_text: bytes) -> None:
        self._path, self._code, self._sources = path, code, sources
        self._reach = Reach(code, sources, system_text)
        self._lines = cache(lambda name: Lines(code.file(name)))

    def constant(self, name: str, entry: Entry) -> Constant:
        source_name, chosen = _source_name(name, entry), []
        if self._is_by_place(name, entry):
            sites = self._placed(name, entry)
            places = [f"{s.file}:{self._code.file(s.file).line_at(s.literal.start)}" for s in sites]
        else:
            chosen = self._choose(source_name, entry.get("at"))
            sites = [Site(d.file, self._literal(source_name, d, entry)) for d in chosen]
            places = list(map(str, chosen))
        literals = [site.literal for site in sites]
        first, where = literals[0], ", ".join(dict.fromkeys(places))
        if len({(each.value, each.type.python) for each in literals}) > 1:
            naming = f'name = "{source_name}" and ' if chosen else ""
            raise TunerError(
                f"{name} has different values or types at {where}, so they cannot be tuned as one "
                f"constant. Give each its own entry, with {naming}a single place as `at`."
            )
        if first.type.python is int and _wants_fractions(entry):
            raise TunerError(
                f"{name} is a whole number at {where}, and a fraction would change the arithmetic "
                "around it. Give whole numbers, with no log scale, or make it a float in the "
                "source."
            )
        low = max(each.type.low for each in literals)
        high = min(each.type.high for each in literals)
        try:
            parameter = declare(name, first.value, entry, low=low, high=high, meaning=where)
        except TunerError as error:
            raise TunerError(f"{error} Its type is read at {where}.") from None
        units = self._reach.units({site.file for site in sites}, chosen)
        affects_preprocessor = any(
            self._reach.affects_preprocessor(s.file, s.literal.start) for s in sites
        )
        context = self._context(sites, source_name if chosen else "")
        return Constant(parameter, tuple(sites), units, affects_preprocessor, context)

    def _context(self, sites: Sequence[Site], source_name: str) -> str:
        """See `Constant.context`. `source_name` is "" for an unnamed literal, which has no uses."""
        own = [(s.file, self._code.file(s.file).line_at(s.literal.start)) for s in sites]
        uses = self._code.uses(source_name) if source_name else []
        places = [f"{file}:{line}" for file, line in uses if (file, line) not in own]
        sentences = [f"Used at {', '.join(places)}."] if places else []
        comments = (Comments(self._code.file(file)).on(line) for file, line in own)
        for comment in dict.fromkeys(filter(None, comments)):
            sentences.append(f'Check that the comment on its line still holds: "{comment}".')
        return " ".join(sentences)

    def _is_by_place(self, name: str, entry: Entry) -> bool:
        """Whether the entry refers to a literal by its line, and not to a definition by its name.

        If a named definition has moved, its entry must not be applied to whatever number is now on
        the old line.
        """
        places = [split_place(at) for at in _listed(entry.get("at"))]
        if "anchor" in entry:
            return True
        if "name" in entry or not places or any(line is None for _, line in places):
            return False
        if not (definitions := self._code.definitions(name)):
            return not self._skipped(name)
        if any(_is_at(each, at) for each in definitions for at in _listed(entry["at"])):
            return False
        sets_it = re.compile(rf"\b{re.escape(name)}\s*(\[.*\]\s*)?([-+*/]?=(?!=)|[({{])").search
        return all(
            any(sets_it(self._code.file(f).line_text(line or 0)) for f in self._files_named(file))
            for file, line in places
        )

    def _files_named(self, ending: str) -> list[str]:
        return files_named(ending, self._code.files)

    def _placed(self, name: str, entry: Entry) -> list[Site]:
        places, sites = _listed(entry.get("at")), []
        numbers, anchors = (_listed(entry.get(key)) or [None] for key in ("number", "anchor"))
        count = max(len(places), len(numbers))
        if not {len(places), len(numbers), len(anchors)} <= {1, count}:
            raise TunerError(
                f'{name}: give at = "file:line", with one number and one anchor for each place.'
            )
        for place, number, anchor in islice(
            zip(*map(cycle, (places, numbers, anchors)), strict=False), count
        ):
            ending, line = split_place(place)
            if len(files := self._files_named(ending)) != 1 or not line:
                raise TunerError(
                    f'{name}: at = "{place}" must name a line of just one of the sources or their '
                    'headers, for example "pulse.c:41". '
                    f"{suggest(ending, files or self._code.files)}"
                )
            lines = self._lines(files[0])
            anchor = lines.first_anchor(self._path, name, line) if anchor is None else str(anchor)
            if anchor:
                lines.check_anchor(name, line, anchor.strip().lower())
            literal = lines.literal(name, line, number)
            target = self._code.receiving_type(lines.file, literal.end - 1)
            sites.append(Site(files[0], literal.received_as(target, may_be_real=True)))
        return list(dict.fromkeys(sites))

    def _choose(self, name: str, at: Any) -> list[Definition]:
        if not (compiled := self._code.definitions(name)):
            raise TunerError(self._why_missing(name))
        places = ", ".join(map(str, compiled))
        if at is None:
            # Prefer a constant to a local variable of the same name.
            found = [each for each in compiled if each.kind != "variable"] or compiled
            if len(found) > 1:
                raise TunerError(
                    f"{name} is defined more than once: {', '.join(map(str, found))}. Add at = "
                    f'"{found[0]}" to its entry to choose one, or give a list of places to tune '
                    "several together."
                )
            return found
        chosen = []
        for place in _listed(at):
            if len(found := [each for each in compiled if _is_at(each, place)]) != 1:
                raise TunerError(
                    f'{name}: at = "{place}" must name just one of {places}. To tune another '
                    "number on that line, give the entry a name that does not occur in the "
                    "sources."
                )
            chosen += found
        return list(dict.fromkeys(chosen))

    def _skipped(self, name: str) -> list[Definition]:
        """The definitions of `name` in all branches of `#if`, compiled or not."""
        files = (SourceFile(file.name, file.content) for file in self._code.mentioning(name))
        return [each for file in files for each in file.definitions(name)]

    def _why_missing(self, name: str) -> str:
        skipped = ", ".join(map(str, self._skipped(name)))
        if name in [value.partition("=")[0] for value in self._sources.flags.values("-D")]:
            remedy = (
                f"so that the definition at {skipped} is used"
                if skipped
                else "and #define it in a header"
            )
            return f"{name} is set by -D{name} in flags. Remove that flag, {remedy}."
        if skipped:
            return (
                f"{name} is defined at {skipped}, but an #if makes the compiler skip that line. "
                "Add the -D flag that selects this branch to flags."
            )
        pattern = rb"#[ \t]*define[ \t]+(\w+)[ \t]+[-(.\d]|(\w+)[ \t]*[={][ \t]*[-(.\d]"
        found = [m for content in self._code.files.values() for m in re.findall(pattern, content)]
        hint = suggest(name, [each for m in found if (each := b"".join(m).decode()) != name])
        return f"{name} is not given a value in the sources or the headers that they include. " + (
            hint
            if hint.startswith("Did")
            else 'Add the file that defines it to sources, or give its place as at = "file:line".'
        )

    def _literal(self, name: str, definition: Definition, entry: Entry) -> Literal:
        literal = self._own_literal(name, definition, entry.get("number"))
        target = self._code.receiving_type(self._code.file(definition.file), literal.end - 1)
        return literal.received_as(target, may_be_real=_wants_fractions(entry))

    def _own_literal(self, name: str, definition: Definition, number: Any) -> Literal:
        only = only_literal(definition.value, definition.words, self._code.types)
        literals = [only] if only else all_literals(definition.value)
        if only and number is None:
            return only
        if type(number) is int and 1 <= number <= len(literals):
            return literals[number - 1]
        if number is not None and literals:
            raise TunerError(f"{name}: number must be from 1 to {len(literals)} for {definition}.")
        if not definition.value:
            raise TunerError(f"{name} has no number of its own at {definition}. Write one there.")
        text = self._code.file(definition.file).text(
            definition.value[0].start, definition.value[-1].end
        )
        remedy = "Tune the constants that it is made of, or write it there as one number"
        if literals:
            remedy += (
                f"; or add number = 1 to its entry to tune its first number, {literals[0].digits}"
            )
        raise TunerError(
            f"{name} is defined by an expression at {definition}: {text[:120]}. {remedy}."
        )


def _is_at(definition: Definition, place: object) -> bool:
    ending, line = split_place(place)
    return f"/{definition.file}".endswith(f"/{ending}") and line in (None, definition.line)
