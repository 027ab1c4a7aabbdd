"""Writing files so that none is lost: not to a crash, and not to a wrong name."""

import os
import shutil
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from tuner.errors import TunerError


class Kind(NamedTuple):
    """What a command writes."""

    #: It follows "is not", as "a patch" does.
    name: str
    #: Whether a file is one. Raising TunerError, OSError or ValueError means no.
    recognises: Callable[[Path], bool]


def check_output(path: Path, kind: Kind, inputs: Iterable[str | Path] = ()) -> None:
    """Before any work: `path` can be written, and replaces at most an earlier output of its kind.

    `inputs` is gone through only where a file would be replaced, so it may be a slow generator.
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
    """Fail before the work, not after it."""
    try:
        if path.is_dir():
            raise TunerError(f"{path} is a folder. Give a file's name.")
        needed = [path] * path.exists()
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
    """A file that takes the place and the permissions of `path` once it is whole."""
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
    """A link, a pipe or a device must stay what it is."""
    return path.is_symlink() or (path.exists() and not path.is_file())


def _is_same_file(one: Path, other: Path) -> bool:
    with suppress(OSError, ValueError):
        return one.samefile(other)
    return False
