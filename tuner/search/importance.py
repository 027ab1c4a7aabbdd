"""How much each constant decides whether a trial is among the best."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tuner.search.space import Space

_LEAST_TRIALS, _TOP_SHARE, _BINS = 20, 0.1, 8


def importances(space: Space, trials: Sequence[Sequence[Any]]) -> dict[str, float]:
    """Shares that sum to 1, from rows of [*values, objective]. Empty where they cannot be told.

    This is PED-ANOVA on histograms: Pearson's divergence between a constant's values in the best
    tenth of the trials and in all of them, less what chance gives.
    """
    if len(trials) < _LEAST_TRIALS or len({row[-1] for row in trials}) < 2:
        return {}
    order = np.argsort([row[-1] for row in trials], kind="stable")
    top = order[: max(2, round(_TOP_SHARE * len(trials)))]
    found = {}
    for column, dimension in enumerate(space.free):
        places = np.array([dimension.encode(row[column]) for row in trials])
        edges = np.unique(np.quantile(places, np.linspace(0, 1, _BINS + 1)[1:-1]))
        bins = np.unique(
            np.searchsorted(edges, places) + np.searchsorted(edges, places, "right"),
            return_inverse=True,
        )[1]
        everyone = np.bincount(bins) / bins.size
        best = np.bincount(bins[top], minlength=everyone.size) / top.size
        by_chance = (everyone.size - 1) / top.size
        found[dimension.name] = max(
            0.0, float(((best - everyone) ** 2 / everyone).sum() - by_chance)
        )
    total = sum(found.values())
    return {name: share / total for name, share in found.items()} if total else {}
