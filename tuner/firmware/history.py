"""The marks of the recordings that tuned a source, in a file beside it that a patch writes.

There they follow the source to any description, workspace or machine.
"""

from collections.abc import Collection, Iterable, Mapping
from urllib.parse import quote, unquote

SUFFIX = ".tuner-history"
_HEADING = (
    b"# ppg-tuner's marks of the recordings that tuned the source beside this file, so that none\n"
    b"# is later called held-out. They hold no sample, and no build reads them.\n"
)


def read_marks(files: Mapping[str, bytes]) -> tuple[str, ...]:
    texts = [files[name].decode("utf-8-sig", "replace") for name in _histories(files)]
    lines = [line for text in texts for line in text.splitlines() if not line.startswith("#")]
    return tuple(dict.fromkeys(unquote(word) for line in lines for word in line.split()))


def with_marks(
    files: Mapping[str, bytes], changed: Collection[str], marks: Iterable[str]
) -> dict[str, bytes]:
    """The history file that gains the marks that are new, if any are."""
    known = set(read_marks(files))
    lines = b""
    for mark in dict.fromkeys(marks):
        if mark not in known:
            # A recording's short mark shares a line with its long one.
            ending = b"\n" if ":" in mark else b" "
            lines += quote(mark, safe=":=?", errors="replace").encode() + ending
    if not changed or not lines.strip():
        return {}
    names = sorted(name + SUFFIX for name in changed)
    name = next((name for name in names if name in files), names[0])
    before = files.get(name, b"").strip() and files[name].removesuffix(b"\n") + b"\n"
    return {name: (before or _HEADING) + lines.strip() + b"\n"}


def _histories(names: Iterable[str]) -> list[str]:
    return sorted(name for name in names if name.endswith(SUFFIX))
