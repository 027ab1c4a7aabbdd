"""Firmware's code without the attributes and vendors' macros that would stop a parser."""

import re
from collections.abc import Sequence

from tuner.firmware.parse.tokens import Token

_ATTRIBUTES = ("PROGMEM", "__attribute__", "alignas", "_Alignas", "__declspec")
_QUALIFIER = rb"(?:const|constexpr|static|extern|inline|volatile|register|mutable)\b"
_OPENER = rb"(?:typedef|enum|struct|union|class|namespace|template|using)\b"
_KEYWORD = rb"(?:return|else|do|case|goto|throw|new|delete|operator|if|for|while|and|or|not)\b"
_WORD = rb"(?!%b|%b|%b)[A-Za-z_](?:\w|::)*+" % (_QUALIFIER, _OPENER, _KEYWORD)
_GAP = rb"(?:\s|%b)++" % _QUALIFIER
# In each match, the text of the first group is blanked out.
_UNPARSABLE = [
    # A declaration has one type and one name: int IRAM_ATTR x.
    rb"\b%b%b((?:%b%b)+)%b" % (_WORD, _GAP, _WORD, _GAP, _WORD),
    # BEGIN_DECLS enum, and struct PACKED state {.
    rb"\b(%b)%b%b" % (_WORD, _GAP, _OPENER),
    rb"\b(?:class|struct)\s+([A-Z_][A-Z_\d]+)\s+\w+\s*(?::[^:]|\{[^{}]*;)",
    # The grammar lacks enum Mode : unsigned char.
    rb"\benum\b[\w\s]*(:[\w\s:]+)\{",
]


def plain_text(tokens: Sequence[Token], start: int, end: int) -> bytes:
    """That part of the file in ASCII. Removed text becomes spaces, so offsets do not change."""
    text = bytearray(b" " * (end - start))
    for token in without_attributes(tokens):
        text[token.start - start : token.end - start] = token.text.encode("ascii", "replace")
    for pattern in _UNPARSABLE:
        for match in re.finditer(pattern, bytes(text)):
            text[slice(*match.span(1))] = b" " * len(match[1])
    return bytes(text)


def without_attributes(tokens: Sequence[Token]) -> list[Token]:
    kept: list[Token] = []
    depth, follows_attribute = 0, False
    for place, token in enumerate(tokens):
        opens_list = [each.text for each in tokens[place : place + 2]] == ["[", "["]
        if depth or opens_list or (follows_attribute and token.text == "("):
            depth += (token.text in ("(", "[")) - (token.text in (")", "]"))
        elif token.text not in _ATTRIBUTES:
            kept.append(token)
        follows_attribute = token.text in _ATTRIBUTES
    return kept
