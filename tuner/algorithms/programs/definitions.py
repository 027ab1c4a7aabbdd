"""Where a file gives a name a value."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from tuner.algorithms.programs.tokens import Token, tokenize

Kind = Literal["macro", "enumerator", "constant", "variable"]
_OPENERS, _CLOSERS = ("(", "[", "{"), (")", "]", "}")
_NOT_IN_A_TYPE = {
    *("return", "else", "do", "case", "goto", "throw", "new", "using", "typedef", "namespace"),
    *("class", "public", "private", "protected", "operator"),
}
_BEFORE_A_TAG = (("struct",), ("union",), ("enum",))
_NOTHING = Token("mark", "", 0, 0)


@dataclass(frozen=True)
class Definition:
    kind: Kind
    file: str
    line: int
    #: Of the name, or of a macro's `#`.
    start: int
    value: tuple[Token, ...]
    #: The words before a declared name, such as static, const and int.
    words: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"


class SourceFile:
    def __init__(self, name: str, content: bytes) -> None:
        self._name, self._content = name, content
        self.tokens = tokenize(content)
        self._code = self.tokens.code
        # For each token the bracket that is open around it, and for each bracket its partner.
        self._around: list[int] = []
        self._partner: dict[int, int] = {}
        opened: list[int] = []
        for place, token in enumerate(self._code):
            if token.text in _CLOSERS and opened:
                opener = opened.pop()
                self._partner |= {place: opener, opener: place}
            self._around.append(opened[-1] if opened else -1)
            if token.text in _OPENERS:
                opened.append(place)

    def definitions(self, name: str) -> Iterator[Definition]:
        """In every branch of `#if`: only the compiler knows which count."""
        for line in self.tokens.directives:
            if [token.text for token in line[1:3]] == ["define", name]:
                takes_arguments = self._content[line[2].end : line[2].end + 1] == b"("
                if not takes_arguments:
                    yield self._definition("macro", line[0], line[3:])
        for place, token in enumerate(self._code):
            if token.text == name and (found := self._declared(place)):
                yield found

    def _declared(self, place: int) -> Definition | None:
        name, before, around = self._code[place], self._text(place - 1), self._around[place]
        if self._text(around) in ("(", "["):
            return None
        after = self._after_declarator(place)
        has_equals = self._text(after) == "="
        value = self._until_separator(after + has_equals)
        if before in ("{", ",") and self._opens_enum(around):
            return self._definition("enumerator", name, value)
        if before == "." and self._text(place - 2) in ("{", ",") and has_equals:
            return self._definition("variable", name, value)  # As in { .gain = 3 }.
        words = self._type_before(self._first_declarator(place) if before == "," else place)
        is_constant = bool({"const", "constexpr"} & set(words))
        is_call_style = self._text(after) == "(" and self._at(after + 1).kind == "number"
        if not words or not (has_equals or is_call_style or self._text(after) == "{"):
            return None
        if before == "::":  # Defined outside its class, so other files may link to it.
            words = ("extern", *words)
        return self._definition("constant" if is_constant else "variable", name, value, words)

    def _after_declarator(self, place: int) -> int:
        """Past an array's sizes, and attributes."""
        place += 1
        while True:
            if self._text(place) == "[":
                place = self._partner.get(place, place) + 1
            elif self._text(place) == "__attribute__":
                place = self._partner.get(place + 1, place) + 1
            elif self._text(place) == "PROGMEM":
                place += 1
            else:
                return place

    def _until_separator(self, first: int) -> list[Token]:
        place = first
        while self._text(place) not in ("", ",", ";", *_CLOSERS):
            place = max(place, self._partner.get(place, place)) + 1
        return self._code[first:place]

    def _opens_enum(self, brace: int) -> bool:
        head = [token.text for token in self._code[self._statement_start(brace) : max(brace, 0)]]
        is_function = head[-1:] == [")"] and "__attribute__" not in head
        return "enum" in head and "=" not in head and not is_function

    def _statement_start(self, place: int) -> int:
        while place > 0 and (before := self._text(place - 1)) not in (";", *_OPENERS):
            if before == "}" and self._text(place) != ",":
                break
            place = min(place - 1, self._partner.get(place - 1, place))
        return place

    def _first_declarator(self, place: int) -> int:
        """In `const int a = 1, b = 2`, the place of a from that of b."""
        first = self._statement_start(place)
        while self._text(first + 1) not in ("", "=", ",", *_OPENERS):
            first += 1
        return -1 if self._text(first + 1) == "(" else first

    def _type_before(self, place: int) -> tuple[str, ...]:
        while self._text(place - 1) == "::":
            place -= 2
        first = place
        while self._at(first - 1).kind == "name" or self._text(first - 1) == "::":
            first -= 1
        words = tuple(token.text for token in self._code[max(first, 0) : max(place, 0)])
        if self._text(place - 1) == ">":  # A template, such as std::array<int, 2>.
            words = tuple(token.text for token in self._code[self._statement_start(place) : place])
            return words if "<" in words and not {"=", "(", *_NOT_IN_A_TYPE} & set(words) else ()
        is_template_argument = self._text(first - 1) in ("<", ",")
        is_other = is_template_argument or words[-1:] in _BEFORE_A_TAG
        return () if is_other or _NOT_IN_A_TYPE & set(words) else words

    def _definition(
        self, kind: Kind, first: Token, value: list[Token], words: tuple[str, ...] = ()
    ) -> Definition:
        line = self._content.count(b"\n", 0, first.start) + 1
        return Definition(kind, self._name, line, first.start, tuple(value), words)

    def _at(self, place: int) -> Token:
        return self._code[place] if 0 <= place < len(self._code) else _NOTHING

    def _text(self, place: int) -> str:
        return self._at(place).text
