"""The role of a literal in the code around it, as far as the syntax shows."""

import re
from dataclasses import dataclass
from itertools import pairwise

from tree_sitter import Node

from tuner.firmware.parse.code import last_name
from tuner.firmware.parse.literals import Literal
from tuner.firmware.parse.syntax import text_of

_WRAPPERS = (
    "parenthesized_expression",
    "cast_expression",
    "unary_expression",
    "user_defined_literal",
)
_COMPARISONS = ("<", "<=", ">", ">=")
_UNITS = (60, 100, 1000, 3600, 6000, 60_000, 1_000_000)
_TYPE_LIMITS = (127, 255, 32_767, 32_768, 65_535)
_LONGEST_ARGUMENT_LIST, _LONGEST_LISTED_TABLE, _LONGEST_FILTER_SHIFT = 4, 16, 7
# For each kind of node, the field whose name best describes a literal inside that node.
_SUBJECTS = {
    "assignment_expression": "left",
    "init_declarator": "declarator",
    "field_declaration": "declarator",
    "optional_parameter_declaration": "declarator",
    "enumerator": "name",
    "initializer_pair": "designator",
    "call_expression": "function",
    "template_type": "name",
    "template_function": "name",
    "array_declarator": "declarator",
    "function_declarator": "declarator",
}


@dataclass(frozen=True)
class Role:
    #: The name in the code that is most closely related to the literal, or "".
    subject: str
    #: The literal is part of the code's structure, such as an index, a `case` or a look-up table.
    is_structure: bool
    #: Why the user probably does not want the literal searched, or "".
    doubt: str
    is_shift: bool
    is_assigned: bool
    #: The literal is the value of a member of a named enumeration, so it is probably a code.
    is_code: bool


def role_of(literal: Literal, node: Node) -> Role:
    while (outer := node.parent) and outer.type in _WRAPPERS:
        node = outer
    path = [node]
    while (parent := path[-1].parent) and parent.type != "compound_statement":
        path.append(parent)
    parent, kinds = (path[1:] or path)[0], [each.type for each in path[1:]]
    operator = text_of(parent.child_by_field_name("operator"))
    is_step = abs(literal.value) == 1 and operator not in ("", "=", *_COMPARISONS)
    is_structure = (
        literal.value == 0
        or (is_step and operator not in (">>", ">>="))
        or parent.type in ("subscript_argument_list", "case_statement", "bitfield_clause")
        or "static_assert_declaration" in kinds
        or (parent.type == "initializer_list" and parent.named_child_count > _LONGEST_LISTED_TABLE)
    )
    is_shift = operator in ("<<", ">>", "<<=", ">>=")
    is_code = parent.type == "enumerator" and any(
        each.type == "type_definition"
        or (each.type == "enum_specifier" and each.child_by_field_name("name"))
        for each in path
    )
    doubt = _doubt(literal, path, operator)
    return Role(_subject(path), is_structure, doubt, is_shift, operator == "=", is_code)


def _doubt(literal: Literal, path: list[Node], operator: str) -> str:
    kinds, size = [each.type for each in path[1:]], abs(literal.value)
    is_table = any(
        each.type == "initializer_list"
        and each.named_child_count > _LONGEST_ARGUMENT_LIST
        and not text_of(each.named_child(0)).startswith(".")  # A struct's members are no table.
        for each in path
    )
    is_loop = any(
        outer.type == "for_statement" and inner != outer.child_by_field_name("body")
        for inner, outer in pairwise(path)
    )
    is_size = "array_declarator" in kinds or (
        "template_argument_list" in kinds and re.search(r"\barray ?<", text_of(path[-1]))
    )
    is_compared = operator in _COMPARISONS
    arithmetic = "" if is_compared else operator.removesuffix("=")
    is_binary = size == 2 or (type(size) is int and size.bit_count() == 1)
    doubts = {
        "an array size that may be repeated elsewhere": is_size,
        "part of an index": "subscript_argument_list" in kinds,
        "a loop's bound": is_loop or (is_compared and _subject(path) in _counters(path[0])),
        "an entry of a table": is_table,
        "a mask or a modulus": arithmetic in ("&", "|", "^", "%"),
        "tested for equality": operator in ("==", "!="),
        "a fixed-point scale": arithmetic == "<<"
        or (arithmetic == ">>" and size > _LONGEST_FILTER_SHIFT),
        "a conversion of units": arithmetic in ("*", "/", "-") and size in _UNITS,
        "a formula's power of two": arithmetic in ("*", "/") and is_binary,
        "a type's limit": size in _TYPE_LIMITS,
        "a flag or a code": size == 1 and not is_compared and arithmetic != ">>",
    }
    return next((doubt for doubt, applies in doubts.items() if applies), "")


def _counters(node: Node | None) -> set[str]:
    """The names of the counters of the `for` loops around the node."""
    found = set()
    while node and (node := node.parent):
        if node.type == "for_statement":
            found.add(last_name(node.child_by_field_name("update")).strip("_"))
    return found - {""}


def _subject(path: list[Node]) -> str:
    for inner, outer in pairwise(path):
        operator = text_of(outer.child_by_field_name("operator"))
        if operator in _COMPARISONS or (operator == "*" and inner == path[0]):
            named = outer.named_children
        elif outer.type == "field_initializer":
            named = outer.named_children[:1]
        else:
            named = outer.children_by_field_name(_SUBJECTS.get(outer.type, "none"))
        for node in named:
            name = last_name(node).strip("_")
            if node != inner and name and "_cast" not in text_of(node):
                return name
    return last_name(path[1]).strip("_") if path[1:] else ""
