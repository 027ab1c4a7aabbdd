"""How sure a figure is. People, not recordings or windows, are the independent units."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from tuner._types import Floats

SIGNIFICANCE = 0.05
_RESAMPLES = 9999


def interval(values: Sequence[float], people: Sequence[str]) -> tuple[float, float]:
    """A 95% interval for the mean over recordings, by resampling at least two people."""
    totals, counts = _by_person(values, people)
    found = stats.bootstrap(
        (totals, counts),
        lambda total, count, axis: total.sum(axis) / count.sum(axis),
        paired=True,
        method="percentile",
        n_resamples=_RESAMPLES,
        rng=0,
    ).confidence_interval
    return float(found.low), float(found.high)


def paired_p_value(differences: Sequence[float], people: Sequence[str]) -> float:
    """Two-sided, for a mean difference of zero, by flipping the sign of each person's share."""
    totals = _by_person(differences, people)[0]
    if totals.size < 2 or not totals.any():
        return 1.0
    test = stats.permutation_test(
        (totals,), np.mean, permutation_type="samples", n_resamples=_RESAMPLES, rng=0
    )
    return float(test.pvalue)


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's correction for testing several at once."""
    order = np.argsort(p_values)
    scaled = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    corrected = np.empty(len(order))
    corrected[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return [float(p) for p in corrected]


def _by_person(values: Sequence[float], people: Sequence[str]) -> tuple[Floats, Floats]:
    person = np.unique(people, return_inverse=True)[1]
    return np.bincount(person, values).astype(float), np.bincount(person).astype(float)
