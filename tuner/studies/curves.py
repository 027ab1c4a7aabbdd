"""Learning curves: held-out error against training people, or against minutes of calibration."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from tuner.errors import TunerError, suggest
from tuner.fitting.searching import run_searches
from tuner.model.windows import STEP_S
from tuner.results.result import Result
from tuner.studies.assessment import Assessed, Contest, assess, mean_errors
from tuner.studies.conclusion import HELD_OUT, Choice, conclude
from tuner.studies.personalize import POPULATION_TITLE, adapt_people, population_source
from tuner.studies.splits import calibration_split, hold_out
from tuner.studies.study import Study

AXES = ("people", "minutes")
_FOLDS = 5
Level = tuple[list[Choice], list[Assessed]]


def curve(study: Study, *, over: str = "people", sizes: Sequence[float] = ()) -> Result:
    """The headline figures are those of the largest size."""
    if over not in AXES:
        raise TunerError(f"A learning curve cannot run over '{over}'. {suggest(over, AXES)}")
    sizes, levels = (_over_people if over == "people" else _over_minutes)(study, sorted(set(sizes)))
    result = conclude(
        study,
        "curve",
        f"learning curve over {over}",
        HELD_OUT,
        levels[-1][1],
        choices=levels[-1][0],
        baseline_title=POPULATION_TITLE if over == "minutes" else "",
        over=over,
        sizes=sizes,
        population=population_source(study) if over == "minutes" else None,
    )
    result.summary = f"With {sizes[-1]:g} {over}: {result.summary}"
    result.tables["learning_curve"] = [
        {over: size, **dict(zip(("mae", "baseline_mae"), mean_errors(assessed), strict=True))}
        for size, (_, assessed) in zip(sizes, levels, strict=True)
    ]
    return result


def _over_people(study: Study, sizes: Sequence[float]) -> tuple[Sequence[float], list[Level]]:
    """Up to five folds of people. A larger size only adds people to a smaller one's."""
    dataset, seed = study.dataset, study.plan.seed
    splits = hold_out(dataset, "subject", min(_FOLDS, max(2, len(dataset.subjects))), seed)
    rng = np.random.default_rng(seed)
    pools = [
        rng.permutation(list(dict.fromkeys(dataset[i].subject for i in split.train))).tolist()
        for split in splits
    ]
    most = min(map(len, pools))
    if any(size != int(size) or not 1 <= size <= most for size in sizes):
        raise TunerError(f"Sizes must be whole numbers of people from 1 to {most}.")
    counts = [int(size) for size in sizes or _doubling(1, most)]
    searches = [
        study.search(i for i in split.train if dataset[i].subject in pool[:count])
        for count in counts
        for split, pool in zip(splits, pools, strict=True)
    ]
    rounds = splits * len(counts)
    with study.workers() as workers:
        outcomes = run_searches(workers, searches, "Searches")
        contests = [
            Contest(outcome.params, study.start.params, [study.cases[i] for i in split.test])
            for outcome, split in zip(outcomes, rounds, strict=True)
        ]
        assessed = assess(study, workers, contests)
    choices = [
        Choice(split.label, outcome, search.cases, seed)
        for split, outcome, search in zip(rounds, outcomes, searches, strict=True)
    ]
    spans = [slice(first, first + len(splits)) for first in range(0, len(rounds), len(splits))]
    return counts, [(choices[span], list(chain(*assessed[span]))) for span in spans]


def _over_minutes(study: Study, sizes: Sequence[float]) -> tuple[Sequence[float], list[Level]]:
    dataset = study.dataset
    if not sizes:
        halves = (
            calibration_split([dataset[i] for i in own])[0]
            for own in dataset.groups("subject").values()
        )
        longest_s = max(sum(case.stop for case in half) for half in halves) * STEP_S
        sizes = _doubling(0.5, max(0.5, round(longest_s / 60, 1)))
    with study.workers() as workers:
        levels = adapt_people(study, workers, dataset.subjects, sizes)
    return sizes, [
        ([p.choice for p in people], [each for p in people for each in p.assessed])
        for people in levels
    ]


def _doubling(first: float, last: float) -> list[float]:
    return [first * 2**step for step in range(30) if first * 2**step < last] + [last]
