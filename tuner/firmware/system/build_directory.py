"""A scratch folder whose files and processes end with its owner, however that ends."""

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
# So many are kept whatever their size, since other threads may be about to use them.
_LEAST_KEPT = 64


def require_posix() -> None:
    if os.name != "posix":
        raise MachineError("programs are run on Linux and macOS only. On Windows, use WSL.")


@contextmanager
def blaming_machine() -> Iterator[None]:
    """Our own files and processes fail only when the machine does."""
    try:
        yield
    except OSError as error:
        raise MachineError(
            f"This machine cannot build or run the program: {error}. Free some disk space or "
            "memory, or set TMPDIR to a folder in which programs may be written and run."
        ) from error


class BuildDirectory:
    """It opens on first use, serves any number of threads, and is pickled as a new one."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._numbers = itertools.count()
        self._kept: OrderedDict[str, tuple[Path, int]] = OrderedDict()
        self._kept_bytes = 0
        self._spare_folders: list[Path] = []
        self._spare_files: list[str] = []
        self._opened: tuple[Path, int] | None = None
        #: Ends the guardian and removes the folder. Otherwise garbage collection does.
        self.close: Callable[[], object] = lambda: None

    def __reduce__(self) -> tuple[type["BuildDirectory"], tuple[()]]:
        return BuildDirectory, ()

    def new_path(self) -> Path:
        return self._open()[0] / str(next(self._numbers))

    @contextmanager
    def folder(self) -> Iterator[Path]:
        """An empty one. Making and removing it takes as long as a short run, so it is reused."""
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
        """The path and the descriptor of a file that starts with so many zeros."""
        try:
            path = self._spare_files.pop()
        except IndexError:
            path = str(self.new_path())
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
        try:
            while size:  # Written out, so that a full disk shows here and not as a crash.
                size -= os.write(descriptor, bytes(size))
            yield path, descriptor
        finally:
            os.close(descriptor)
            self._spare_files.append(path)

    def file(self, key: str, content: Callable[[], bytes]) -> Path:
        """A file that is made once, unless it has had to make room for others."""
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
        """A function that tells the guardian of a process group (see cleanup_process.py)."""
        pipe = self._open()[1]

        def announce(group: int) -> None:
            with suppress(BrokenPipeError):
                os.write(pipe, b"%d\n" % group)

        return announce

    def _open(self) -> tuple[Path, int]:
        with self._lock:
            if self._opened is None:
                folder = Path(tempfile.mkdtemp(prefix="tuner-")).resolve()
                guardian = subprocess.Popen(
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
                assert guardian.stdin
                self.close = weakref.finalize(self, _dismiss, guardian)
                self._opened = folder, guardian.stdin.fileno()
            return self._opened


def _dismiss(guardian: "subprocess.Popen[bytes]") -> None:
    # A forked copy of this process may hold the pipe open.
    with suppress(subprocess.TimeoutExpired):
        guardian.communicate(timeout=5)
