"""The arithmetic types of C, as the host has them."""

import re
import struct
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

# Constants are passed around as doubles, which hold whole numbers exactly up to this value.
_LARGEST_WHOLE = 2**53
_LARGEST_FLOAT = 3.4028234663852886e38
_ALIASES = (
    r"\btypedef\s+(?P<type>[\w\s:]+?)\s+(?P<name>\w+)\s*;",
    r"\busing\s+(?P<name>\w+)\s*=\s*(?P<type>[\w\s:]+);",
    r"#define (?P<name>\w+) (?P<type>[A-Za-z_][\w :]*)\n",
)


@dataclass(frozen=True)
class NumberType:
    python: type[bool] | type[int] | type[float]
    low: float
    high: float


BOOL = NumberType(bool, 0, 1)
FLOAT = NumberType(float, -_LARGEST_FLOAT, _LARGEST_FLOAT)
DOUBLE = NumberType(float, -sys.float_info.max, sys.float_info.max)


def integer(bits: int, *, signed: bool) -> NumberType:
    size = 1 << (bits - signed)
    low = max(-size, -_LARGEST_WHOLE) if signed else 0
    return NumberType(int, low, min(size - 1, _LARGEST_WHOLE))


class Types:
    """Resolves type names by the `typedef`, `using` and `#define` lines of preprocessed text."""

    def __init__(self, preprocessed: Iterable[str]) -> None:
        self._texts = list(preprocessed)

    def named(self, words: Iterable[str], depth: int = 0) -> NumberType | None:
        """The type that the words name. None for `auto`, a class, or an ambiguous alias."""
        words = list(words)
        if not all(word.isidentifier() or word == "::" for word in words):
            return None
        if found := _built_in(words):
            return found
        for word in reversed(words if depth < 10 else []):
            meanings = {self.named(each.split(), depth + 1) for each in self._aliases.get(word, ())}
            if meanings - {None}:
                return meanings.pop() if len(meanings) == 1 else None
        return None

    @cached_property
    def _aliases(self) -> dict[str, set[str]]:
        aliases: dict[str, set[str]] = {}
        for text in self._texts:
            for pattern in _ALIASES:
                for match in re.finditer(pattern, text):
                    if (meaning := match["type"].split("::")[-1].strip()) != match["name"]:
                        aliases.setdefault(match["name"], set()).add(meaning)
        return aliases


def _built_in(words: list[str]) -> NumberType | None:
    for word in words:
        if sized := re.fullmatch(r"(u?)int(?:_least)?(8|16|32|64)_t", word):
            return integer(int(sized[2]), signed=not sized[1])
    for word, found in (("bool", BOOL), ("_Bool", BOOL), ("float", FLOAT), ("double", DOUBLE)):
        if word in words:
            return found
    codes = {"char": "b", "short": "h", "long": "q" if words.count("long") > 1 else "l"}
    for word, code in (codes | dict.fromkeys(("int", "signed", "unsigned"), "i")).items():
        if word in words:
            return integer(8 * struct.calcsize(code), signed="unsigned" not in words)
    return None
