"""A temporary folder for builds and runs.

Its files are removed and its processes are killed when the owning process ends, even by SIGKILL.
"""

import itertools
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tuner.errors import MachineError

_MOST_KEPT_BYTES = 1 << 30
# This many files are kept whatever their size, since other threads may be about to use them.
_LEAST_KEPT = 64


def require_posix() -> None:
    if os.name != "posix":
        raise MachineError("programs are run on Linux and macOS only. On Windows, use WSL.")


@contextmanager
def as_machine_error() -> Iterator[None]:
    """Turn an OSError into a MachineError: a failure of our own files is not the candidate's."""
    try:
        yield
    except OSError as error:
        raise MachineError(
            f"This machine cannot build or run the program: {error}. Free some disk space or "
            "memory, or set TMPDIR to a folder in which programs may be written and run."
        ) from error


class BuildDirectory:
    """The folder is made on first use. It is thread-safe, and unpickles as a new, empty folder."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._numbers = itertools.count()
        self._kept: OrderedDict[str, tuple[Path, int]] = OrderedDict()
        self._kept_bytes = 0
        self._spare_folders: list[Path] = []
        self._spare_files: list[str] = []
        self._opened: tuple[Path, int] | None = None
        #: Ends the cleanup process and removes the folder. Garbage collection also does this.
        self.close: Callable[[], object] = lambda: None

    def __reduce__(self) -> tuple[type["BuildDirectory"], tuple[()]]:
        return BuildDirectory, ()

    def new_path(self) -> Path:
        return self._open()[0] / str(next(self._numbers))

    @contextmanager
    def folder(self) -> Iterator[Path]:
        """An empty folder. It is reused: making and removing one takes as long as a short run."""
        try:
            path = self._spare_folders.pop()
        except IndexError:
            (path := self.new_path()).mkdir()
        try:
            yield path
        finally:
            with suppress(OSError):
                if os.listdir(path):  # noqa: PTH208
                    shutil.rmtree(path, ignore_errors=True)
                else:
                    self._spare_folders.append(path)

    @contextmanager
    def zeros(self, size: int) -> Iterator[tuple[str, int]]:
        """The path and the descriptor of a file whose first `size` bytes are zero."""
        try:
            path = self._spare_files.pop()
        except IndexError:
            path = str(self.new_path())
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
        try:
            # Really write the zeros, so that a full disk raises here and causes no crash later.
            while size:
                size -= os.write(descriptor, bytes(size))
            yield path, descriptor
        finally:
            os.close(descriptor)
            self._spare_files.append(path)

    def file(self, key: str, content: Callable[[], bytes]) -> Path:
        """The file for `key`. `content` is called again only if the file was evicted."""
        with self._lock:
            if key in self._kept:
                self._kept.move_to_end(key)
                return self._kept[key][0]
        path = self.new_path()
        size = path.write_bytes(content())
        path.chmod(0o700)
        with self._lock:
            if key in self._kept:
                path.unlink()
                return self._kept[key][0]
            self._kept[key] = path, size
            self._kept_bytes += size
            while self._kept_bytes > _MOST_KEPT_BYTES and len(self._kept) > _LEAST_KEPT:
                oldest, size = self._kept.popitem(last=False)[1]
                oldest.unlink()
                self._kept_bytes -= size
        return path

    def announcer(self) -> Callable[[int], None]:
        """A function that reports a process group to the cleanup process (cleanup_process.py)."""
        pipe = self._open()[1]

        def announce(group: int) -> None:
            with suppress(BrokenPipeError):
                os.write(pipe, b"%d\n" % group)

        return announce

    def _open(self) -> tuple[Path, int]:
        with self._lock:
            if self._opened is None:
                folder = Path(tempfile.mkdtemp(prefix="tuner-")).resolve()
                cleanup_process = subprocess.Popen(
                    [
                        sys.executable,
                        "-I",
                        "-S",
                        Path(__file__).with_name("cleanup_process.py"),
                        folder,
                    ],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    start_new_session=True,
                )
                assert cleanup_process.stdin
                self.close = weakref.finalize(self, _end_cleanup_process, cleanup_process)
                self._opened = folder, cleanup_process.stdin.fileno()
            return self._opened


def _end_cleanup_process(cleanup_process: "subprocess.Popen[bytes]") -> None:
    # Do not wait for ever: a forked copy of this process may hold the pipe open.
    with suppress(subprocess.TimeoutExpired):
        cleanup_process.communicate(timeout=5)
