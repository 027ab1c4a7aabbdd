"""Best in-sample error for each optimiser and budget, as the mean of several seeds.

It uses spc2015 and, if it lies beside that folder, wrist-exercise.
"""

from statistics import fmean

from common import spc2015

import tuner
from tuner.estimators.cumspec import CUMSPEC
from tuner.fitting.fitter import Fitter
from tuner.fitting.plan import Plan
from tuner.fitting.spaces import load_space
from tuner.profiles.profile import Profile
from tuner.scoring.workers import Resources
from tuner.search.optimizers import OPTIMIZERS
from tuner.studies.history import Start
from tuner.studies.study import Study

BUDGETS, SEEDS = (100, 500), range(5)


def compare(data: tuner.Dataset) -> None:
    def study(optimizer: str, budget: int) -> Study:
        plan = Plan(load_space(CUMSPEC), optimizer, budget, choice="best", form="single")
        start = Start(Profile(CUMSPEC.defaults), "")
        return Study(CUMSPEC, data, start, plan=plan, resources=Resources(jobs=1))

    with study("ga", 1).evaluator() as evaluator:
        for optimizer in OPTIMIZERS:
            means = []
            for each in (study(optimizer, budget) for budget in BUDGETS):
                outcomes = Fitter(evaluator).fit(
                    [each.fit(each.examples, seed=seed) for seed in SEEDS]
                )
                means.append(fmean(outcome.in_sample_mae for outcome in outcomes))
            print(f"{data.name:15}{optimizer:7}", *(f"{mae:7.2f}" for mae in means), flush=True)


if __name__ == "__main__":
    print(" " * 22, *(f"{budget:7}" for budget in BUDGETS))
    for folder in (spc2015(), spc2015().parent / "wrist-exercise"):
        if folder.is_dir():
            compare(tuner.load(folder))
