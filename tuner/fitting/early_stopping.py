"""Stopping a program's trial early, if it is clearly behind on a third of the examples."""

from collections.abc import Sequence

import numpy as np

from tuner._types import Params
from tuner.fitting.plan import Search
from tuner.fitting.scorer import Scorer
from tuner.scoring.evaluator import Pending
from tuner.scoring.runner import Setup

STOPPED_EARLY = "stopped early: clearly worse than the best trial on a third of the recordings"
_PARTS = 3
#: A single recording would decide too much by luck, so a part has at least two.
_LEAST_EXAMPLES = 2 * _PARTS
#: A trial is stopped if it is behind on the part by this share of the best trial's error.
_CLEARLY_BEHIND = 0.25


def stops_trials_early(setup: Setup, search: Search) -> bool:
    """An optimiser that the user passed as an object always gets the true values."""
    plan, has_enough = search.plan, len(search.examples) >= _LEAST_EXAMPLES
    return setup.algorithm.is_program and plan.racing and has_enough and not plan.has_user_optimizer


def estimates_of_hopeless(
    scorer: Scorer, best: Params, candidates: Sequence[Params], turn: int
) -> Pending[dict[int, float]]:
    """By index, an estimate of the objective for each candidate that is not worth a whole run.

    Each `turn` uses the next third of the examples, so that no recording decides every time.
    """
    whole = yield from scorer.score([best])
    part = yield from scorer.score([best, *candidates], scorer.examples[turn % _PARTS :: _PARTS])
    if part.remarks[0]:
        return {}
    errors, margin = part.scores.error.mean(axis=1), _CLEARLY_BEHIND * whole.scores.error.mean()
    # A candidate that failed gets a whole run, which records the cause.
    is_hopeless = np.isfinite(errors[1:]) & (errors[1:] > errors[0] + abs(margin))
    estimates = whole.values[0] + np.abs(part.values[1:] - part.values[0])
    return {place: float(estimates[place]) for place in np.flatnonzero(is_hopeless).tolist()}
