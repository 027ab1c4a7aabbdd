"""What a search minimises: one number in bpm for each candidate."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tuner._types import Floats

_LOST_COST_BPM = 30.0
_FLOOR_BPM = 0.1
_HARM_WEIGHT = 2.0


class Scores(NamedTuple):
    """Both are (candidates, examples), and infinite for a candidate that failed."""

    mae: Floats
    lost_share: Floats


def _mean(scores: Scores) -> Floats:
    return np.asarray(scores.mae.mean(axis=1))


def _worst(scores: Scores) -> Floats:
    """Half the mean, and half the mean of the worst fifth of the recordings."""
    count = -(-scores.mae.shape[1] // 5)
    return np.asarray(_mean(scores) + np.sort(scores.mae)[:, -count:].mean(axis=1)) / 2


def _lost(scores: Scores) -> Floats:
    """The mean, where a window of a lost track costs 30 bpm more."""
    return np.asarray(_mean(scores) + _LOST_COST_BPM * scores.lost_share.mean(axis=1))


def _relative(scores: Scores) -> Floats:
    """The geometric mean, so that a few hard recordings do not drown the others."""
    return np.asarray(np.exp(np.log(scores.mae + _FLOOR_BPM).mean(axis=1)) - _FLOOR_BPM)


OBJECTIVES: dict[str, Callable[[Scores], Floats]] = {
    "mean": _mean,
    "worst": _worst,
    "lost": _lost,
    "relative": _relative,
}


def with_harm(objective: str, scores: Scores, start_mae: Floats) -> Floats:
    """The objective, plus the harm: by how much each example does worse than with the start."""
    harm = np.maximum(scores.mae - start_mae, 0).mean(axis=1)
    return np.asarray(OBJECTIVES[objective](scores) + _HARM_WEIGHT * harm)
