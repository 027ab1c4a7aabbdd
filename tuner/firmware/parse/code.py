"""The user's files as the compiler sees them: the compiled `#if` branches, and the types."""

import re
from collections.abc import Callable, Iterable, Mapping

from tree_sitter import Node

from tuner.firmware.parse.number_types import NumberType, Types
from tuner.firmware.parse.syntax import Definition, SourceFile, text_of
from tuner.firmware.parse.tokens import tokenize

_MARKER = "tuner_saw_"
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
# Syntax nodes that pass a value on to their parent.
_PASSING = ("parenthesized_expression", "unary_expression", "initializer_list")
# For each kind of assignment node: the field of the value, and the field of its receiver.
_ASSIGNING = {
    "assignment_expression": ("right", "left"),
    "initializer_pair": ("value", "designator"),
}


class Code:
    """The parsed files of a build.

    `preprocess` takes edited files and returns each unit's preprocessed text. The compiled branches
    of `#if` are found only for the files in `of_interest`.
    """

    def __init__(
        self,
        files: Mapping[str, bytes],
        of_interest: Iterable[str],
        preprocess: Callable[[Mapping[str, bytes]], list[str]],
    ) -> None:
        self.files, names = files, sorted(set(of_interest))
        texts = preprocess({name: _with_markers(files[name], n) for n, name in enumerate(names)})
        self.types = Types(texts)
        self._compiled: dict[str, set[int]] = {name: set() for name in names}
        for text in texts:
            for file, section in re.findall(rf"{_MARKER}(\d+)_(\d+)", text):
                self._compiled[names[int(file)]].add(int(section))
        self._parsed: dict[str, SourceFile] = {}

    def file(self, name: str) -> SourceFile:
        if name not in self._parsed:
            self._parsed[name] = SourceFile(name, self.files[name], self._compiled.get(name))
        return self._parsed[name]

    def mentioning(self, text: str) -> list[SourceFile]:
        return [self.file(name) for name, content in self.files.items() if text.encode() in content]

    def definitions(self, name: str) -> list[Definition]:
        return [each for file in self.mentioning(name) for each in file.definitions(name)]

    def uses(self, name: str) -> list[tuple[str, int]]:
        """The file and line of each mention that is compiled. Scopes are not followed."""
        found = {
            (file.name, file.line_at(token.start))
            for file in self.mentioning(name)
            for run in (file.code, *file.tokens.directives)
            for token in run
            if token.text == name and file.is_compiled(token.start)
        }
        return sorted(found)

    def receiving_type(self, file: SourceFile, offset: int) -> NumberType | None:
        """The type of the cast, variable, member or element that directly receives the literal."""
        node, is_element = file.node_at(offset), False
        while (parent := node.parent) and _passes(parent, node):
            node, is_element = parent, is_element or parent.type == "initializer_list"
        if not parent:
            return None
        if parent.type == "cast_expression":
            return self._type(_words(parent.child_by_field_name("type")))
        if parent.type == "call_expression":
            words = _words(parent.child_by_field_name("function"))
            return self._type(words[2:-1] if words[:1] == ["static_cast"] else words)
        if parent.type == "field_initializer":
            return self._type_of_name(parent.children[0], is_element)
        if (fields := _ASSIGNING.get(parent.type)) and parent.child_by_field_name(
            fields[0]
        ) == node:
            is_plain = any(child.type == "=" for child in parent.children)
            receivers = parent.children_by_field_name(fields[1])
            return self._type_of_name(receivers[-1], is_element) if is_plain else None
        is_value = any(node in parent.children_by_field_name(f) for f in ("value", "default_value"))
        declaration = parent.parent if parent.type == "init_declarator" else parent
        if is_value and declaration and declaration.type.endswith("declaration"):
            words = _words(declaration.child_by_field_name("type"))
            # In a macro, the offsets of nodes are not offsets in the file.
            in_macro = file.directive_at(offset)
            return self._type(words if in_macro else file.type_words(declaration), is_element)
        return None

    def _type_of_name(self, receiver: Node, is_element: bool) -> NumberType | None:
        """The receiver's type. Scopes are ignored, so all declarations of its name must agree."""
        name = last_name(receiver)
        declared = [words for file in self.mentioning(name) for words in file.declared_types(name)]
        found = {self._type(words, is_element or "[" in text_of(receiver)) for words in declared}
        return found.pop() if len(found) == 1 else None

    def _type(self, words: Iterable[str], is_element: bool = False) -> NumberType | None:
        text = " ".join(words)
        if is_element and (inner := re.search(r"\b(?:array|vector) < ([^<>,]+)[,>]", text)):
            text = inner[1]
        return self.types.named(text.split())


def last_name(node: Node | None) -> str:
    """The last name in the node, outside any index: `gain` for `state->gain[i]`."""
    names = re.findall(r"\b[A-Za-z_]\w*", re.sub(r"\[.*\]", "", text_of(node)))
    return names[-1] if names else ""


def _passes(parent: Node, node: Node) -> bool:
    if parent.type == "conditional_expression":
        return node != parent.child_by_field_name("condition")
    return parent.type in _PASSING or (
        parent.type == "argument_list" and parent.named_child_count == 1
    )


def _words(node: Node | None) -> list[str]:
    return [token.text for token in tokenize(text_of(node).encode()).code]


def _with_markers(content: bytes, number: int) -> bytes:
    """Insert a marker word at the start of each section (see `Tokens.section_ends`).

    A marker appears in the preprocessor's output only if its section is compiled.
    """
    content = content.removeprefix(_BYTE_ORDER_MARK)
    starts = [0, *tokenize(content).section_ends()]
    return b"".join(
        f"\n{_MARKER}{number}_{section}\n".encode() + content[start:end]
        for section, (start, end) in enumerate(zip(starts, [*starts[1:], None], strict=True))
    )
