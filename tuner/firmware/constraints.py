"""The `constraints` of a description: rules that its parameters must satisfy together.

The text of a constraint is parsed. It is never run as Python.
"""

import ast
import operator
import re
from collections.abc import Callable, Collection, Sequence
from typing import Any

from tuner._types import Params
from tuner.algorithms.parameter import format_value
from tuner.errors import TunerError, suggest

_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul,
    ast.Div: operator.truediv, ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod,
    ast.LShift: lambda number, bits: number * 2.0**bits,
    ast.RShift: lambda number, bits: number // 2.0**bits,
    ast.USub: operator.neg, ast.UAdd: operator.pos, ast.Invert: operator.not_,
    ast.Not: operator.not_, ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt,
    ast.GtE: operator.ge, ast.Eq: operator.eq, ast.NotEq: operator.ne,
}  # fmt: skip
_PARTS = {
    ast.Compare, ast.BoolOp, ast.BinOp, ast.UnaryOp, ast.Name, ast.Load, ast.Constant, ast.And,
    ast.Or, *_OPERATORS,
}  # fmt: skip
# C's operators and words in Python. C's ! has the same precedence as Python's ~.
_SPELLINGS = {"&&": " and ", "||": " or ", "!": "~", "true": "1", "false": "0"}
_WORD = re.compile(r"&&|\|\||!(?!=)|(?<![\w.])[^\W\d]\w*")
_MOST_CHARACTERS = 300


class Constraints:
    """Call it with all the constants. It returns the first broken constraint as text, or None."""

    def __init__(self, texts: Sequence[str], names: Collection[str]) -> None:
        self._trees = {text.strip(): _parse(text.strip(), names) for text in texts}

    def __call__(self, params: Params) -> str | None:
        for text, tree in self._trees.items():
            try:
                holds = _value(tree, params)
            except (ArithmeticError, TypeError, ValueError):
                holds = False
            if not holds:
                named = dict.fromkeys(word for word in _WORD.findall(text) if word in params)
                values = ", ".join(f"{name} = {format_value(params[name])}" for name in named)
                return f"the constraint {text} does not hold with {values}."
        return None


def _parse(text: str, names: Collection[str]) -> ast.expr:
    def translate(match: re.Match[str]) -> str:
        if (word := match[0]) in names:
            return f"_{word}"  # The prefix allows names that are keywords, like `lambda`.
        if word in (*_SPELLINGS, "and", "or", "not"):
            return _SPELLINGS.get(word, word)
        raise TunerError(
            f"the constraint '{text}' names {word}, which is not under [parameters]. "
            f"{suggest(word, names)} To use a constant that is not searched, list it there as "
            f"{word} = {{}}."
        )

    mistake = TunerError(
        f"the constraint '{text}' cannot be read. Compare parameters and plain numbers, as in "
        f'"2 * SHORT + 1 <= LONG", in at most {_MOST_CHARACTERS} characters.'
    )
    if len(text) > _MOST_CHARACTERS or re.search("[~#'\"]", text):
        raise mistake
    try:
        tree = ast.parse(" ".join(_WORD.sub(translate, text).split()), mode="eval").body
    except (SyntaxError, ValueError):
        raise mistake from None
    parts = list(ast.walk(tree))
    is_test = any(isinstance(p, ast.Compare | ast.BoolOp | ast.Not | ast.Invert) for p in parts)
    if not is_test or not all(type(part) in _PARTS for part in parts):
        raise mistake
    return tree


def _value(node: ast.expr, params: Params) -> Any:
    if isinstance(node, ast.Name):
        return params[node.id[1:]]
    if isinstance(node, ast.UnaryOp):
        return _OPERATORS[type(node.op)](_value(node.operand, params))
    if isinstance(node, ast.BinOp):
        sides = (float(_value(side, params)) for side in (node.left, node.right))
        return _OPERATORS[type(node.op)](*sides)
    if isinstance(node, ast.BoolOp):
        combine = all if isinstance(node.op, ast.And) else any
        return combine(_value(part, params) for part in node.values)
    if isinstance(node, ast.Compare):
        values = [_value(part, params) for part in (node.left, *node.comparators)]
        return all(_OPERATORS[type(op)](*values[at : at + 2]) for at, op in enumerate(node.ops))
    assert isinstance(node, ast.Constant)
    return node.value
