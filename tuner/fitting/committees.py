"""Step 3, for a profile: the best trials vote, and so outvote each other's bad luck."""

import numpy as np

from tuner._types import Bools, Floats, Params
from tuner.fitting.objectives import Scores, with_harm
from tuner.fitting.plan import AUTO, Fit
from tuner.fitting.trials import Contenders
from tuner.profiles.conditions import CONDITIONS
from tuner.profiles.profile import ALWAYS, Committee, Profile
from tuner.scoring.evaluator import Evaluator
from tuner.scoring.metrics import ERROR, LOST

_MOST_MEMBERS = 15
#: A member's value is at most this many times the best one's.
_MOST_BEHIND = 1.5
#: The weight of the other conditions' windows, which decide where a condition has none.
_OTHERS_WEIGHT = 0.01


def with_committees(evaluator: Evaluator, fit: Fit, trials: Contenders, single: Params) -> Profile:
    """One for each condition, unless the form is a plain committee or the wrist never moves."""
    windows = np.array([evaluator.windows(example) for example in fit.examples])
    totals = windows.sum(axis=1, keepdims=True)
    sums = evaluator.sums(evaluator.numbers(trials.candidates), fit.examples)
    errors, lost = sums[..., ERROR] / totals, sums[..., LOST] / totals
    start_errors = evaluator.voted_errors(fit.search.start, fit.examples)

    def committee(weights: Floats, is_allowed: Bools) -> Committee:
        weights = weights / (windows / totals @ weights).mean()
        scores = Scores(errors @ weights, lost @ weights)
        values = with_harm(fit.search.plan.objective, scores, start_errors @ weights)
        members = _members(np.where(is_allowed, values, np.inf), trials.is_proposed)
        return tuple(dict(trials.candidates[place]) for place in members)

    form, moves = fit.search.plan.form, windows[:, 1:].any()
    if form == "committee" or (form == AUTO and not moves):
        members = committee(np.ones(len(CONDITIONS)), trials.keeps_range)
        return Profile(dict(single), {ALWAYS: members})
    weights = np.eye(len(CONDITIONS)) + _OTHERS_WEIGHT
    # Only a moving wrist may raise the floor.
    each = (committee(row, trials.keeps_range | (place > 0)) for place, row in enumerate(weights))
    return Profile(dict(single), dict(zip(CONDITIONS, each, strict=True)))


def _members(values: Floats, is_proposed: Bools) -> list[int]:
    """An odd number of the best. The optimiser's proposals share one luck, so one of them votes."""
    distinct, order = np.unique(values, return_index=True)
    order = order[distinct <= _MOST_BEHIND * max(distinct[0], 0)]
    order = order[~is_proposed[order] | (np.cumsum(is_proposed[order]) == 1)][:_MOST_MEMBERS]
    return [int(place) for place in order[: (order.size - 1) | 1]]
