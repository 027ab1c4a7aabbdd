"""Best in-sample error against budget for each optimiser, as the mean of several seeds.

It uses spc2015 and, if it lies beside that folder, wrist-exercise.
"""

import numpy as np
from common import spc2015
from tuner.scoring.scorer import Scorer

import tuner
from tuner.estimators.registry import get_algorithm
from tuner.fitting.plan import Plan
from tuner.fitting.searching import run_search
from tuner.fitting.spaces import load_space
from tuner.search.optimizers import OPTIMIZERS
from tuner.studies.study import Start, Study

BUDGETS, SEEDS = (100, 300, 1000), range(5)


def compare(name: str, data: tuner.Dataset) -> None:
    algorithm, scorer = get_algorithm(name), None
    for optimizer in OPTIMIZERS:
        curves = []
        for seed in SEEDS:
            plan = Plan(load_space(algorithm), optimizer, BUDGETS[-1], seed, choice="best")
            study = Study(algorithm, data, Start(algorithm.defaults, ""), plan=plan)
            scorer = scorer or Scorer(study.setup)
            trials = run_search(scorer, study.search(range(len(data)))).trials
            curves.append(np.fmin.accumulate(np.array([row[-2] for row in trials], dtype=float)))
        means = np.mean(curves, axis=0)[np.array(BUDGETS) - 1]
        print(
            f"{name:11}{data.name:15}{optimizer:7}", *(f"{mae:7.3f}" for mae in means), flush=True
        )


if __name__ == "__main__":
    print(" " * 33, *(f"{budget:7}" for budget in BUDGETS))
    for folder in (spc2015(), spc2015().parent / "wrist-exercise"):
        for each in ("cumspec", "lms-newton") if folder.is_dir() else ():
            compare(each, tuner.load(folder))
