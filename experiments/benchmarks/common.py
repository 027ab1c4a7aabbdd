"""What the benchmarks share. Each takes the spc2015 folder as its argument."""

import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil


def spc2015() -> Path:
    if len(sys.argv) < 2 or not Path(sys.argv[1], "Training_data").is_dir():
        sys.exit(f"Usage: python {sys.argv[0]} FOLDER_OF_SPC2015")
    return Path(sys.argv[1])


def fastest_s(work: Callable[[], object], repeats: int = 3) -> float:
    """Processor time of the shortest of a few runs, which leaves compilation out."""
    times_s = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times_s.append(time.process_time() - began)
    return min(times_s)


def watched(*words: object, memory: bool = False, **options: Any) -> tuple[float, float]:
    """Run a Python command, and return (seconds, peak GB of all its processes together).

    Memory that processes share counts once. Measuring memory takes some time, so it is done only if
    `memory` is true.
    """
    began, peak_bytes = time.perf_counter(), 0
    command = [sys.executable, *map(str, words)]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, **options)
    while memory and process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak_bytes = max(peak_bytes, sum(each.memory_full_info().pss for each in family))
        time.sleep(0.5)
    if process.wait():
        sys.exit("The command failed.")
    return time.perf_counter() - began, peak_bytes / 1e9
