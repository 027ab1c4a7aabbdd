"""Candidates' and profiles' errors as a fit compares them: in bpm, or by the study's loss.

The rules of a fit compare errors as ratios, such as "25% less than with the starting constants".
A loss may be negative or have an offset, so these rules use its *excess*: the loss minus the loss
of perfect estimates.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from tuner._types import Floats, Ints
from tuner.errors import TunerError
from tuner.fitting.plan import Plan
from tuner.profiles.conditions import CONDITIONS
from tuner.profiles.profile import Profile
from tuner.scoring.evaluator import Evaluator
from tuner.scoring.examples import Example
from tuner.scoring.loss import Loss
from tuner.scoring.metrics import hold_missing

#: A loss is computed for one condition alone only if the example has this many windows in it.
_LEAST_CONDITION_WINDOWS = 10


def profile_errors(
    evaluator: Evaluator, plan: Plan, profile: Profile, examples: Sequence[Example]
) -> Floats:
    """For each example, the mean absolute error, or the excess if the plan has a loss."""
    if not plan.loss:
        return np.asarray(evaluator.voted_errors(profile, examples).sum(axis=1))
    losses = [evaluator.voted_loss(plan.loss, profile, example) for example in examples]
    return np.array(losses) - perfect_losses(evaluator, plan.loss, examples)


def perfect_losses(evaluator: Evaluator, loss: Loss, examples: Sequence[Example]) -> Floats:
    return np.array([evaluator.perfect_loss(loss, example) for example in examples])


def excess_by_condition(
    evaluator: Evaluator, loss: Loss, tracks: Floats, example: Example, whole: Floats
) -> Floats:
    """(tracks, conditions): the excess on each condition's windows, times their share of all.

    `whole` is each track's excess on all windows. It is used for a condition that has too few
    windows, and where the loss has no value on a condition's windows alone.
    """
    windows: Ints = evaluator.windows(example)
    excess = np.repeat(whole[:, None], len(CONDITIONS), axis=1)
    reference_bpm, held_bpm = evaluator.scored_reference_bpm(example), hold_missing(tracks)
    condition = evaluator.table(example.segment).condition
    for place in np.flatnonzero((windows >= _LEAST_CONDITION_WINDOWS) & (windows < windows.sum())):
        own_bpm = np.where(condition == place, reference_bpm, np.nan)
        perfect = loss.of_perfect(own_bpm)
        for row, bpm in enumerate(held_bpm):
            with suppress(TunerError):
                excess[row, place] = loss.of_track(bpm, own_bpm, "") - perfect
    return np.asarray(excess * windows / windows.sum())


def scaled(error: float, factor: float) -> float:
    """`error * factor`, except that a factor under 1 also lowers a negative error.

    An excess is negative where the loss prefers some other estimates to perfect ones.
    """
    return error * factor if error >= 0 else error / factor
