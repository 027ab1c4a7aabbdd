"""Ending a helper process when its parent ends, even by SIGKILL."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress


def end_with_parent(
    clean_up: Callable[[], None],
    *,
    meanwhile: Callable[[bytes], None] = lambda line: None,
    parent_pid: int | None = None,
) -> None:
    """Start a thread that calls `clean_up` and ends this process when the parent ends.

    The parent holds the pipe to our stdin, and `meanwhile` is called with each line from it. If a
    library started this process without such a pipe, give `parent_pid`. The parent is then polled,
    and `meanwhile` is called with an empty line after each poll.
    """

    def watch() -> None:
        try:
            with suppress(ValueError):  # A parent may die in the middle of a line.
                for line in _polls(parent_pid) if parent_pid else _lines():
                    meanwhile(line)
            clean_up()
        finally:
            os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def _lines() -> Iterator[bytes]:
    # A thread that waits on `sys.stdin` itself would hold its lock, and block a normal exit.
    with open(0, "rb", closefd=False) as pipe:
        yield from pipe


def _polls(pid: int) -> Iterator[bytes]:
    import psutil

    with suppress(psutil.Error):
        parent = psutil.Process(pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.3)
            yield b""
