"""Literals by their line, and noticing when that line has moved."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from tuner._files import write_whole
from tuner._hashing import digest
from tuner.errors import TunerError
from tuner.firmware.parse.literals import Literal, all_literals
from tuner.firmware.parse.syntax import SourceFile, macro_body
from tuner.firmware.parse.tokens import Token
from tuner.firmware.system.build_cache import cache_folder

_ANCHOR_DIGITS = 6
_log = logging.getLogger("tuner")


class Lines:
    """A file's literals and anchors by line, in every branch of `#if`."""

    def __init__(self, file: SourceFile) -> None:
        self.file = file
        self.literals: dict[int, list[Literal]] = defaultdict(list)
        runs: list[Sequence[Token]] = [file.tokens.code]
        for line in file.tokens.directives:
            word = line[1].text if len(line) > 2 else ""
            if word == "define":
                runs.append(macro_body(line))
            elif word in ("if", "elif"):
                runs.append(line[2:])
        for literal in (each for run in runs for each in all_literals(run)):
            self.literals[file.line_at(literal.end - 1)].append(literal)

    @cached_property
    def anchors(self) -> dict[int, str]:
        """For each line, a hash of its code without the literals, which a patch may change.

        Lines that differ only in their literals are distinguished by their order.
        """
        every = [literal for literals in self.literals.values() for literal in literals]
        ends, starts = {each.end for each in every}, {each.start for each in every}
        shapes: dict[int, list[str]] = defaultdict(list)
        tokens = self.file.tokens
        for token in (token for run in (tokens.code, *tokens.directives) for token in run):
            shape = shapes[self.file.line_at(token.start)]
            if token.end in ends:
                # Drop the sign: after a cast, a minus that a patch added looks like a subtraction.
                shape[-1:] = [text for text in shape[-1:] if text not in ("-", "+")] + ["0"]
            elif token.start not in starts:
                shape.append(token.text)
        alike = defaultdict(list)
        for line in sorted(shapes):
            alike[tuple(shapes[line])].append(line)
        return {
            line: digest(shape, order, len(lines))[:_ANCHOR_DIGITS]
            for shape, lines in alike.items()
            for order, line in enumerate(lines)
        }

    def check_anchor(self, name: str, line: int, anchor: str) -> None:
        if (now := self.anchors.get(line)) == anchor:
            return
        file = self.file.name
        if moved := [other for other, each in self.anchors.items() if each == anchor]:
            raise TunerError(
                f'{name}: the line has moved from {file}:{line}. Write at = "{file}:{moved[0]}".'
            )
        remedy = "Find the number with `tuner scan`, and update `at` and `anchor` in its entry."
        if self.literals.get(line):
            remedy = (
                f"It now reads `{self.file.line_text(line)}`. If that is the right line, write "
                f'anchor = "{now}". If not, take `at` and `anchor` from `tuner scan`.'
            )
        raise TunerError(
            f"{name}: the line at {file}:{line} has changed or moved, or a similar line was added "
            f"or removed. {remedy}"
        )

    def first_anchor(self, description: Path, name: str, line: int) -> str:
        """For an entry with no anchor: the line's anchor when this machine first read the entry."""
        record = cache_folder("anchors") / digest(str(description), name, self.file.name, line)
        with suppress(OSError, ValueError):
            if re.fullmatch(r"\w+", anchor := record.read_text()):
                return anchor
        anchor = self.anchors.get(line, "")
        if self.literals.get(line):
            _log.info(
                f"{name} is in `{self.file.line_text(line)}` at {self.file.name}:{line}. Add "
                f'anchor = "{anchor}" to its entry, so that any machine notices if the line moves.'
            )
            with suppress(TunerError):
                write_whole(record, anchor)
        return anchor

    def literal(self, name: str, line: int, number: object) -> Literal:
        literals, place = self.literals.get(line, []), f"{self.file.name}:{line}"
        if not literals:
            raise TunerError(
                f"{name}: there is no number at {place}, which reads "
                f"`{self.file.line_text(line) if line else ''}`. `tuner scan` lists the numbers."
            )
        number = 1 if number is None and len(literals) == 1 else number
        if type(number) is not int or not 1 <= number <= len(literals):
            choices = ", ".join(f"{n} for {each.value}" for n, each in enumerate(literals, 1))
            raise TunerError(
                f"{name}: choose one of the numbers at {place} with number = {choices}."
            )
        if not self.file.is_compiled(literals[number - 1].start):
            raise TunerError(
                f"{name}: an #if makes the compiler skip {place}. Add the -D flag that selects "
                "this branch to flags."
            )
        return literals[number - 1]


def split_place(place: object) -> tuple[str, int | None]:
    """The file and the line of "pulse.c:41"."""
    text = str(place).strip().replace("\\", "/").removeprefix("./")
    match = re.fullmatch(r"(.*?)\s*:\s*([0-9]{1,9})", text)
    return (match[1], int(match[2])) if match else (text, None)


def files_named(ending: str, names: Iterable[str]) -> list[str]:
    found = [name for name in names if f"/{name}".endswith(f"/{ending}")]
    return [ending] if ending in found else found
