"""How much each constant decides whether a trial is among the best (Optuna's PED-ANOVA)."""

import warnings
from collections.abc import Sequence
from typing import Any

from tuner.search.space import Space

_LEAST_TRIALS, _MOST_TRIALS = 20, 600


def importances(space: Space, trials: Sequence[Sequence[Any]]) -> dict[str, float]:
    """Shares that sum to 1, from rows of [*values, objective]. Empty where they cannot be told."""
    if len(trials) < _LEAST_TRIALS or len({row[-1] for row in trials}) < 2:
        return {}
    import optuna

    from tuner.search.samplers import quiet_optuna

    axes = {d.name: optuna.distributions.FloatDistribution(0, 1) for d in space.free}
    with quiet_optuna(), warnings.catch_warnings(action="ignore"):
        study = optuna.create_study()
        for *values, objective in trials[:: -(-len(trials) // _MOST_TRIALS)]:
            point = space.encode(dict(zip(axes, values, strict=True)))
            params = dict(zip(axes, point, strict=True))
            study.add_trial(
                optuna.trial.create_trial(params=params, distributions=dict(axes), value=objective)
            )
        found = optuna.importance.get_param_importances(study)
    return {name: float(share) for name, share in found.items() if share == share}
