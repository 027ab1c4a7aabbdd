"""The worker's side: receive a setup once, then run tasks against it."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cloudpickle
import psutil
from joblib.externals.loky import process_executor
from threadpoolctl import threadpool_limits

from tuner.errors import TunerError
from tuner.scoring.identity import package_hash
from tuner.scoring.scorer import Scorer
from tuner.scoring.store import ScoreStore

_received: dict[str, tuple[bytes, Path | None]] = {}
# A Dask worker may run several threads, and a scorer serves one.
_scorers: dict[tuple[str, int], Scorer] = {}


def receive(token: str, payload: bytes, store_path: Path | None = None) -> None:
    _received[token] = payload, store_path


def forget(token: str) -> None:
    _received.pop(token, None)
    for key in [key for key in _scorers if key[0] == token]:
        del _scorers[key]


def start_local(token: str, payload: bytes, store_path: Path | None, parent_pid: int) -> None:
    """Set up a worker on this machine. Ctrl-C is the parent's to handle; its death is ours too."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # An algorithm's prints must not mix with the results.
    # loky takes a growing stage cache for a leak, and would restart the worker without it.
    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    threading.Thread(target=_follow, args=(parent_pid,), daemon=True).start()
    receive(token, payload, store_path)


def run(
    token: str, source_hash: str, place: int, function: Callable[[Scorer, Any], Any], task: Any
) -> tuple[int, Any]:
    key = token, threading.get_ident()
    if key not in _scorers:
        if source_hash != package_hash():
            raise TunerError("A worker has another version of ppg-tuner. Install the same on all.")
        payload, store_path = _received[token]
        _scorers[key] = Scorer(cloudpickle.loads(payload), ScoreStore(store_path))
        threadpool_limits(1)
    return place, function(_scorers[key], task)


def _follow(parent_pid: int) -> None:
    try:
        parent = psutil.Process(parent_pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.3)
    finally:
        os._exit(1)
