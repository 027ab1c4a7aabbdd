"""Which parts of a build can depend on a constant's value."""

import re
from collections.abc import Collection, Sequence

from tuner.firmware.build.sources import Sources, Unit
from tuner.firmware.parse.code import Code
from tuner.firmware.parse.syntax import Definition


class Reach:
    def __init__(self, code: Code, sources: Sources, system_text: bytes) -> None:
        self._code, self._sources, self._system_text = code, sources, system_text

    def units(self, files: Collection[str], definitions: Sequence[Definition]) -> frozenset[str]:
        """The paths of the units that may depend on a constant in these files.

        `definitions` is empty for a constant that is given by its line and not by its name.
        """
        seeing = [unit for unit in self._sources.units if not unit.files.isdisjoint(files)]
        return frozenset(u.path for u in seeing if not definitions or self._uses(u, definitions))

    def affects_preprocessor(self, file_name: str, offset: int) -> bool:
        """Whether the literal is in an `#if`, or in a macro that an `#if` uses, even indirectly."""
        waiting = [line] if (line := self._code.file(file_name).directive_at(offset)) else []
        seen = set()
        while waiting:
            texts = [token.text for token in waiting.pop()]
            if texts[1] in ("if", "elif"):
                return True
            if texts[1] != "define" or (name := texts[2]) in seen:
                continue
            seen.add(name)
            if _has_word(self._system_text, name, rb"(?m)^[ \t]*#[ \t]*(?:el)?if.*"):
                return True
            lines = [line for f in self._code.mentioning(name) for line in f.tokens.directives]
            waiting += [line for line in lines if any(token.text == name for token in line[2:])]
        return False

    def _uses(self, unit: Unit, definitions: Sequence[Definition]) -> bool:
        """False only where the unit's code cannot depend on the value."""
        inside, name = [d for d in definitions if d.file in unit.files], definitions[0].name
        for each in inside:
            is_private = {"static", "constexpr"} & set(each.words) and "extern" not in each.words
            if each.kind != "macro" and not (is_private and self._code.types.named(each.words)):
                return True

        def count(text: str) -> int:
            files = [file for file in self._code.mentioning(text) if file.name in unit.files]
            return sum(file.tokens.count_of(text) for file in files)

        # Token pasting (##) can form any name, and a macro can change the system's headers.
        elsewhere = " ".join(self._sources.flags.values("-D")).encode()
        if any(each.kind == "macro" for each in inside):
            elsewhere += b" " + self._system_text
        return count(name) > len(inside) or count("##") > 0 or _has_word(elsewhere, name)


def _has_word(text: bytes, word: str, after: bytes = b"") -> bool:
    pattern = rb"%b\b%b\b" % (after, re.escape(word.encode()))
    return word.encode() in text and bool(re.search(pattern, text))
