"""Writing files safely: a crash leaves no partial file, and a wrong name overwrites nothing."""

import os
import shutil
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from tuner.errors import TunerError


class Kind(NamedTuple):
    """A kind of file that a command writes."""

    #: Words to follow "is not" in a message, such as "a patch".
    name: str
    #: Whether a file is of this kind. Raising TunerError, OSError or ValueError means no.
    recognises: Callable[[Path], bool]


def check_output(path: Path, kind: Kind, inputs: Iterable[str | Path] = ()) -> None:
    """Check that `path` can be written, and would replace only an earlier output of its kind.

    Call this before any work. `inputs` is read only if a file would be replaced, so it may be a
    slow generator.
    """
    check_writable(path)
    if not path.is_file() or not path.stat().st_size:
        return
    is_of_kind = False
    with suppress(TunerError, OSError, ValueError):
        is_of_kind = kind.recognises(path)
    if not is_of_kind:
        raise TunerError(
            f"{path} exists and is not {kind.name}, so it would be overwritten and lost. "
            "Choose another name, or delete it first."
        )
    if any(_is_same_file(path, Path(each).expanduser()) for each in inputs):
        raise TunerError(f"{path} is an input of this command. Choose another name.")


def check_writable(path: Path) -> None:
    """Raise a TunerError if `path` cannot be written, so that this is known before the work."""
    try:
        if path.is_dir():
            raise TunerError(f"{path} is a folder. Give a file's name.")
        needed = [path] if path.exists() else []
        if not _is_written_in_place(path):
            needed.append(next(folder for folder in path.absolute().parents if folder.exists()))
    except OSError as error:
        raise TunerError(
            f"{path} cannot be written: {error.strerror}. Choose another place."
        ) from error
    for place in needed:
        if not os.access(place, os.W_OK) or (place != path and not place.is_dir()):
            raise TunerError(f"{path} cannot be written, because of {place}. Choose another place.")


def write_whole(path: Path, content: str | bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(content.encode() if isinstance(content, str) else content)
    except OSError as error:
        raise TunerError(f"{path} cannot be written: {error.strerror}. Check the disk.") from error


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yields a temporary file. When complete, it replaces `path` and keeps its permissions."""
    if _is_written_in_place(path):
        with path.open("wb") as file:
            yield file
        return
    partial = path.with_name(f".{path.name[:40]}.{os.getpid()}-{threading.get_ident()}.part")
    try:
        with partial.open("wb") as file:
            with suppress(OSError):  # It may be new, or on a disk that has no permissions.
                shutil.copymode(path, partial)
                if hasattr(os, "chown"):
                    os.chown(partial, -1, path.stat().st_gid)
                    os.chown(partial, path.stat().st_uid, -1)
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _is_written_in_place(path: Path) -> bool:
    """A symbolic link, a pipe or a device must be written to, and not replaced."""
    return path.is_symlink() or (path.exists() and not path.is_file())


def _is_same_file(one: Path, other: Path) -> bool:
    with suppress(OSError, ValueError):
        return one.samefile(other)
    return False
