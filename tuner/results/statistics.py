"""Confidence intervals and tests. People, not recordings or windows, are the independent units.

Errors are skewed: most people's errors are small, and for a few people the tracker loses the pulse.
A small study often includes none of those few, so an interval from the study's own spread covers
the true mean less often than it claims. Each bound here therefore adds one unseen person, whose
value is extreme on the side of that bound. The bound is a quantile of the mean under random
(Dirichlet) weights on all these people. This is Gaffke's bound, with a plausible extreme value in
place of a known limit. `experiments/intervals.py` measures the coverage.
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
# The factors in this file were set by simulation, to give just over 95% coverage.
_UNSEEN_TIMES_THE_MEAN, _UNSEEN_RANGE_BPM = 8.0, (15.0, 100.0)
_UNSEEN_LEAST_RATIO = 1.25
#: Errors are shown to this precision, and an error of zero would have no ratio.
_LEAST_ERROR_BPM = 0.01
_WIDEST_USEFUL_FACTOR = 4


@dataclass(frozen=True)
class RatioTest:
    """A 95% interval for a ratio of errors, which excludes 1 exactly when p < 0.05."""

    low: float
    high: float
    #: Two-sided, for a ratio of 1.
    p_value: float


def says_something(low: float, high: float) -> bool:
    """Whether an interval for an error, or for a ratio of errors, is narrow enough to print."""
    return high <= _WIDEST_USEFUL_FACTOR * low


def error_ratio(before: ArrayLike, after: ArrayLike) -> float:
    """The geometric mean of `after / before`, each person's errors."""
    return float(np.exp(_log_ratios(before, after).mean()))


def ratio_test(before: ArrayLike, after: ArrayLike) -> RatioTest | None:
    """An interval and a test for `error_ratio`. None for fewer than three people.

    Unlike differences in bpm, ratios vary little between easy and hard wrists, so a few people can
    give a narrow interval. The unseen person's ratio is the most extreme of: the observed ratios,
    a limit from their spread, and a factor of 1.25. So the interval does not allow for a large
    harm if no person in the study had a large harm.
    """
    from scipy.special import stdtrit

    logs = _log_ratios(before, after)
    if logs.size < FEWEST_PEOPLE or not np.isfinite(logs).all():
        return None
    least = np.log(_UNSEEN_LEAST_RATIO)
    reach = np.hypot(stdtrit(logs.size - 1, 1 - SIGNIFICANCE / 2) * logs.std(ddof=1), least)
    means = _WeightedMeans(logs, range(logs.size), share=_share_in_folds(logs.size))
    doubting_gain = means.joined_by(max(logs.max(), logs.mean() + reach, least))
    doubting_loss = means.joined_by(min(logs.min(), logs.mean() - reach, -least))
    against = min(np.sum(doubting_gain >= 0), np.sum(doubting_loss <= 0))
    return RatioTest(
        float(np.exp(_lowest(doubting_loss))),
        float(np.exp(_highest(doubting_gain))),
        min(1.0, float(2 * (against + 0.5) / (_RESAMPLES + 1))),
    )


def error_interval(errors: Sequence[float], people: Sequence[str]) -> tuple[float, float] | None:
    """A 95% interval for the mean over recordings. None for fewer than three people."""
    if len(set(people)) < FEWEST_PEOPLE or not np.isfinite(errors).all():
        return None
    means = _WeightedMeans(errors, people, share=1.0)
    return _lowest(means.joined_by(0.0)), _highest(means.joined_by(_unseen_error(errors, people)))


def gain_interval(
    before: Sequence[float], after: Sequence[float], people: Sequence[str]
) -> tuple[float, float] | None:
    """A 95% interval for the mean over recordings of `before - after`, in bpm. It is usually wide.

    The interval excludes zero if the gain remains after adding an unseen person with the opposite
    change. Otherwise the interval is widened for an unseen person whose pulse the tracker loses.
    None for fewer than three people.
    """
    gains, n_people = np.subtract(before, after), len(set(people))
    if n_people < FEWEST_PEOPLE or not np.isfinite(gains).all():
        return None
    each = person_means(gains, people)
    least_bpm = max(0.5 * min(np.mean(before), np.mean(after)), np.abs(gains).mean())
    means = _WeightedMeans(gains, people, share=_share_in_folds(n_people))
    low = _lowest(means.joined_by(min(each.min(), -least_bpm)))
    high = _highest(means.joined_by(max(each.max(), least_bpm)))
    if low <= 0:
        low = min(low, _lowest(means.joined_by(-_unseen_error(after, people))))
    if high >= 0:
        high = max(high, _highest(means.joined_by(_unseen_error(before, people))))
    return low, high


def person_means(values: ArrayLike, people: Sequence[str]) -> Floats:
    totals, counts = _by_person(values, people)
    return totals / counts


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's correction for testing several at once."""
    order = np.argsort(p_values)
    scaled = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    corrected = np.empty(len(order))
    corrected[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return [float(p) for p in corrected]


class _WeightedMeans:
    """The mean over recordings under many random weights. `share` is a person's mean weight."""

    def __init__(self, values: ArrayLike, people: ArrayLike, *, share: float) -> None:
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
    """The error of a person whose pulse is lost. It is at least the worst person's error."""
    plausible = np.clip(_UNSEEN_TIMES_THE_MEAN * np.mean(errors), *_UNSEEN_RANGE_BPM)
    return float(max(plausible, person_means(errors, people).max()))


def _share_in_folds(n_people: int) -> float:
    """A person's weight when each person's constants were chosen on the other people.

    Folds are not independent: one lucky candidate can win every fold. So the weight is 0.5 (Nadeau
    and Bengio's correction for leaving one out). Above eight people it falls, down to 0.2.
    """
    return float(np.clip(4 / n_people, 0.2, 0.5))


def _log_ratios(before: ArrayLike, after: ArrayLike) -> Floats:
    logs = np.log(np.maximum(np.array([before, after], dtype=float), _LEAST_ERROR_BPM))
    return np.asarray(logs[1] - logs[0])


def _by_person(values: ArrayLike, people: ArrayLike) -> tuple[Floats, Floats]:
    person = np.unique(people, return_inverse=True)[1]
    return np.bincount(person, values).astype(float), np.bincount(person).astype(float)
