"""The comments that belong to a line of source, and whether they warn against a change."""

import re
from functools import cached_property

from tuner.firmware.parse.syntax import SourceFile
from tuner.firmware.parse.tokens import Token

_MARKERS = re.compile(r"/\*+[!<]*|\*+/|//+[!<]*")
# Phrases that warn against changing a number. Sometimes only a comment shows that one number
# depends on another, and running the code cannot reveal that.
_WARNING = re.compile(
    r"\bre-?(calcu|comput|generat|deriv|design)\w+"
    r"|\b(do ?n[o']?t|never|must not) (be )?(chang|touch|modif|edit|alter)"
    r"|\b(must|has to|have to|needs? to) (also )?(be )?"
    r"(match|agree|equal|the same|updat|chang|adjust)"
    r"|\b(if|when|whenever) (you )?(chang|modif)"
    r"|\b(also|accordingly) (updat|chang|adjust)|\b(updat|chang|adjust)\w*\b.*\b(too|accordingly)\b"
    r"|\bin sync\b",
    re.IGNORECASE,
)


class Comments:
    def __init__(self, file: SourceFile) -> None:
        self._file = file

    def on(self, line: int) -> str:
        """The text of the comments that share this line with its code."""
        return " ".join(map(self._text, self._by_line.get(line, [])))

    def warning_for(self, line: int) -> str:
        """The comment on this line or just above it, if it warns against a change."""
        above: list[Token] = []
        for earlier in range(line - 1, 0, -1):
            if earlier not in self._by_line or earlier in self._code_lines:
                break
            above[:0] = self._by_line[earlier]
        texts = self.on(line), " ".join(map(self._text, dict.fromkeys(above)))
        return next(filter(_WARNING.search, texts), "")

    def warnings(self) -> list[str]:
        """All comments that warn against a change."""
        return list(filter(_WARNING.search, map(self._text, self._file.tokens.comments)))

    def _text(self, comment: Token) -> str:
        return " ".join(_MARKERS.sub(" ", self._file.text(comment.start, comment.end)).split())

    @cached_property
    def _by_line(self) -> dict[int, list[Token]]:
        line_at, found = self._file.line_at, dict[int, list[Token]]()
        for comment in self._file.tokens.comments:
            for line in range(line_at(comment.start), line_at(comment.end - 1) + 1):
                found.setdefault(line, []).append(comment)
        return found

    @cached_property
    def _code_lines(self) -> set[int]:
        tokens = self._file.tokens
        runs = tokens.code, *tokens.directives
        return {self._file.line_at(token.start) for run in runs for token in run}
