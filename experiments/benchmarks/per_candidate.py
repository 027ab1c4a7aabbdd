"""Time per candidate of a cumspec search on the 12 recordings, on one core, optimiser included.

ppg-tuner is compared with tpcp. Both have the spectra beforehand, vary the same six constants, and
store nothing.
"""

import warnings
from typing import Any, Self

import numpy as np
import optuna
import pandas as pd
import peers
import tpcp
from common import fastest_s, spc2015
from threadpoolctl import threadpool_limits
from tpcp.validate import Scorer as TpcpScorer

import tuner
from tuner.estimators.cumspec import CUMSPEC
from tuner.fitting.fitter import Fitter
from tuner.fitting.plan import Plan
from tuner.fitting.spaces import load_space
from tuner.profiles.profile import Profile
from tuner.scoring.workers import Resources
from tuner.search.optimizers import OPTIMIZERS
from tuner.studies.start_provenance import Start
from tuner.studies.study import Study

with warnings.catch_warnings(action="ignore"):
    from tpcp.optimize.optuna import OptunaSearch

DATA = tuner.load(spc2015() / "Training_data")
# Kept outside the tpcp objects, which would hash and copy them.
SPECTRA = [peers.cumspec_spectra(recording.signals) for recording in DATA]
SPACE = load_space(CUMSPEC).only(["cd", "ch", "cp", "c_minus_bpm", "c_plus_bpm", "cj_bpm"])
PEER_TRIALS, BUDGET = 60, 1000


class Recordings(tpcp.Dataset):
    def create_index(self) -> pd.DataFrame:
        return pd.DataFrame({"number": range(len(DATA))})


class Tracker(tpcp.Pipeline):
    def __init__(
        self,
        cd: float = 0.031,
        ch: float = 0.34,
        cp: int = 7,
        c_minus_bpm: float = 25,
        c_plus_bpm: float = 37,
        cj_bpm: float = 5.1,
    ) -> None:
        self.cd, self.ch, self.cp = cd, ch, cp
        self.c_minus_bpm, self.c_plus_bpm, self.cj_bpm = c_minus_bpm, c_plus_bpm, cj_bpm

    def run(self, datapoint: Recordings) -> Self:
        number = datapoint.group_label.number
        bpm = peers.cumspec_track(SPECTRA[number], **self.get_params())
        self.mae_ = float(np.abs(bpm - DATA[number].reference_bpm).mean())
        return self


def suggest(trial: optuna.Trial) -> None:
    for d in SPACE.free:
        draw = trial.suggest_int if d.kind == "int" else trial.suggest_float
        draw(d.name, d.low, d.high, log=d.kind == "log")


def cheapest_study(seed: int) -> dict[str, Any]:
    return {"direction": "minimize", "sampler": optuna.samplers.RandomSampler(seed)}


def peer_search() -> None:
    scoring = TpcpScorer(
        lambda pipeline, datapoint: pipeline.run(datapoint).mae_, progress_bar=False
    )
    search = OptunaSearch(
        Tracker(), cheapest_study, suggest, scoring=scoring, n_trials=PEER_TRIALS, random_seed=0
    )
    search.optimize(Recordings())


def our_search_s(optimizer: str) -> float:
    start, plan = Start(Profile(CUMSPEC.defaults), ""), Plan(SPACE, optimizer, BUDGET)
    study = Study(CUMSPEC, DATA, start, plan=plan, resources=Resources(jobs=1))
    with study.evaluator() as evaluator:
        evaluator.columns(
            [(start.profile, example.segment) for example in study.examples]
        )  # The spectra.
        return fastest_s(lambda: Fitter(evaluator).fit([study.fit(study.examples)]), repeats=1)


def main() -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    peer_ms = 1000 * fastest_s(peer_search) / PEER_TRIALS
    print(f"tpcp, random sampler: {peer_ms:.1f} ms a candidate")
    for optimizer in OPTIMIZERS:
        ours_ms = 1000 * min(our_search_s(optimizer) for _ in range(2)) / BUDGET
        print(f"ppg-tuner, {optimizer}: {ours_ms:.2f} ms, {peer_ms / ours_ms:.0f} times faster")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
