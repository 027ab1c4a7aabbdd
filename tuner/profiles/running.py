"""Running a profile: every member runs all the time, and only the output switches."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from tuner._types import Floats, Ints, Params
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.pipeline import Memo, Pipeline
from tuner.model.signals import Signals
from tuner.profiles.conditions import conditions
from tuner.profiles.profile import Profile, identity
from tuner.profiles.voting import vote

Columns = dict[str, Floats]


def run_profile(
    algorithm: Algorithm, profile: Profile, signals: Signals, *, delayed: bool = False
) -> Columns:
    """Columns with one value a window, "bpm" first."""
    memo: Memo | None = _LatestOutputs() if profile.committees else None
    return combine(
        profile,
        signals,
        lambda params: Pipeline(algorithm, params, delayed=delayed).columns(signals, memo),
    )


def combine(profile: Profile, signals: Signals, columns_of: Callable[[Params], Columns]) -> Columns:
    """In each window and column, the vote of the committee for that window's condition."""
    if not profile.committees:
        return columns_of(profile.params)
    condition: Ints = np.zeros(signals.n_windows, dtype=np.intp)
    if profile.form == "conditional":
        condition = conditions(signals, profile.motion_from_g)
    in_use = [profile.by_condition[place] for place in np.unique(condition).tolist()]
    members = {identity(member): member for committee in in_use for member in committee}
    places, outputs = (
        {key: n for n, key in enumerate(members)},
        list(map(columns_of, members.values())),
    )
    rows = [np.array([places.get(identity(m), -1) for m in each]) for each in profile.by_condition]
    return {
        name: vote(np.array([each[name] for each in outputs], np.float64), rows, condition)
        for name in outputs[0]
        if all(name in each for each in outputs)
    }


class _LatestOutputs:
    """A cache of each stage's latest output. Members mostly differ only in their last stage."""

    def __init__(self) -> None:
        self._latest: dict[str, Mapping[str, Any]] = {}

    def get(self, signals: str, stage: str, setting: str) -> Any:
        return self._latest.get(stage, {}).get(setting)

    def put(self, signals: str, stage: str, setting: str, output: Any) -> None:
        self._latest[stage] = {setting: output}
