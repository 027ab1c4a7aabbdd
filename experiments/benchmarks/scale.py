"""Time a window and the cache's size, for spc2015 and for ten times as much."""

import time

import numpy as np
import psutil
from common import spc2015
from threadpoolctl import threadpool_limits
from tuner.scoring.scorer import Scorer

import tuner
from tuner.estimators.cumspec import CUMSPEC
from tuner.fitting.spaces import load_space
from tuner.studies.study import Start, Study

BATCH = 30


def measure(data: tuner.Dataset, cache_mb: float) -> None:
    space, study = (
        load_space(CUMSPEC),
        Study(CUMSPEC, data, Start(CUMSPEC.defaults, ""), cache_mb=cache_mb),
    )
    points = np.random.default_rng(0).uniform(size=(BATCH, len(space.free)))
    batch, scorer = [space.decode(point, CUMSPEC.defaults) for point in points], Scorer(study.setup)
    before_bytes = psutil.Process().memory_info().rss
    scorer.compute(batch, study.cases)
    began = time.perf_counter()
    scorer.compute(batch, study.cases)
    each_us = 1e6 * (time.perf_counter() - began) / BATCH / sum(r.n_windows for r in data)
    print(
        f"{len(data):4} recordings, limit {cache_mb:4} MB: "
        f"{each_us:6.2f} µs a window and candidate, "
        f"cache {scorer.cache.size_bytes / 2**20:.0f} MB, "
        f"process grew {(psutil.Process().memory_info().rss - before_bytes) / 2**20:.0f} MB"
    )


def main() -> None:
    data = tuner.load(spc2015())
    tenfold = tuner.Dataset(
        r.replace(name=f"{r.name} {n}", ppg=r.ppg + n) for n in range(10) for r in data
    )
    tuner.estimate("cumspec", data[0])
    for each, cache_mb in ((data, 1024), (tenfold, 100), (tenfold, 1024)):
        measure(each, cache_mb)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
