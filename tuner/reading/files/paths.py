"""What every reader needs of the file system."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tuner.errors import TunerError
from tuner.model.limits import GIGABYTE, MAX_FILE_BYTES
from tuner.reading.files.compression import open_plain, plain_name

_STRAY = re.compile(
    r"\.|~\$|__macosx$|__pycache__$|(read ?me|licen[cs]e|sha\d+sums|changelog)(\W|_|$)"
)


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
            f"{path}: {size / GIGABYTE:.1f} GB exceeds the limit of {MAX_FILE_BYTES // GIGABYTE} "
            "GB for one file. Split it."
        )
    try:
        yield
    except TunerError:
        raise
    except PermissionError as error:
        raise TunerError(
            f"{path}: you do not have permission to read this file. Check its permissions."
        ) from error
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
    """Whether it is a hidden or temporary file, a README, a licence or similar."""
    return bool(_STRAY.match(path.name.lower()))


def files_in(folder: Path) -> list[Path]:
    """The files directly in the folder, in natural order, without those that `is_stray` matches."""
    return [folder / name for name in sorted(_names_in(folder), key=natural_key)]


def find_file(folder: Path, *names: str) -> Path | None:
    """The first of these files that exists. Letter case and a compression suffix are ignored."""
    present = {plain_name(name).lower(): name for name in _names_in(folder)}
    for name in names:
        if (folder / name).is_file():
            return folder / name
        if name.lower() in present:
            return folder / present[name.lower()]
    return None


def _names_in(folder: Path) -> list[str]:
    try:
        with os.scandir(folder) as entries:
            names = {e.name for e in entries if not _STRAY.match(e.name.lower()) and _is_file(e)}
    except OSError:
        return []
    # If a file has a compressed copy, list only the uncompressed file.
    return sorted(
        name for name in names if plain_name(name) not in names or plain_name(name) == name
    )


def _is_file(entry: os.DirEntry[str]) -> bool:
    """A link may be broken or lead in a circle."""
    return Path(entry).is_file() if entry.is_symlink() else entry.is_file()


def with_suffix(files: list[Path], *suffixes: str) -> list[Path]:
    """The files that have one of the suffixes, in any case."""
    return [path for path in files if path.suffix.lower() in suffixes]
