"""Finding out which of the user's files an algorithm reads."""

import os
import site
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from hashlib import file_digest
from pathlib import Path
from types import FrameType
from typing import Any

_WRITING = os.O_WRONLY | os.O_RDWR
_COMPILED = (".pyc", ".nbi", ".nbc")
_thread = threading.local()


@dataclass
class Opened:
    read: set[str] = field(default_factory=set)
    #: Logs and caches, which change while the algorithm stays the same.
    written: set[str] = field(default_factory=set)


@contextmanager
def watching() -> Iterator[Opened]:
    """Collects the absolute paths of the files that this thread opens, except library files."""
    _listen()
    outer, opened = getattr(_thread, "opened", None), Opened()
    _thread.opened = opened
    try:
        yield opened
    finally:
        _thread.opened = outer


def is_installed(file: str) -> bool:
    """Whether the file belongs to Python, a library, this package or the system."""
    return file.startswith(_installed_folders())


def content_hash(file: str) -> str:
    """The file's SHA-256, or "" if the file is missing, empty or not a regular file."""
    with suppress(OSError, ValueError):
        if (path := Path(file)).is_file() and path.stat().st_size:
            with path.open("rb") as content:
                return file_digest(content, "sha256").hexdigest()
    return ""


@cache
def _installed_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), str(Path(__file__).parents[1])]
    return "<frozen ", *(f"{folder}{os.sep}" for folder in (*folders, "/proc", "/sys", "/dev"))


@cache
def _listen() -> None:
    """Installs the audit hook only once, because a hook cannot be removed."""
    _installed_folders()
    sys.addaudithook(_note)


def _note(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or (opened := getattr(_thread, "opened", None)) is None:
        return
    name, _, flags = arguments
    if isinstance(name, int):
        return
    file = str(Path(os.fsdecode(name)).absolute())
    if not (is_installed(file) or file.endswith(_COMPILED) or _is_library_starting()):
        (opened.written if flags & _WRITING else opened.read).add(file)


def _is_library_starting() -> bool:
    """Whether a library is being imported, and so may be reading its own settings.

    Those files are ignored, because another process may have imported the library earlier.
    """
    frame: FrameType | None = sys._getframe()
    while frame and is_installed(frame.f_code.co_filename):
        if frame.f_code.co_name == "<module>":
            return frame.f_globals.get("__name__") != "__main__"
        frame = frame.f_back
    return False
