"""A firmware study against a bare loop that compiles, runs and scores the same candidates.

Usage: python firmware.py FOLDER_OF_BAMI1 [BUDGET [JOBS]]
       python firmware.py builds [CANDIDATES]

The study is timed as a whole command, from an empty workspace and build cache. The loop gets input
that is already prepared. It chooses no candidates, logs nothing and writes no report.

`builds` compares only the build times, for the C++ example with large standard headers. ppg-tuner
starts from an empty cache, and its time includes loading and precompiling. A plain build compiles
and links the patched sources.
"""

import csv
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import tuner
from tuner.algorithms.pipeline import Pipeline
from tuner.estimators.registry import get_algorithm
from tuner.firmware.feed import Feed
from tuner.fitting.spaces import load_space

EXAMPLE = Path(__file__).parents[2] / "examples" / "firmware"
FEED = Feed(rate_hz=25, acc_counts_per_g=1000, ppg_mean=2048, ppg_sd=100)  # As in watch.toml.
PLAIN_BUILDS = 10  # They all cost about the same.
MAIN = """#include <stdio.h>
void tuner_start(void);
float tuner_step(const float *ppg, const float *acc);
int main(void) {
    float row[4];
    tuner_start();
    for (long count = 1; fread(row, sizeof row, 1, stdin); count++) {
        float bpm = tuner_step(row, row + 1);
        if (count >= 200 && count % 50 == 0) fwrite(&bpm, sizeof bpm, 1, stdout);
    }
}
"""


def timed(work: Callable[[], object]) -> tuple[float, float]:
    """Seconds on the clock, and on the processor in all processes."""
    began_s, before = time.perf_counter(), os.times()
    work()
    return time.perf_counter() - began_s, sum(os.times()[:4]) - sum(before[:4])


def study(data: Path, budget: int, jobs: int, scratch: Path) -> None:
    words = ["crossval", EXAMPLE / "watch.toml", data, "--budget", budget, "--jobs", jobs]
    words += ["--workspace", scratch / "workspace", "--out", scratch / "tuned.patch"]
    environment = os.environ | {"XDG_CACHE_HOME": str(scratch / "cache")}
    command = [sys.executable, "-m", "tuner", *map(str, words)]
    subprocess.run(command, env=environment, stdout=subprocess.DEVNULL, check=True)


def tried(scratch: Path) -> list[dict[str, str]]:
    """The distinct candidates of all folds."""
    with next((scratch / "workspace" / "studies").rglob("trials.csv")).open() as file:
        rows = list(csv.DictReader(file))
    names = [column.removeprefix("params.") for column in rows[0] if column.startswith("params.")]
    distinct = dict.fromkeys(tuple(row[f"params.{name}"] for name in names) for row in rows)
    return [dict(zip(names, values, strict=True)) for values in distinct]


def bare_mae(header: str, inputs: list[tuple[Path, np.ndarray]], scratch: Path) -> float:
    with tempfile.TemporaryDirectory(dir=scratch) as name:
        folder, errors = Path(name), []
        sources = {file.name: file.read_text() for file in (EXAMPLE / "c").glob("*.c")}
        for file, text in {**sources, "pulse.h": header}.items():
            (folder / file).write_text(text)
        subprocess.run(["cc", "-O2", *sources, scratch / "main.o"], cwd=folder, check=True)
        for path, reference_bpm in inputs:
            with path.open("rb") as samples:
                bpm = np.frombuffer(subprocess.check_output(folder / "a.out", stdin=samples), "f4")
            shown = bpm[np.maximum.accumulate(np.arange(bpm.size) * (bpm > 0))]
            errors.append(np.nanmean(np.abs(shown - reference_bpm)))
    return float(np.mean(errors))


def builds(scratch: Path, count: int = 100) -> None:
    os.environ["XDG_CACHE_HOME"] = str(scratch / "cache")
    loaded = []
    loading_s = timed(lambda: loaded.append(get_algorithm(EXAMPLE / "ring.toml")))[1]
    ring, space = loaded[0], load_space(loaded[0])
    points = np.random.default_rng(0).uniform(size=(count, len(space.free)))
    candidates = [space.decode(point, ring.defaults) for point in points]
    one_window = tuner.Signals(np.zeros((1, 200)), None, 25.0)
    tool_s = timed(lambda: [Pipeline(ring, each).raw_bpm(one_window) for each in candidates])[1]

    (scratch / "main.c").write_text(MAIN)
    subprocess.run(["cc", "-O2", "-c", "main.c"], cwd=scratch, check=True)
    words = ["c++", "-O2", "-std=c++17", "ring/PulseMeter.cpp", "ring_glue.cpp", "../main.o"]
    plain_s = []
    for number, candidate in enumerate(candidates[:PLAIN_BUILDS]):
        folder = shutil.copytree(EXAMPLE, scratch / str(number))
        subprocess.run(["patch", "-sp1"], input=ring.patch(candidate), cwd=folder, check=True)
        plain_s.append(timed(partial(subprocess.run, words, cwd=folder, check=True))[1])
    each_s, usual_s = (loading_s + tool_s) / count, np.mean(plain_s)
    print(f"processor time a candidate: {each_s:.2f} s over {count}, plain {usual_s:.2f} s")
    print(f"ratio: {each_s / usual_s:.2f}")


def main(scratch: Path, data: Path, budget: int = 300, jobs: int = 2) -> None:
    inputs = []
    for number, recording in enumerate(tuner.load(data)):
        rows = FEED.rows(recording.signals)[:, [0, -3, -2, -1]]
        (path := scratch / f"{number}.f4").write_bytes(rows.astype("f4").tobytes())
        inputs.append((path, recording.reference_bpm))
    (scratch / "main.c").write_text(MAIN)
    subprocess.run(["cc", "-O2", "-c", "main.c"], cwd=scratch, check=True)
    tool = timed(lambda: study(data, budget, jobs, scratch))

    header = (EXAMPLE / "c" / "pulse.h").read_text()
    candidates, maes = tried(scratch), []

    def score(candidate: dict[str, str]) -> float:
        edited = header
        for name, value in candidate.items():
            edited = re.sub(rf"(?<=#define {name} )\d+", value, edited)
        return bare_mae(edited, inputs, scratch)

    with ThreadPoolExecutor(jobs) as pool:
        bare = timed(lambda: maes.extend(pool.map(score, candidates)))
    print(f"{len(candidates)} candidates, {jobs} jobs; the loop's best in-sample: {min(maes):.2f}")
    for kind, tool_s, bare_s in zip(("clock", "processor"), tool, bare, strict=True):
        print(f"{kind}: study {tool_s:.0f} s, loop {bare_s:.0f} s, {tool_s / bare_s - 1:+.0%}")


if __name__ == "__main__":
    if len(sys.argv) < 2 or not (sys.argv[1] == "builds" or Path(sys.argv[1]).is_dir()):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        if sys.argv[1] == "builds":
            builds(Path(folder), *map(int, sys.argv[2:]))
        else:
            main(Path(folder), Path(sys.argv[1]), *map(int, sys.argv[2:]))
