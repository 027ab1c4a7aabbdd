"""Whole commands: two workers against one, the shares of MLflow and the report, and memory."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from common import spc2015


def run(*words: object) -> tuple[float, float]:
    """(seconds, peak MB of all its processes together)."""
    began, peak_bytes = time.perf_counter(), 0
    process = psutil.Popen(
        [sys.executable, "-m", "tuner", *map(str, words)], stdout=subprocess.DEVNULL
    )
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak_bytes = max(peak_bytes, sum(member.memory_info().rss for member in family))
        with suppress(psutil.TimeoutExpired):
            if process.wait(1):
                sys.exit("The command failed.")
    return time.perf_counter() - began, peak_bytes / 2**20


def tracking_s(workspace: Path) -> float:
    """Importing MLflow, making a new store and logging the study again, in a fresh process."""
    (workspace / "mlflow.db").unlink()
    for folder in (workspace / "studies").iterdir():
        (folder / ".pending").touch()
    return run("log", "--workspace", workspace)[0] - run("algorithms", "cumspec")[0]


def main(scratch: Path) -> None:
    job = ["crossval", "cumspec", spc2015(), "--optimizer", "ga", "--budget", 1500]
    run("evaluate", "cumspec", spc2015() / "Training_data")  # Compiles the kernels.
    seconds, peak_mb = run(*job, "--jobs", 2, "--workspace", scratch / "main")
    print(f"budget 1500, two workers, new workspace: {seconds:.0f} s, {peak_mb:.0f} MB")
    print(f"  of which MLflow: {tracking_s(scratch / 'main'):.1f} s")
    stored = [
        run(*job, flag, "--workspace", scratch / "main")[0] for flag in ("--report", "--no-report")
    ]
    print(f"  of which the report: {stored[0] - stored[1]:.1f} s")
    job[-1] = 8000
    one, two = (run(*job, "--jobs", jobs, "--workspace", scratch / str(jobs))[0] for jobs in (1, 2))
    print(f"budget {job[-1]}: one worker {one:.0f} s, two {two:.0f} s, {one / two:.2f} times")
    print(f"  MLflow's share with two: {tracking_s(scratch / '2') / two:.1%}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
