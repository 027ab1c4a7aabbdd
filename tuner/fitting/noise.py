"""How often an algorithm shows a reading where there is no pulse.

Silence never lowers an error, so a search left to itself opens every quality gate.
"""

from collections.abc import Sequence

import numpy as np

from tuner._types import Floats, Params
from tuner.scoring.evaluator import Evaluator, Pending, Request
from tuner.scoring.examples import Example, Segment
from tuner.simulation.noise import KINDS

_WINDOWS = 90


def noise_segments(like: Example, draw: int = 0) -> list[Segment]:
    """One of each kind, at the scale of an example's recording."""
    seeds = range(draw * len(KINDS), (draw + 1) * len(KINDS))
    return [Segment(like.segment.fingerprint, 0, _WINDOWS, noise=seed) for seed in seeds]


def reading_shares(
    evaluator: Evaluator, candidates: Sequence[Params], segments: Sequence[Segment]
) -> Pending[Floats]:
    """(candidates, segments): the share of windows with a reading. NaN after a failure."""
    numbers = evaluator.numbers(candidates)
    yield Request(numbers, segments)
    shares = np.full((len(numbers), len(segments)), np.nan)
    has_run = np.ones(len(numbers), np.bool_)
    for column, table in enumerate(map(evaluator.table, segments)):
        has_run &= table.rows(numbers) >= 0
        shares[has_run, column] = np.mean(~np.isnan(table.tracks(numbers[has_run])), axis=1)
    return shares
