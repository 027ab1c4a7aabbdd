"""Single compressed files, such as run.csv.gz, read as a stream within the limit of zip files."""

import io
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO

from tuner.errors import TunerError
from tuner.model.limits import MAX_FILE_BYTES, MAX_UNZIPPED_BYTES, MAX_ZIP_RATIO

#: Small files of constant values compress far better than the ratio allows.
_ALWAYS_ALLOWED_BYTES = 5_000_000
_OPENERS: dict[str, Callable[[Path], Any]] = {
    ".gz": lambda path: import_module("gzip").open(path),
    ".bz2": lambda path: import_module("bz2").open(path),
    ".xz": lambda path: import_module("lzma").open(path),
    ".zst": lambda path: import_module("pyarrow").input_stream(path.open("rb"), "zstd"),
}


def allowance_bytes(path: Path) -> int:
    """How far a file may expand, together with any zip files inside it."""
    by_ratio = max(_ALWAYS_ALLOWED_BYTES, MAX_ZIP_RATIO * path.stat().st_size)
    return min(MAX_UNZIPPED_BYTES, by_ratio)


def check_expansion(path: Path, n_bytes: float) -> None:
    """Refuse a file whose content, once unpacked, is out of proportion to its size."""
    if n_bytes > (allowed := min(allowance_bytes(path), MAX_FILE_BYTES)):
        raise TunerError(
            f"{path}: it would expand past {allowed / 1e6:,.0f} MB, the limit for a file of "
            "its size. If you trust it, save it without compression."
        )


def is_compressed(path: Path) -> bool:
    return path.suffix.lower() in _OPENERS


def plain(path: Path) -> Path:
    """The path without the suffix of its compression."""
    return path.with_suffix("") if is_compressed(path) else path


def plain_name(name: str) -> str:
    """Like `plain`, but on a string, which is faster for the many names in a folder."""
    stem, dot, suffix = name.rpartition(".")
    return stem if stem and (dot + suffix).lower() in _OPENERS else name


def open_plain(path: Path) -> BinaryIO:
    """The file's content, unpacked as it is read."""
    return io.BufferedReader(_Unpacking(path)) if is_compressed(path) else path.open("rb")


class _Unpacking(io.RawIOBase):
    def __init__(self, path: Path) -> None:
        self._path, self._n_bytes = path, 0
        self._packed = _OPENERS[path.suffix.lower()](path)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        chunk = self._packed.read(len(buffer))
        self._n_bytes += len(chunk)
        check_expansion(self._path, self._n_bytes)
        buffer[: len(chunk)] = chunk
        return len(chunk)

    def close(self) -> None:
        if hasattr(self, "_packed"):
            self._packed.close()
        super().close()
