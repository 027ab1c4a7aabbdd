"""Time per window on one core: from raw signals against peers.py, and with costly stages cached."""

from functools import partial

import numpy as np
import peers
from common import fastest_s, spc2015
from threadpoolctl import threadpool_limits

import tuner
from tuner.algorithms.pipeline import Pipeline
from tuner.estimators.registry import BUILT_IN_NAMES, get_algorithm
from tuner.fitting.plan import Plan
from tuner.fitting.spaces import load_space
from tuner.profiles.profile import Profile
from tuner.scoring.runner import Batch, Runner
from tuner.studies.start_provenance import Start
from tuner.studies.study import Study

#: Each simple implementation, and the constants with which our algorithm gives the same output.
PEERS = {
    "cumspec": (peers.cumspec, {}),
    "lms-newton": (peers.lms_newton_peaks, {"tracking": False, "correction": False}),
    "hsum": (peers.hsum, {}),
    "cpc": (peers.cpc_peaks, {"gate_bpm": 250, "last_weight": 0, "before_last_weight": 0}),
}
CANDIDATES = 10


def cached_us(name: str, data: tuner.Dataset) -> float:
    algorithm = get_algorithm(name)
    space = load_space(algorithm, "quick")
    study = Study(algorithm, data, Start(Profile(algorithm.defaults), ""), plan=Plan(space))
    points = np.random.default_rng(0).uniform(size=(CANDIDATES, len(space.free)))
    candidates = [space.decode(point, algorithm.defaults) for point in points]
    batch = Batch(
        dict(enumerate(candidates)), [(c.segment, range(CANDIDATES)) for c in study.examples]
    )
    seconds = fastest_s(partial(Runner(study.setup).tracks, batch))
    return 1e6 * seconds / CANDIDATES / sum(recording.n_windows for recording in data)


def main() -> None:
    data = tuner.load(spc2015() / "Training_data")[:4]
    signals, windows = [r.signals for r in data], sum(r.n_windows for r in data)
    print("algorithm     raw ms  cached µs  peer ms  ratio  windows within 0.5 bpm of the peer")
    for name in BUILT_IN_NAMES:
        algorithm = get_algorithm(name)
        ours = Pipeline(algorithm, algorithm.defaults).columns
        raw_ms = 1000 * fastest_s(lambda run=ours: list(map(run, signals))) / windows
        line = f"{name:13}{raw_ms:7.3f}{cached_us(name, data):11.2f}"
        if name in PEERS:
            peer, same = PEERS[name]
            peer_ms = 1000 * fastest_s(lambda run=peer: list(map(run, signals))) / windows
            close = np.hstack(
                [
                    abs(peer(r.signals) - tuner.estimate(name, r, set=same)["bpm"]) < 0.5
                    for r in data
                ]
            )
            line += f"{peer_ms:9.2f}{peer_ms / raw_ms:7.1f}{close.mean():8.1%}"
        print(line)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
