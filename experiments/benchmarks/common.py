"""What the benchmarks share. Each takes the spc2015 folder as its argument."""

import sys
import time
from collections.abc import Callable
from pathlib import Path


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
