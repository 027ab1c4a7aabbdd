"""A result by condition of the wrist, and by constant."""

from collections.abc import Mapping, Sequence
from statistics import median_low, mode, pstdev

import numpy as np

from tuner._types import Cost, Value
from tuner.algorithms.parameter import sort_key
from tuner.profiles.conditions import CONDITIONS
from tuner.profiles.profile import Profile, profile_of, typical
from tuner.results.result import Result, Row
from tuner.results.wording import NOT_FROM_THE_SEARCH
from tuner.scoring.metrics import hold_missing
from tuner.studies.assessment import Assessed, recording_weights
from tuner.studies.study import Study


def conditions_table(assessed: Sequence[Assessed], final: Profile | None) -> list[Row]:
    """Each recording weighs the same, so the rows average to the headline figures by `share`."""
    if all(each.track.recording.acc is None for each in assessed):
        return []
    totals = np.zeros((3, len(CONDITIONS)))
    for each, weight in zip(assessed, recording_weights(assessed), strict=True):
        track = each.track
        assert track.condition is not None
        scored = ~np.isnan(track.reference_bpm)
        held = hold_missing(np.array([track.baseline_bpm, track.columns["bpm"]]))
        rows = [np.ones(scored.sum()), *np.abs(held - track.reference_bpm)[:, scored]]
        sums = [np.bincount(track.condition[scored], row, len(CONDITIONS)) for row in rows]
        totals += weight * np.array(sums) / scored.sum()
    return [
        {
            "condition": name,
            "share": share / len(assessed),
            "baseline_mae": before / share if share else None,
            "mae": after / share if share else None,
            "members": len(final.by_condition[place]) if final and final.committees else None,
        }
        for place, name in enumerate(CONDITIONS)
        for share, before, after in [totals[:, place].tolist()]
    ]


def constants_table(study: Study, result: Result, costs: Mapping[str, Cost]) -> list[Row]:
    """`spread` is the deviation between folds as a share of the searched range.

    A committee's value is its members' median. `cost_bpm` is what the best single set's error
    would gain, in-sample, if that constant were put back, and `importance` its share of all such.
    """
    space, final = study.plan.space, profile_of(result.params) if result.params else None
    costs_bpm = {name: cost for name, cost in costs.items() if not isinstance(cost, str)}
    total_bpm = sum(max(cost, 0) for cost in costs_bpm.values())
    members = [tuple(profile_of(fold.params).members) for fold in result.folds]
    rows = []
    for dimension in space.free:
        name = dimension.name
        row: Row = {"constant": name, "unit": study.algorithm.parameters[name].unit}
        row["start"] = result.start_params[name]
        if final:
            row["tuned"] = tuned = final.params[name]
            row["cost_bpm"] = costs_bpm.get(name)
            if tuned != row["start"] and name not in costs_bpm:
                row["no_cost_because"] = costs.get(name, NOT_FROM_THE_SEARCH)
            is_changed = tuned != row["start"] and not dimension.choices
            row["at_edge"] = is_changed and tuned in (dimension.decode(0), dimension.decode(1))
            row |= {condition: typical(each, name) for condition, each in final.committees.items()}
        values: list[Value] = [typical(each, name) for each in members]
        if len(values) > 1:
            row |= {
                "lowest": min(values, key=sort_key),
                "typical": mode(values) if dimension.choices else median_low(values),
                "highest": max(values, key=sort_key),
                "spread": pstdev(map(dimension.encode, values)),
            }
        rows.append(
            row | {"importance": max(costs_bpm.get(name, 0), 0) / total_bpm if total_bpm else None}
        )
    return rows


def profiles_table(study: Study, result: Result) -> list[Row]:
    """A row for each committee of each fold, with its median of every searched constant."""
    names = [dimension.name for dimension in study.plan.space.free]
    return [
        {
            "label": fold.label,
            "outcome": fold.outcome,
            "condition": condition,
            "members": len(committee),
        }
        | {"values": {name: typical(committee, name) for name in names}}
        for fold in result.folds
        for profile in [profile_of(fold.params)]
        for condition, committee in (profile.committees or {"always": (profile.params,)}).items()
    ]
