"""Sources with other constants in them. Builds and patches both come from `edited`."""

import re
from collections.abc import Iterable

from tuner._types import Params
from tuner.firmware.build.locating import Constant
from tuner.firmware.system.snapshot import Snapshot


def edited(snapshot: Snapshot, constants: Iterable[Constant], params: Params) -> dict[str, bytes]:
    """The new content of each file that changes. Unchanged literals keep their spelling."""
    changes = [
        (site.file, site.literal.start, site.literal.end, site.literal.spell(params[c.name]))
        for c in constants
        for site in c.sites
        if params[c.name] != site.literal.value
    ]
    files: dict[str, bytes] = {}
    for name, start, end, text in sorted(changes, reverse=True):
        content = files.get(name, snapshot.files[name])
        files[name] = _joined(_joined(content[:start], text.encode()), content[end:])
    return files


def _joined(left: bytes, right: bytes) -> bytes:
    """Join the texts, with a space if two tokens would merge, as in a--3, return5 and 0xE+60."""
    merges = re.fullmatch(rb"--|\w[\w.]|[eE][+-]", left[-1:] + right[:1])
    return left + (b" " if merges else b"") + right
