"""Writing files so that a crash leaves the old content or the new, never a part."""

import os
from pathlib import Path

from tuner.errors import TunerError


def write_whole(path: Path, content: str | bytes) -> None:
    raw = content.encode() if isinstance(content, str) else content
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        if path.is_symlink() or (path.exists() and not path.is_file()):
            path.write_bytes(raw)  # A link or a pipe must stay what it is.
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(raw)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise TunerError(f"{path} cannot be written: {error.strerror}. Check the disk.") from error


def check_writable(path: Path) -> None:
    """Fail before the work, not after it."""
    if path.is_dir():
        raise TunerError(f"{path} is a folder. Give a file's name.")
    existing = next(place for place in (path, *path.absolute().parents) if place.exists())
    if not os.access(existing, os.W_OK) or (existing != path and not existing.is_dir()):
        raise TunerError(f"{path} cannot be written, because of {existing}. Choose another place.")
