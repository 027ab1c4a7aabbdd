"""Step 3, for a profile: the best trials form committees, whose median hides single mistakes."""

import numpy as np

from tuner._types import Floats, Ints, Params
from tuner.fitting.bpm_range import keeps
from tuner.fitting.guard import Guard
from tuner.fitting.loss_scores import excess_by_condition, perfect_losses, profile_errors, scaled
from tuner.fitting.objectives import Scores, with_harm
from tuner.fitting.plan import AUTO, Fit
from tuner.fitting.trials import Contenders
from tuner.profiles.conditions import CONDITIONS
from tuner.profiles.profile import ALWAYS, Committee, Profile
from tuner.scoring.evaluator import Evaluator, Pending
from tuner.scoring.loss import Loss
from tuner.scoring.metrics import ERROR, LOST

_MOST_MEMBERS = 15
#: A member's objective is at most this many times the best member's objective.
_MOST_BEHIND = 3.0
#: The weight of the other conditions' windows. They rank the trials if a condition has no windows.
_OTHERS_WEIGHT = 0.01


def with_committees(
    evaluator: Evaluator, guard: Guard, fit: Fit, trials: Contenders, single: Params
) -> Pending[Profile]:
    """A committee for each condition. Only one if the form says so, or the wrist never moves."""
    plan, candidates = fit.search.plan, trials.candidates
    windows = np.array([evaluator.windows(example) for example in fit.examples])
    totals = windows.sum(axis=1, keepdims=True)
    numbers = evaluator.numbers(candidates)
    sums = evaluator.sums(numbers, fit.examples)
    errors, lost = sums[..., ERROR] / totals, sums[..., LOST] / totals
    start_errors = evaluator.voted_errors(fit.search.start, fit.examples)
    is_plain = plan.form == "committee" or (plan.form == AUTO and not windows[:, 1:].any())
    if plan.loss:
        excess = _excess(evaluator, plan.loss, fit, numbers, by_condition=not is_plain)
        start_errors, errors = excess[0], excess[1:]

    def committee(weights: Floats, *, moving: bool) -> Pending[Committee]:
        """An odd number of the best safe trials. No two of them have the same objective."""
        weights = weights / (windows / totals @ weights).mean()
        scores = Scores(errors @ weights, lost @ weights)
        values = with_harm(plan.objective, scores, start_errors @ weights)
        order = np.argsort(values, kind="stable")
        order = order[[moving or keeps(candidates[place], plan.limits) for place in order]]
        [best] = yield from guard.first_safe(candidates, order.tolist(), 1, moving=moving)
        order = order[order.tolist().index(best) :]
        distinct, firsts = np.unique(values[order], return_index=True)
        order = order[firsts[distinct <= scaled(distinct[0], _MOST_BEHIND)]]
        # The optimiser's proposals are alike and make the same mistakes, so only one is a member.
        is_proposed = trials.is_proposed[order]
        order = order[~is_proposed | (np.cumsum(is_proposed) == 1)]
        safe = yield from guard.first_safe(candidates, order.tolist(), _MOST_MEMBERS, moving=moving)
        return tuple(dict(candidates[place]) for place in safe[: (len(safe) - 1) | 1])

    if is_plain:
        members = yield from committee(np.ones(len(CONDITIONS)), moving=False)
        return Profile(dict(single), {ALWAYS: members})
    committees = {}
    for name, weights in zip(CONDITIONS, np.eye(len(CONDITIONS)) + _OTHERS_WEIGHT, strict=True):
        committees[name] = yield from committee(weights, moving=name != CONDITIONS[0])
    return Profile(dict(single), committees)


def _excess(
    evaluator: Evaluator, loss: Loss, fit: Fit, numbers: Ints, *, by_condition: bool
) -> Floats:
    """(1 + candidates, examples, conditions): the starting profile's, then each candidate's."""
    start, examples, columns = fit.search.start, fit.examples, []
    start_excess = profile_errors(evaluator, fit.search.plan, start, examples)
    perfect = perfect_losses(evaluator, loss, examples)
    for place, example in enumerate(examples):
        excess = evaluator.losses(loss, numbers, example) - perfect[place]
        whole, windows = np.array([start_excess[place], *excess]), evaluator.windows(example)
        if by_condition:
            tracks = evaluator.table(example.segment).tracks(numbers)
            tracks = np.vstack([evaluator.voted_track(start, example), tracks])
            columns.append(excess_by_condition(evaluator, loss, tracks, example, whole))
        else:
            columns.append(np.outer(whole, windows / windows.sum()))
    return np.stack(columns, axis=1)
