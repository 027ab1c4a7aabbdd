"""A wearer's starting profile: run the calibration, then scan the personal constants."""

from collections.abc import Sequence

import numpy as np

from tuner._types import Value
from tuner.fitting.guard import Guard
from tuner.fitting.plan import Search
from tuner.fitting.probes import make_probes
from tuner.fitting.scorer import Scorer
from tuner.profiles.profile import Profile
from tuner.scoring.evaluator import Evaluator, Pending
from tuner.scoring.examples import Example

#: How many evenly spaced values of a personal constant are tried.
_SCANNED_VALUES = 7


def calibrate(evaluator: Evaluator, search: Search, examples: Sequence[Example]) -> Profile:
    """The search's start, with the constants that the algorithm fits to these examples."""
    found = evaluator.calibrated(search.start.params, examples)
    return search.start.with_each(lambda params: search.plan.space.pin(params | found))


def calibrate_and_scan(evaluator: Evaluator, search: Search) -> Pending[Profile]:
    """The calibration on the search's examples, with each searched personal constant at its best.

    Any gain is accepted, because so few candidates can hardly overfit. If the result fails a probe
    that the starting profile passes, the starting profile is returned.
    """
    scorer = Scorer(evaluator, search, search.examples)
    guard = Guard(evaluator, search, (yield from make_probes(evaluator, search)))
    guard.without_new_demands()
    profile = calibrate(evaluator, search, search.examples)
    for dimension in search.plan.space.free:
        if evaluator.setup.algorithm.parameters[dimension.name].personal:
            values = map(dimension.decode, np.linspace(0, 1, _SCANNED_VALUES).tolist())
            profiles = [profile, *(_with_value(profile, dimension.name, v) for v in values)]
            candidates = [each.params for each in profiles]
            errors = (yield from scorer.score(candidates)).values
            order = np.argsort(errors, kind="stable")[: np.isfinite(errors).sum()]
            if places := (yield from guard.first_safe(candidates, order.tolist(), 1)):
                profile = profiles[places[0]]
    return profile if (yield from guard.is_safe(profile.params)) else search.start


def _with_value(profile: Profile, name: str, value: Value) -> Profile:
    return profile.with_each(lambda params: params | {name: value})
