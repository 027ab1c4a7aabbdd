"""What a search minimises: one number for each candidate."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tuner._types import Floats
from tuner.scoring.loss import PERCENT, Loss

_LOST_COST_BPM = 30.0
_FLOOR_BPM = 0.1
_HARM_WEIGHT = 2.0


class Scores(NamedTuple):
    """Both arrays are (candidates, examples), and are infinite for a candidate that failed."""

    #: The mean absolute error in bpm. If the study has a loss, its excess; see `loss_scores`.
    error: Floats
    lost_share: Floats


def _mean(scores: Scores) -> Floats:
    return np.asarray(scores.error.mean(axis=1))


def _worst(scores: Scores) -> Floats:
    """Half the mean, and half the mean of the worst fifth of the recordings."""
    count = -(-scores.error.shape[1] // 5)
    return np.asarray(_mean(scores) + np.sort(scores.error)[:, -count:].mean(axis=1)) / 2


def _lost(scores: Scores) -> Floats:
    """The mean, where a window of a lost track costs 30 bpm more."""
    return np.asarray(_mean(scores) + _LOST_COST_BPM * scores.lost_share.mean(axis=1))


def _relative(scores: Scores) -> Floats:
    """The geometric mean, so that a few hard recordings do not outweigh the others."""
    return np.asarray(np.exp(np.log(scores.error + _FLOOR_BPM).mean(axis=1)) - _FLOOR_BPM)


OBJECTIVES: dict[str, Callable[[Scores], Floats]] = {
    "mean": _mean,
    "worst": _worst,
    "lost": _lost,
    "relative": _relative,
}
#: The named objectives that are the mean of a loss over the recordings.
NAMED_LOSSES = {PERCENT.name: PERCENT}


def with_harm(objective: str | Loss, scores: Scores, start_error: Floats) -> Floats:
    """The objective plus twice the harm, which is the mean rise in error over `start_error`."""
    harm = np.maximum(scores.error - start_error, 0).mean(axis=1)
    combine = OBJECTIVES.get(objective, _mean) if isinstance(objective, str) else _mean
    return np.asarray(combine(scores) + _HARM_WEIGHT * harm)
