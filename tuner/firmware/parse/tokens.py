"""C and C++ text as tokens."""

import re
from typing import NamedTuple

_TOKEN = re.compile(
    r"""
      (?P<blank> [ \t\f\v\r]+ | \\[ \t\r]*\n | \A\xef\xbb\xbf
               | /\*.*?(?:\*/|\Z) | //(?:\\[ \t\r]*\n|[^\n])* )
    | (?P<newline> \n )
    | (?P<quoted> (?:u8|[uUL])?R"(?P<fence>[^\s()\\]{0,16})\(.*?\)(?P=fence)"
                | "(?:\\\r?\n|\\.|[^"\\\n])*" | '(?:\\.|[^'\\\n])*' )
    | (?P<number> \.?\d(?:[eEpP][+-]|'\w|[\w.])* )
    | (?P<name> [A-Za-z_$][\w$]* )
    | (?P<symbol> :: | -> | \#\# | \+\+ | -- | [=!<>+\-*/%&|^]= | . )
    """,
    re.VERBOSE | re.DOTALL | re.ASCII,
)


class Token(NamedTuple):
    """`start` and `end` count bytes."""

    kind: str
    text: str
    start: int
    end: int


class Tokens(NamedTuple):
    code: list[Token]
    #: Each line that starts with `#`.
    directives: list[list[Token]]
    comments: list[Token]

    def count_of(self, text: str) -> int:
        return sum(token.text == text for line in (self.code, *self.directives) for token in line)

    def section_ends(self) -> list[int]:
        """The end offsets of the lines that open or close a branch of `#if`.

        These offsets cut the file into sections, numbered from 0. A section is either compiled
        whole or skipped whole.
        """
        lines = (line for line in self.directives if len(line) > 1)
        return [line[-1].end for line in lines if line[1].text.startswith(("if", "el", "endif"))]


def tokenize(source: bytes) -> Tokens:
    """The tokens of all branches of `#if`. Any encoding that extends ASCII works."""
    tokens = Tokens([], [], [])
    into, starts_line = tokens.code, True
    for match in _TOKEN.finditer(source.decode("latin-1")):
        if match.lastgroup == "newline":
            into, starts_line = tokens.code, True
        elif match.lastgroup == "blank":
            if match[0].startswith("/"):
                tokens.comments.append(Token("comment", match[0], *match.span()))
        else:
            if starts_line and match[0] == "#":
                tokens.directives.append(into := [])
            into.append(Token(str(match.lastgroup), match[0], *match.span()))
            starts_line = False
    return tokens
