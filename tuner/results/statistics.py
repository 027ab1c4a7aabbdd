"""How sure a figure is. People, not recordings or windows, are the independent units.

Errors are skewed: most people's are small, and a few lose the track. A small study often holds
none of those few, so no interval from its own spread can keep its level. Each bound here is
therefore a quantile of the mean under random (Dirichlet) weights on the people and on one more,
unseen person, who lies far out on that side. This is Gaffke's bound, with a plausible extreme in
place of a certain one. `experiments/intervals.py` measures how it holds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from tuner._types import Floats

SIGNIFICANCE = 0.05
FEWEST_PEOPLE = 3
_RESAMPLES = 9999
_TAIL = round((_RESAMPLES + 1) * SIGNIFICANCE / 2)
# The factors in this file were set by simulation, to hold the level with little to spare.
_UNSEEN_TIMES_THE_MEAN, _UNSEEN_RANGE_BPM = 8.0, (15.0, 100.0)


@dataclass(frozen=True)
class GainTest:
    """A 95% interval for the mean gain in bpm, which leaves out zero just when p < 0.05."""

    low: float
    high: float
    #: Two-sided, for no gain.
    p_value: float


def error_interval(errors: Sequence[float], people: Sequence[str]) -> tuple[float, float] | None:
    """A 95% interval for the mean over recordings. None for fewer than three people."""
    if len(set(people)) < FEWEST_PEOPLE or not np.isfinite(errors).all():
        return None
    means = _WeightedMeans(errors, people, share=1.0)
    return _lowest(means.joined_by(0.0)), _highest(means.joined_by(_unseen_error(errors, people)))


def gain_test(
    before: Sequence[float],
    after: Sequence[float],
    people: Sequence[str],
    *,
    trained_on_each_other: bool,
) -> GainTest | None:
    """For the mean of `before - after`, each recording's errors. None for fewer than three people.

    A difference is shown if it outlasts an unseen person who goes against it: as far as anyone did,
    and at least by the mean change. So a great harm that nobody here suffered is not ruled out. A
    bound that shows no difference allows for a person who loses the track on that side only.

    In cross-validation each person's constants were chosen on the others, so one lucky candidate
    can win every fold, however many there are. A person then counts as half (Nadeau and Bengio's
    correction for leaving one out), and beyond 12 people as less, down to a fifth.
    """
    gains, n_people = np.subtract(before, after), len(set(people))
    if n_people < FEWEST_PEOPLE or not np.isfinite(gains).all():
        return None
    each = _person_means(gains, people)
    if trained_on_each_other:
        share = float(np.clip(6 / n_people, 0.2, 0.5))
        least_bpm = 0.5 * min(np.mean(before), np.mean(after))
    else:
        share, least_bpm = 1.0, 1.5 * each.std()
    least_bpm = max(least_bpm, np.abs(gains).mean())
    means = _WeightedMeans(gains, people, share=share)
    doubting_gain = means.joined_by(min(each.min(), -least_bpm))
    doubting_loss = means.joined_by(max(each.max(), least_bpm))
    against = min(np.sum(doubting_gain <= 0), np.sum(doubting_loss >= 0))
    low, high = _lowest(doubting_gain), _highest(doubting_loss)
    if low <= 0:
        low = min(low, _lowest(means.joined_by(-_unseen_error(after, people))))
    if high >= 0:
        high = max(high, _highest(means.joined_by(_unseen_error(before, people))))
    return GainTest(low, high, min(1.0, float(2 * (against + 0.5) / (_RESAMPLES + 1))))


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's correction for testing several at once."""
    order = np.argsort(p_values)
    scaled = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    corrected = np.empty(len(order))
    corrected[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return [float(p) for p in corrected]


class _WeightedMeans:
    """The mean over recordings under many random weights, with `share` the mean of a person's."""

    def __init__(self, values: ArrayLike, people: Sequence[str], *, share: float) -> None:
        totals, counts = _by_person(values, people)
        # So that neither names nor the sign of the values decide who gets which weights.
        order = np.lexsort((counts, np.abs(totals)))
        weights = _weights(totals.size + 1, share)
        self._unseen_count = weights[0] * np.average(counts, weights=counts)
        self._total = totals[order] @ weights[1:]
        self._count = counts[order] @ weights[1:] + self._unseen_count

    def joined_by(self, unseen_value: float) -> Floats:
        return np.asarray((self._total + self._unseen_count * unseen_value) / self._count)


@lru_cache(maxsize=2)
def _weights(n_people: int, share: float) -> Floats:
    return np.random.default_rng(0).standard_gamma(share, (n_people, _RESAMPLES))


def _lowest(means: Floats) -> float:
    return float(np.partition(means, _TAIL - 1)[_TAIL - 1])


def _highest(means: Floats) -> float:
    return -_lowest(-means)


def _unseen_error(errors: Sequence[float], people: Sequence[str]) -> float:
    """Of a person who loses the track, and no better than the worst one seen."""
    plausible = np.clip(_UNSEEN_TIMES_THE_MEAN * np.mean(errors), *_UNSEEN_RANGE_BPM)
    return float(max(plausible, _person_means(errors, people).max()))


def _person_means(values: ArrayLike, people: Sequence[str]) -> Floats:
    totals, counts = _by_person(values, people)
    return totals / counts


def _by_person(values: ArrayLike, people: Sequence[str]) -> tuple[Floats, Floats]:
    person = np.unique(people, return_inverse=True)[1]
    return np.bincount(person, values).astype(float), np.bincount(person).astype(float)
