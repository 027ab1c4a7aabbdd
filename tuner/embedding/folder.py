"""Writes the files of `embed`. It overwrites only unedited files from an earlier `embed`."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path

from tuner._files import check_writable, write_whole
from tuner._hashing import digest
from tuner.errors import TunerError

_log = logging.getLogger("tuner")
#: A project may have its own file of this name. It is then kept, and the other files still work.
_OPTIONAL = "CMakeLists.txt"
_STAMP = "Written by tuner embed, which replaces this file only while it matches"


def write_folder(folder: Path, texts: Mapping[str, str]) -> list[Path]:
    """Write all the files. If a file must not be replaced or is not writable, write none."""
    if os.path.lexists(folder) and not folder.is_dir():
        raise TunerError(f"{folder} is not a folder. Give the name of a new or existing folder.")
    paths = [folder / name for name in texts]
    foreign = [
        path.name for path in paths if os.path.lexists(path) and not _is_unedited_output(path)
    ]
    if foreign == [_OPTIONAL]:
        _log.warning(f"{folder / _OPTIONAL} is left as it is, because embed did not write it.")
        paths.remove(folder / _OPTIONAL)
    elif foreign:
        raise TunerError(
            f"{folder} holds {', '.join(foreign)}, which embed did not write or which someone has "
            "edited. Nothing was changed. Move each such file away, or choose another folder."
        )
    for path in paths:
        check_writable(path)
    for path in paths:
        text = texts[path.name]
        write_whole(path, f"{text}\n{_stamp(path, text)}\n")
    return paths


def _stamp(path: Path, text: str) -> str:
    # White space is ignored, because Git and editors change line endings, and that is not an edit.
    stamp = f"{_STAMP} {digest(text.split())[:12]}."
    return f"# {stamp}" if path.suffix in (".toml", ".txt") else f"/* {stamp} */"


def _is_unedited_output(path: Path) -> bool:
    try:
        content = path.read_text("utf-8-sig") if path.is_file() else ""
    except (OSError, UnicodeError):
        return False
    text, _, last_line = content.rstrip().rpartition("\n")
    return last_line == _stamp(path, text)
