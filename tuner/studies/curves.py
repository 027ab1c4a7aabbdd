"""Learning curves: held-out error against training people, or against minutes of calibration."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from tuner.errors import TunerError, suggest
from tuner.model.windows import STEP_S
from tuner.results.result import Result
from tuner.scoring.evaluator import Evaluator
from tuner.studies.assessment import Assessed, Comparison, assess, mean_errors
from tuner.studies.checks import check_results
from tuner.studies.conclusion import conclude
from tuner.studies.handing_over import Choice
from tuner.studies.splits import hold_out, personal_folds
from tuner.studies.study import Study
from tuner.studies.wearers import adapt_people, baseline_title, population_source

AXES = ("people", "minutes")
_FOLDS = 5
Level = tuple[list[Choice], list[Assessed]]


def curve(study: Study, *, over: str = "people", sizes: Sequence[float] = ()) -> Result:
    """The headline figures are those of the largest size."""
    if over not in AXES:
        raise TunerError(f"A learning curve cannot run over '{over}'. {suggest(over, AXES)}")
    with study.evaluator() as evaluator:
        run = _over_people if over == "people" else _over_minutes
        sizes, levels = run(study, evaluator, sorted(set(sizes)))
        checked = check_results(study, evaluator, [choice.trained for choice in levels[-1][0]])
    result = conclude(
        study,
        "curve",
        f"learning curve over {over}",
        study.history.sample_of_folds(leaves_out_people=over == "people"),
        levels[-1][1],
        choices=levels[-1][0],
        checked=checked,
        baseline_title=baseline_title(study) if over == "minutes" else "",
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


def _over_people(
    study: Study, evaluator: Evaluator, sizes: Sequence[float]
) -> tuple[Sequence[float], list[Level]]:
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
    fits = [
        study.fit(
            study.training_examples(i for i in split.train if dataset[i].subject in pool[:count])
        )
        for count in counts
        for split, pool in zip(splits, pools, strict=True)
    ]
    rounds = splits * len(counts)
    choices = [
        Choice(split.label, outcome, fit.examples, seed)
        for split, outcome, fit in zip(rounds, study.fitter(evaluator)(fits), fits, strict=True)
    ]
    comparisons = [
        Comparison(
            choice.outcome.profile, study.start.profile, [study.examples[i] for i in split.test]
        )
        for choice, split in zip(choices, rounds, strict=True)
    ]
    assessed = assess(evaluator, comparisons)
    spans = [slice(first, first + len(splits)) for first in range(0, len(rounds), len(splits))]
    return counts, [(choices[span], list(chain(*assessed[span]))) for span in spans]


def _over_minutes(
    study: Study, evaluator: Evaluator, sizes: Sequence[float]
) -> tuple[Sequence[float], list[Level]]:
    dataset = study.dataset
    longest_s = STEP_S * max(
        sum(evaluator.windows(example).sum() for example in train)
        for subject, own in dataset.groups("subject").items()
        for train, _ in personal_folds(study.training_examples(own), study.recordings, subject)
    )
    most = max(0.5, round(float(longest_s) / 60, 1))
    if any(size > most for size in sizes):
        # Larger sizes would all be this one, under names that nobody's data has.
        sizes = [*(size for size in sizes if size < most), most]
    sizes = sizes or _doubling(0.5, most)
    levels = adapt_people(study, evaluator, dataset.subjects, sizes)
    return sizes, [
        ([p.choice for p in people], [each for p in people for each in p.assessed])
        for people in levels
    ]


def _doubling(first: float, last: float) -> list[float]:
    return [first * 2**step for step in range(30) if first * 2**step < last] + [last]
