"""A wearer's starting profile: fit what describes them, then scan how far to trust it."""

from collections.abc import Sequence

import numpy as np

from tuner._types import Params
from tuner.fitting.guard import Guard
from tuner.fitting.plan import Search
from tuner.fitting.probes import make_probes
from tuner.fitting.scorer import Scorer
from tuner.profiles.profile import Profile
from tuner.scoring.evaluator import Evaluator, Pending

#: How many evenly spaced values of a personal constant are tried.
_SCANNED_VALUES = 7


def calibrate(evaluator: Evaluator, search: Search) -> Pending[Profile]:
    """The search's start with the algorithm's calibration, fitted to the search's examples.

    Each personal constant of the space then takes its best value, one constant at a time. So few
    candidates leave little room for luck, and any gain is taken. Only safe values count.
    """
    start, space = search.start, search.plan.space
    scorer = Scorer(evaluator, search, search.examples)
    guard = Guard(evaluator, search, (yield from make_probes(evaluator, search)))
    guard.without_new_demands()

    def best_safe(changes: Sequence[Params]) -> Pending[Params | None]:
        candidates = [space.pin({**start.params, **each}) for each in changes]
        errors = (yield from scorer.score(candidates)).values
        order = np.argsort(errors, kind="stable")[: np.isfinite(errors).sum()]
        places = yield from guard.first_safe(candidates, order.tolist(), 1)
        return changes[places[0]] if places else None

    fitted = evaluator.calibrated(start.params, search.examples)
    found = yield from best_safe([fitted])
    for dimension in space.free:
        if evaluator.setup.algorithm.parameters[dimension.name].personal:
            values = map(dimension.decode, np.linspace(0, 1, _SCANNED_VALUES).tolist())
            others = found or fitted
            scanned = [{**others, dimension.name: value} for value in values]
            found = yield from best_safe([others, *scanned])
    return start.with_each(lambda params: space.pin({**params, **(found or {})}))
