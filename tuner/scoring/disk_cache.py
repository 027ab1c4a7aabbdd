"""A study's temporary folder, through which its processes share what is large or slow to make."""

import mmap
import os
import pickle
import platform
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
import psutil

from tuner._files import replacing
from tuner._hashing import digest

_PREFIX = "tuner-cache-"
_ALIGNMENT = 64
# Each mapping holds a file open, so small files are read instead.
_MAPPED_FROM_BYTES = 32 * 2**20
_LEAST_FREE_BYTES = 2 * 2**30
_MOST_BYTES = 8 * 2**30


class DiskCache:
    """Objects by key. Their arrays come back read-only, and large ones share their memory."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._written_bytes = 0

    @classmethod
    def create(cls) -> "DiskCache":
        """In a folder of its own. Those that killed studies left behind are removed."""
        for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}{_machine()}-*"):
            owner = folder.name.split("-")[3]
            if owner.isdecimal() and not psutil.pid_exists(int(owner)):
                shutil.rmtree(folder, ignore_errors=True)
        return cls(Path(tempfile.mkdtemp(prefix=f"{_PREFIX}{_machine()}-{os.getpid()}-")))

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def put(self, key: object, value: Any) -> None:
        """Where there is room, and the value can be pickled. Otherwise it is made again."""
        with suppress(Exception):
            has_room = shutil.disk_usage(self.folder).free > _LEAST_FREE_BYTES
            if has_room and self._written_bytes < _MOST_BYTES:
                self.write(key, value)

    def write(self, key: object, value: Any) -> None:
        buffers: list[pickle.PickleBuffer] = []
        head = cloudpickle.dumps(value, 5, buffer_callback=buffers.append)
        parts = [memoryview(head), *(buffer.raw() for buffer in buffers)]
        sizes = np.array([len(parts), *(part.nbytes for part in parts)], dtype=np.int64)
        with replacing(self.folder / digest(key)) as file:
            for part in (sizes.data, *parts):
                file.write(part)
                file.write(bytes(-part.nbytes % _ALIGNMENT))
            self._written_bytes += file.tell()

    def get(self, key: object) -> Any:
        """None if it is not there."""
        try:
            with (self.folder / digest(key)).open("rb") as file:
                if os.fstat(file.fileno()).st_size < _MAPPED_FROM_BYTES:
                    content = memoryview(file.read())
                else:
                    content = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
        except FileNotFoundError:
            return None
        count = int(np.frombuffer(content, np.int64, 1)[0])
        parts, place = [], 0
        for size in (8 + 8 * count, *np.frombuffer(content, np.int64, count, 8).tolist()):
            parts.append(content[place : place + size])
            place += size + -size % _ALIGNMENT
        return pickle.loads(parts[1], buffers=parts[2:])


def _machine() -> str:
    """Containers may share a temporary folder, but not their process ids."""
    namespace = Path("/proc/self/ns/pid")
    return digest(platform.node(), namespace.stat().st_ino if namespace.exists() else 0)[:8]
