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
    known: dict[object, Columns] = {}
    combined: Columns = {}
    for place in np.unique(condition).tolist():
        committee, now = profile.by_condition[place], condition == place
        for member in committee:
            if identity(member) not in known:
                known[identity(member)] = columns_of(member)
        outputs = [known[identity(member)] for member in committee]
        for name in (name for name in outputs[0] if all(name in each for each in outputs)):
            column = combined.setdefault(name, np.full(signals.n_windows, np.nan))
            column[now] = vote(np.column_stack([each[name][now] for each in outputs]))
    return combined


def vote(values: Floats) -> Floats:
    """The lower median of each row of (windows, members); NaN where most members are silent.

    It is one member's own value, so a flag stays 0 or 1, and an interval still holds its estimate.
    """
    ordered, given = np.sort(values), (~np.isnan(values)).sum(axis=1)
    middle = ordered[np.arange(len(ordered)), np.maximum(given - 1, 0) // 2]
    return np.where(2 * given >= values.shape[1], middle, np.nan)


class _LatestOutputs:
    """Members mostly differ in their last stage alone, so each stage's latest output will do."""

    def __init__(self) -> None:
        self._latest: dict[str, Mapping[str, Any]] = {}

    def get(self, signals: str, stage: str, setting: str) -> Any:
        return self._latest.get(stage, {}).get(setting)

    def put(self, signals: str, stage: str, setting: str, output: Any) -> None:
        self._latest[stage] = {setting: output}
