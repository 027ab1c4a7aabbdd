"""Edited sources as a unified diff."""

import difflib
import logging
import os
import re
import shlex
from collections.abc import Iterable, Mapping
from pathlib import PurePosixPath

from tuner._text import printable
from tuner.firmware.system.snapshot import Snapshot, levels_up

_log = logging.getLogger("tuner")


def unified_diff(snapshot: Snapshot, files: Mapping[str, bytes], header: Iterable[str]) -> bytes:
    """A diff for `patch -p1`, with `header` as comment lines.

    The diff applies in the TOML file's folder. If a changed file is outside that folder, the diff
    applies in a parent folder, and its first line says so.
    """
    if not files:
        return b""
    lines, home = [], PurePosixPath()
    # patch refuses a name with .. in it.
    if levels := max(map(levels_up, files), default=0):
        home = PurePosixPath(*PurePosixPath(snapshot.home).parts[-levels:])
        advice = f"patch -p1 -d {shlex.quote('/'.join(['..'] * levels))}"
        _log.warning(
            "The patch changes files above the TOML file's folder. Apply it from the TOML file's "
            f"folder with `{advice}`."
        )
        lines.append(f"In the TOML file's folder: {advice}\n".encode())
    # With "# " in front, no line of the header can be mistaken for a part of the diff.
    for text in (line for each in header for line in each.splitlines() or [""]):
        lines.append(f"# {printable(text)}".rstrip().encode(errors="replace") + b"\n")
    for name in sorted(files):
        path = os.fsencode(os.path.normpath(home / name))
        contents = snapshot.files[name], files[name]
        old, new = (re.findall(rb"[^\n]*\n|[^\n]+", content) for content in contents)
        labels = _label(b"a/" + path), _label(b"b/" + path)
        for line in difflib.diff_bytes(difflib.unified_diff, old, new, *labels):
            lines += [line] if line.endswith(b"\n") else [line, b"\n\\ No newline at end of file\n"]
    return b"".join(lines)


def _label(path: bytes) -> bytes:
    if re.search(rb'["\\\x00-\x1f]', path):
        return b'"%b"' % re.sub(rb'["\\\x00-\x1f]', lambda match: b"\\%03o" % match[0][0], path)
    return path + b"\t" if b" " in path else path
