"""A C or C++ file as a syntax tree, and where it gives a name a value.

tree-sitter needs no headers, but knows nothing of the preprocessor. So it is given only the code
that is compiled, and each macro's body on its own.
"""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import tree_sitter_cpp
from tree_sitter import Language, Node, Parser

from tuner.firmware.parse.dialects import plain_text, without_attributes
from tuner.firmware.parse.tokens import Token, tokenize

Kind = Literal["macro", "enumerator", "constant", "variable"]
_CPP = Language(tree_sitter_cpp.language())
_DECLARATIONS = (
    *("declaration", "field_declaration"),
    *("parameter_declaration", "optional_parameter_declaration"),
)
_AROUND_MACRO = b"void f(){_="


@dataclass(frozen=True)
class Definition:
    kind: Kind
    name: str
    file: str
    line: int
    value: tuple[Token, ...]
    #: The words before a declared name, such as static, const and int.
    words: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"


class SourceFile:
    """A parsed file.

    `compiled` lists the numbers of the sections that the compiler sees (see `Tokens.section_ends`).
    By default it sees all of them.
    """

    def __init__(self, name: str, content: bytes, compiled: Collection[int] | None = None) -> None:
        self.name, self.content, self._compiled = name, content, compiled
        self.tokens = tokenize(content)
        self._section_ends = self.tokens.section_ends()
        self._line_starts = [0, *(match.end() for match in re.finditer(b"\n", content))]
        self.code = [token for token in self.tokens.code if self.is_compiled(token.start)]
        #: The `#define` lines that are compiled.
        self.macros = [
            line
            for line in self.tokens.directives
            if len(line) > 2 and line[1].text == "define" and self.is_compiled(line[0].start)
        ]

    def is_compiled(self, offset: int) -> bool:
        return self._compiled is None or bisect_right(self._section_ends, offset) in self._compiled

    def line_at(self, offset: int) -> int:
        return bisect_right(self._line_starts, offset)

    def text(self, start: int, end: int) -> str:
        return " ".join(self.content[start:end].decode(errors="replace").split())

    def line_text(self, line: int) -> str:
        return self.text(*[*self._line_starts[line - 1 : line + 1], *[len(self.content)] * 2][:2])

    def directive_at(self, offset: int) -> list[Token]:
        """The tokens of the preprocessor directive at `offset`. Empty in ordinary code."""
        lines = self.tokens.directives
        index = bisect_right(lines, offset, key=lambda line: line[0].start) - 1
        return lines[index] if index >= 0 and offset < lines[index][-1].end else []

    def node_at(self, offset: int) -> Node:
        """The smallest node at `offset`. In a macro, the node's offsets are not the file's."""
        root = self._root
        if line := self.directive_at(offset):
            body, start = macro_body(line), line[0].start
            text = _AROUND_MACRO + plain_text(body, start, line[-1].end) + b";}"
            root, offset = Parser(_CPP).parse(text).root_node, offset - start + len(_AROUND_MACRO)
        return root.descendant_for_byte_range(offset, offset + 1) or root

    def definitions(self, name: str | None = None) -> Iterator[Definition]:
        """The definitions of `name`, or of all names if it is None."""
        for line in self.macros:
            if name in (None, line[2].text) and len(body := macro_body(line)) == len(line) - 3:
                where = self.name, self.line_at(line[0].start)
                yield Definition("macro", line[2].text, *where, tuple(body))
        for token, node in self._named(name):
            if found := self._definition(token, node):
                yield found

    def declared_types(self, name: str) -> Iterator[tuple[str, ...]]:
        """The words of each declaration of a variable, a member or an argument of this name."""
        for _, node in self._named(name):
            if declaration := _declaration_of(node):
                yield self.type_words(declaration)

    def type_words(self, declaration: Node) -> tuple[str, ...]:
        declarator = declaration.child_by_field_name("declarator") or declaration
        tokens = self._between(declaration.start_byte, declarator.start_byte)
        return tuple(token.text for token in without_attributes(tokens))

    @cached_property
    def _root(self) -> Node:
        return Parser(_CPP).parse(plain_text(self.code, 0, len(self.content))).root_node

    def _named(self, name: str | None) -> Iterator[tuple[Token, Node]]:
        """Each use of a name, with a node that includes its scope qualifier and array sizes."""
        for token in self.code:
            if token.kind == "name" and name in (None, token.text):
                node = self._root.descendant_for_byte_range(token.start, token.end)
                if node and node.type in ("identifier", "field_identifier"):
                    while (parent := node.parent) and (
                        (parent.type == "qualified_identifier" and _is_field(node, "name"))
                        or (parent.type == "array_declarator" and _is_field(node, "declarator"))
                    ):
                        node = parent
                    yield token, node

    def _definition(self, name: Token, node: Node) -> Definition | None:
        def found(kind: Kind, value: Node | None, words: tuple[str, ...] = ()) -> Definition:
            tokens = self._between(value.start_byte, value.end_byte) if value else []
            line = self.line_at(name.start)
            return Definition(kind, name.text, self.name, line, tuple(tokens), words)

        if not (parent := node.parent) or not (outer := parent.parent):
            return None
        if parent.type == "enumerator" and _is_field(node, "name"):
            return found("enumerator", parent.child_by_field_name("value"))
        if parent.type == "field_designator" and outer.type == "initializer_pair":
            is_whole = len(outer.children_by_field_name("designator")) == 1  # As in { .gain = 3 }.
            return found("variable", outer.child_by_field_name("value")) if is_whole else None
        declaration, value = _declaration_of(node), node.next_sibling
        if value and value.type == "=":
            value = value.next_sibling
        elif not value or value.type not in ("initializer_list", "argument_list"):
            return None
        if not declaration or not value or "parameter" in declaration.type:
            return None
        if declaration.parent and declaration.parent.type in ("for_statement", "condition_clause"):
            return None
        if value.type == "argument_list" and not re.match(r"\(\s*[\d.]", text_of(value)):
            return None
        words = self.type_words(declaration)
        kind: Kind = "constant" if {"const", "constexpr"} & set(words) else "variable"
        if "::" in text_of(node).partition("[")[0]:
            words = ("extern", *words)  # Defined outside its class, so other files may link to it.
        return found(kind, value, words)

    def _between(self, start: int, end: int) -> list[Token]:
        first, stop = (bisect_left(self.code, at, key=lambda t: t.start) for at in (start, end))
        return self.code[first:stop]


def text_of(node: Node | None) -> str:
    return " ".join((node.text or b"").decode().split()) if node else ""


def macro_body(line: Sequence[Token]) -> Sequence[Token]:
    """What follows a `#define`'s name and its arguments."""
    texts = [token.text for token in line]
    has_arguments = texts[3:4] == ["("] and line[3].start == line[2].end and ")" in texts
    return line[texts.index(")") + 1 if has_arguments else 3 :]


def _is_field(node: Node, field: str) -> bool:
    return bool(node.parent and node in node.parent.children_by_field_name(field))


def _declaration_of(node: Node) -> Node | None:
    while _is_field(node, "declarator") and node.parent:
        if (node := node.parent).type in _DECLARATIONS:
            return node
        if node.type != "init_declarator":
            break
    return None
