"""Lines that are not rows of numbers. A damaged sample takes a time step; a remark does not."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

#: Blank lines, comments, and the brackets around JSON lines are understood, and not counted.
_IGNORED = re.compile(r"[\s\ufeff\x1a\[\]]*$|\s*(#|%|//)+(\s|[A-Za-z]{2})")
_RULE = re.compile(r"[-=_*~`+.#|,;:<>/\\\s]*")
_WORD = re.compile(r"(?<![\w?#@&$\ufffd])(?:[^\W\d_]?[A-Za-z]{3}\w*|OK)(?![\w?#@&$\ufffd]*\d)")
#: In a message, words make up at least this share of the characters.
_MIN_WORD_SHARE = 0.4


def is_remark(line: str, names: Collection[str] = ()) -> bool:
    """Whether the line is a separator such as "-----" or a message.

    The `names` of a log's values do not count as the words of a message.
    """
    if _RULE.fullmatch(line):
        return True
    if line.strip() in names:
        return False
    words = [
        word
        for word in _WORD.findall(line)
        if not get_close_matches(word, names, n=1) or not re.search(r"\d", line)
    ]
    return len("".join(words)) >= _MIN_WORD_SHARE * len(re.sub(r"[-=*.\s]", "", line))


@dataclass
class UnreadLines:
    """A count of the lines that were not understood, or only with an assumption."""

    n_damaged: int = 0
    n_remarks: int = 0
    #: Lines in which a comma was taken to group thousands.
    n_grouped: int = 0
    example: str = ""

    def add(self, line: str, names: Collection[str] = ()) -> bool:
        """Count the line, and return whether it is a damaged sample."""
        if _IGNORED.match(line) or is_remark(line, names):
            self.add_remark(line)
            return False
        self.add_damaged(line)
        return True

    def add_damaged(self, line: str) -> None:
        self.example = self.example if self.n_damaged else line
        self.n_damaged += 1

    def add_remark(self, line: str) -> None:
        if not _IGNORED.match(line):
            self.example = self.example or line
            self.n_remarks += 1

    def warnings(self, path: Path) -> list[str]:
        warnings = []
        if n_lines := self.n_damaged + self.n_remarks:
            warnings.append(
                f"{path.name}: {n_lines} of its lines were not understood, such as "
                f"{self.example.strip()[:40]!r}. Damaged samples ({self.n_damaged}) count as "
                f"missing and keep their time. Other text ({self.n_remarks}) is left out."
            )
        if self.n_grouped:
            warnings.append(
                f"{path.name}: in {self.n_grouped} of its lines, a comma within a number is read "
                "as a thousands separator."
            )
        return warnings
