"""The worker's side: receive a study's setup once, then run tasks against it."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from joblib.externals.loky import process_executor
from threadpoolctl import threadpool_limits

from tuner._parent import end_with_parent
from tuner.errors import TunerError
from tuner.scoring.code_hash import package_hash
from tuner.scoring.disk_cache import DiskCache
from tuner.scoring.runner import Runner

SETUP = "setup"
#: One runner for each study and thread, since a Dask worker may run several threads.
_runners: dict[tuple[Path, int], Runner] = {}


def start_local(parent_pid: int, environment_hash: str) -> None:
    """Set up a worker on this machine. It ignores Ctrl-C, and ends when its parent ends.

    `environment_hash` is not used here. joblib reuses its workers for the next study only if these
    arguments are the same, so a new hash gives new workers.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.freeze()  # Garbage collection of the libraries' objects would only cost time.
    os.dup2(2, 1)  # An algorithm's prints must not mix with the results.
    # loky mistakes a growing stage cache for a memory leak and restarts the worker. There is no
    # public setting to turn that off.
    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    end_with_parent(_leave_caches, meanwhile=lambda _: forget_ended(), parent_pid=parent_pid)


def run(
    folder: Path, source_hash: str, place: int, function: Callable[[Runner, Any], Any], task: Any
) -> tuple[int, Any]:
    """`folder` is the study's disk cache on this machine, which holds its setup."""
    key = folder, threading.get_ident()
    if key not in _runners:
        if source_hash != package_hash():
            raise TunerError(
                "A worker has another version of ppg-tuner. Install the same version on every "
                "worker."
            )
        forget_ended()
        disk = DiskCache(folder)
        _runners[key] = Runner(disk.get(SETUP), disk)
        threadpool_limits(1)
    return place, function(_runners[key], task)


def forget_ended() -> None:
    """Free the caches of studies whose disk cache is gone."""
    for key in list(_runners):
        if not key[0].exists() and (runner := _runners.pop(key, None)):
            runner.close()


def _leave_caches() -> None:
    for folder, _ in list(_runners):
        DiskCache(folder).leave()
