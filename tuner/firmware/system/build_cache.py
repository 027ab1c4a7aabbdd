"""A cache of object files and executables, shared by all workers and studies."""

import os
import random
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from tuner._files import replacing
from tuner._hashing import digest

_MOST_BYTES = 256 << 20
_PRUNE_ONE_IN = 200


def cached(key: str, build: Callable[[], bytes]) -> bytes:
    """The cached file for `key`, or `build()`. A damaged or read-only cache only costs time."""
    path = cache_folder("builds") / key
    with suppress(OSError):
        checksum, _, content = path.read_bytes().partition(b"\n")
        if checksum == digest(content).encode():
            os.utime(path)
            return content
    content = build()
    with suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(digest(content).encode() + b"\n" + content)
        if random.Random(key).randrange(_PRUNE_ONE_IN) == 0:
            prune(_MOST_BYTES)
    return content


def prune(most_bytes: int) -> None:
    """Delete the least recently used files, until the cache is within `most_bytes`."""
    files = [(file.stat(), file) for file in cache_folder("builds").iterdir()]
    for status, file in sorted(files, key=lambda each: -each[0].st_mtime):
        if (most_bytes := most_bytes - status.st_size) < 0:
            file.unlink(missing_ok=True)


def cache_folder(name: str) -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(base, "ppg-tuner", name)
