"""What every reader needs of the file system."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tuner.errors import TunerError
from tuner.model.limits import GIGABYTE, MAX_FILE_BYTES
from tuner.reading.files.compression import open_plain, plain


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Check that the file can be read, and turn a parser's failure into a clear error."""
    if not path.is_file():
        raise TunerError(f"{path}: there is no such file. Check the path.")
    size = path.stat().st_size
    if size == 0:
        raise TunerError(f"{path}: the file is empty. Copy or export it again, or remove it.")
    if size > MAX_FILE_BYTES:
        raise TunerError(
            f"{path}: {size / GIGABYTE:.1f} GB is past the limit of {MAX_FILE_BYTES // GIGABYTE} "
            "GB for one file. Split it."
        )
    try:
        yield
    except TunerError:
        raise
    except PermissionError as error:
        raise TunerError(f"{path}: you may not read this file. Check its permissions.") from error
    except MemoryError as error:
        raise TunerError(f"{path}: it does not fit in memory. Split it.") from error
    # On a damaged file the parsers raise nearly every built-in exception.
    except Exception as error:
        detail = " ".join(str(error).split())[:160] or type(error).__name__
        raise TunerError(
            f"{path}: it is cut off, damaged or not {kind} ({detail}). Copy or export it again."
        ) from error


def file_digest(path: Path) -> str:
    """32 hex digits for the file's content, compressed or not."""
    state = hashlib.sha256()
    with reading(path, "readable"), open_plain(path) as file:
        while chunk := file.read(1 << 20):
            state.update(chunk)
    return state.hexdigest()[:32]


def natural_key(text: object) -> str:
    """Sorts s2 before s10, in any case."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(text).lower())


def is_stray(path: Path) -> bool:
    """What operating systems, editors and authors leave beside the data."""
    return bool(
        re.match(
            r"\.|~\$|__macosx$|__pycache__$|(read ?me|licen[cs]e|sha\d+sums|changelog)(\W|_|$)",
            path.name.lower(),
        )
    )


def files_in(folder: Path) -> list[Path]:
    """The folder's own files in natural order, without strays."""
    try:
        files = [path for path in folder.iterdir() if path.is_file() and not is_stray(path)]
    except OSError:
        return []
    # Of a file and its compressed copy, one is enough.
    present = set(files)
    files = [path for path in files if plain(path) == path or plain(path) not in present]
    return sorted(files, key=natural_key)


def find_file(folder: Path, name: str) -> Path | None:
    """The file of that name, in any case, compressed or not."""
    if (folder / name).is_file():
        return folder / name
    return next(
        (path for path in files_in(folder) if plain(path).name.lower() == name.lower()), None
    )


def with_suffix(files: list[Path], *suffixes: str) -> list[Path]:
    """The files that have one of the suffixes, in any case."""
    return [path for path in files if path.suffix.lower() in suffixes]
