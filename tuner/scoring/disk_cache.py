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
#: Used in a folder's name in place of the process id or the study's hash, if there is none.
_NONE = "none"
#: An empty marker file. It is made once a process has stored this many seconds of work.
_WORTH_KEEPING, _WORTH_KEEPING_S = "worth-keeping", 4.0
_ALIGNMENT = 64
# Each mapping holds a file open, so small files are read instead.
_MAPPED_FROM_BYTES = 32 * 2**20
_LEAST_FREE_BYTES = 2 * 2**30
_MOST_BYTES = 8 * 2**30


class DiskCache:
    """Objects stored by key. Arrays come back read-only, and large files are memory-mapped."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._written_bytes, self._work_s = 0, 0.0

    @classmethod
    def create(cls, study: object = None) -> "DiskCache":
        """Make a cache in a new folder.

        If an earlier run of the same `study` left a folder, its content is reused. Other abandoned
        folders are removed. Nothing is reused from another user, or from before a reboot, which may
        have damaged the files.
        """
        name = digest(study, round(psutil.boot_time()))[:16] if study else _NONE
        own = Path(tempfile.mkdtemp(prefix=f"{_PREFIX}{_machine()}-{os.getpid()}-{name}-"))
        for folder in own.parent.glob(f"{_PREFIX}{_machine()}-*"):
            owner = folder.name.split("-")[3]
            if owner == _NONE or (owner.isdecimal() and not psutil.pid_exists(int(owner))):
                with suppress(OSError):
                    is_mine = folder.lstat().st_uid == own.stat().st_uid
                    if study and is_mine and f"-{name}-" in folder.name:
                        folder.replace(own)
                shutil.rmtree(folder, ignore_errors=True)
        return cls(own)

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def leave(self) -> None:
        """Call this when the study is interrupted.

        A folder that holds much work is kept until the next study starts. Any other is removed.
        """
        parts = self.folder.name.split("-")
        if parts[4] != _NONE and (self.folder / _WORTH_KEEPING).exists():
            with suppress(OSError):
                self.folder.rename(self.folder.with_name("-".join([*parts[:3], _NONE, *parts[4:]])))
        self.remove()

    def put(self, key: object, value: Any, work_s: float = 0.0) -> None:
        """Store the value if there is room and it can be pickled. Otherwise do nothing."""
        with suppress(Exception):
            has_room = shutil.disk_usage(self.folder).free > _LEAST_FREE_BYTES
            if has_room and self._written_bytes < _MOST_BYTES:
                self.write(key, value)
                self._work_s += work_s
                if self._work_s > _WORTH_KEEPING_S:
                    (self.folder / _WORTH_KEEPING).touch()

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
        """The stored value, or None if there is none."""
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
    """A hash of the host and its process namespace.

    Containers may share a temporary folder, but not their process ids.
    """
    namespace = Path("/proc/self/ns/pid")
    return digest(platform.node(), namespace.stat().st_ino if namespace.exists() else 0)[:8]
