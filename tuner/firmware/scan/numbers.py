"""The numbers of a project that could be tuned, each as an entry of a description."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import Any

from tuner._text import printable
from tuner._types import Value
from tuner.firmware.parse.comments import Comments
from tuner.firmware.parse.literals import Literal, only_literal
from tuner.firmware.parse.places import Lines
from tuner.firmware.parse.syntax import Definition, SourceFile
from tuner.firmware.scan.literal_roles import Role, role_of
from tuner.firmware.scan.project import Project
from tuner.firmware.scan.proposed_ranges import plausible_range

# These patterns are matched against a name's words, in lower case and separated by spaces.
_SAMPLING = re.compile(
    r"\b(fs|freq s|sps|odr|sampl(e|ing) (rate|freq\w*|period|interval)|per sec\w*|delta t\w*)\b"
    r"|^rate hz$"
)
_SENSORS = re.compile(r"\b(channels|axes|leds)\b")
_RATE_BOUND = re.compile(r"(min|max)(imum)? (bpm|hr|heart rate)|(bpm|hr|heart rate) (min|max)")
_MOST_CHOSEN_DIGITS = 4


@dataclass(frozen=True)
class Number:
    """A literal, and the entry under `[parameters]` that would tune it."""

    name: str
    file: str
    line: int
    #: The literal's position among the literals of its line, counted from 1.
    number: int
    value: Value
    code: str
    entry: dict[str, Any]
    #: Why `scan` leaves the number out of the search, or "".
    doubt: str


def find_numbers(project: Project) -> list[Number]:
    return list(_NumberFinder(project).numbers())


def is_glue(file: SourceFile) -> bool:
    code = " ".join(token.text for token in file.code)
    return bool(re.search(r"\btuner_step \([^;{]*\{", code))


class _NumberFinder:
    def __init__(self, project: Project) -> None:
        self._code = code = project.code
        self._files = [code.file(name) for name in sorted(code.files)]
        self._definitions = {file.name: list(file.definitions()) for file in self._files}
        self._comments = {file.name: Comments(file) for file in self._files}
        self._warnings = [text for each in self._comments.values() for text in each.warnings()]
        self._n_definitions = Counter(d.name for each in self._definitions.values() for d in each)
        runs = [run for file in self._files for run in (file.code, *file.tokens.directives)]
        self._n_uses = Counter(token.text for run in runs for token in run)
        # Names that a new entry cannot have. An entry with a name from the sources would refer to
        # that constant.
        self._taken = {*self._n_uses, "signals", "delayed", "constraints"}
        self._given = [PurePosixPath(name) for name in project.given]
        #: Every token in the given sources and their own headers.
        self._mentioned = {
            token.text
            for file in self._files
            if self._is_own(file)
            for run in (file.code, *file.tokens.directives)
            for token in run
        }

    def numbers(self) -> Iterator[Number]:
        for file in self._files:
            named = {}
            for each in self._definitions[file.name]:
                if literal := only_literal(each.value, each.words, self._code.types):
                    named[literal.end] = each, literal
            lines, in_glue = Lines(file), is_glue(file)
            for line in sorted(lines.literals):
                for found in self._of_line(lines, line, named):
                    yield replace(found, doubt=found.doubt or ("in the glue" if in_glue else ""))

    def _of_line(
        self, lines: Lines, line: int, named: Mapping[int, tuple[Definition, Literal]]
    ) -> list[Number]:
        file, found, earlier = lines.file, list[Number](), dict[tuple[str, str], Number]()
        is_own = self._is_own(file)
        for number, literal in enumerate(lines.literals[line], 1):
            if not file.is_compiled(literal.start) or _is_in_condition(file, literal):
                continue
            definition, literal = named.get(literal.end, (None, literal))
            # A vendor's header has thousands of macros that this code never uses.
            macro = file.directive_at(literal.start)
            if not is_own and macro and macro[2].text not in self._mentioned:
                continue
            role = role_of(literal, file.node_at(literal.end - 1))
            is_constant = definition is not None and definition.kind != "variable"
            if not is_constant and (role.is_structure or isinstance(literal.value, bool)):
                continue
            if not is_own and definition and not self._is_used(definition):
                continue
            doubt = self._warning(self._comments[file.name], line, definition)
            doubt = doubt or self._doubt(literal, role, definition)
            if not doubt and not is_own and not is_constant:
                doubt = "in another folder"
            name, entry = self._entry(lines, line, number, literal, role, definition)
            value = type(entry.get("low", literal.value))(literal.value)
            # In `if (x < 30) x = 30`, the two literals are tuned as one constant.
            twin = earlier.pop((role.subject, repr(value)), None)
            if twin and role.is_assigned and twin.entry == entry | {"number": twin.number}:
                twin.entry["number"] = [twin.number, number]
                continue
            code = file.line_text(line)
            found.append(Number(name, file.name, line, number, value, code, entry, doubt))
            if not role.is_assigned and not doubt:
                earlier[role.subject, repr(value)] = found[-1]
        return found

    def _entry(
        self,
        lines: Lines,
        line: int,
        number: int,
        literal: Literal,
        role: Role,
        definition: Definition | None,
    ) -> tuple[str, dict[str, Any]]:
        subject, entry = definition.name if definition else role.subject, dict[str, Any]()
        target = self._code.receiving_type(lines.file, literal.end - 1)
        is_named = self._n_definitions[subject] == 1 and subject not in ("signals", "delayed")
        if definition and is_named and subject.isidentifier():
            name, literal = subject, literal.received_as(target, may_be_real=False)
        else:
            name = f"{re.sub('[^A-Za-z0-9_]', '', subject) or 'line'}_{line}"
            while name in self._taken:
                name += f"_{number}"
            self._taken.add(name)
            entry["at"], literal = f"{lines.file.name}:{line}", lines.literals[line][number - 1]
            if len(lines.literals[line]) > 1:
                entry["number"] = number
            entry["anchor"] = lines.anchors[line]
            literal = literal.received_as(target, may_be_real=True)
        is_shift = role.is_shift or bool(definition and "shift" in _words(subject))
        entry |= plausible_range(literal, is_shift=is_shift)
        if definition and (bound := _RATE_BOUND.fullmatch(_words(subject))):
            entry["bounds_rate"] = "below" if "min" in bound[0] else "above"
        return name, entry

    def _is_own(self, file: SourceFile) -> bool:
        """Whether the file shares its folder, or its name without the suffix, with a given file."""
        path = PurePosixPath(file.name)
        return any(path.parent == each.parent or path.stem == each.stem for each in self._given)

    def _is_used(self, definition: Definition) -> bool:
        return self._n_uses[definition.name] > self._n_definitions[definition.name]

    def _doubt(self, literal: Literal, role: Role, definition: Definition | None) -> str:
        digits = re.sub(r"[eE].*|\D", "", literal.digits).strip("0")
        doubts = {
            "a mask or an address": literal.digits[:2].lower() in ("0x", "0b"),
            "a computed coefficient": len(digits) > _MOST_CHOSEN_DIGITS,
        }
        if definition:
            is_flag = type(literal.value) is int and literal.value == 1
            doubts |= {
                "never used": not self._is_used(definition),
                "the sampling rate": bool(_SAMPLING.search(_words(definition.name))),
                "a count of sensors": bool(_SENSORS.search(_words(definition.name))),
                "a flag or a code": is_flag or role.is_code or isinstance(literal.value, bool),
                "no range can be guessed from zero": literal.value == 0,
            }
        elif role.doubt:
            return role.doubt
        return next((doubt for doubt, applies in doubts.items() if applies), "")

    def _warning(self, comments: Comments, line: int, definition: Definition | None) -> str:
        """A comment that warns against a change: the line's own, or one that names the constant."""
        warning = comments.warning_for(line)
        if definition and not warning:
            names_it = re.compile(rf"(?<!\w){re.escape(definition.name)}(?!\w)").search
            is_constant = definition.kind != "variable"
            warning = next(filter(names_it, self._warnings), "") if is_constant else ""
        return f'a comment warns: "{printable(warning)}"' if warning else ""


def _is_in_condition(file: SourceFile, literal: Literal) -> bool:
    line = file.directive_at(literal.start)
    return bool(line) and line[1].text != "define"


def _words(name: str) -> str:
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", re.sub(r"^k(?=[A-Z])", "", name))
    return " ".join(words).lower()
