"""Each searched constant: where it started and ended, how it varies, and how much it matters."""

from collections.abc import Sequence
from statistics import median_low, mode, pstdev

from tuner.fitting.searching import Outcome
from tuner.results.result import Result, Row
from tuner.search.importance import importances
from tuner.studies.study import Study


def constants_table(study: Study, result: Result, outcomes: Sequence[Outcome]) -> list[Row]:
    """`spread` is the deviation between folds as a share of the searched range.

    `importance` comes from the last of `outcomes`, and sums to 1.
    """
    space, last = study.plan.space, outcomes[-1]
    importance = importances(space, [row[:-1] for row in last.trials if row[-2] is not None])
    rows = []
    for dimension in space.free:
        name = dimension.name
        row: Row = {"constant": name, "unit": study.algorithm.parameters[name].unit}
        row["start"] = result.start_params[name]
        if result.params:
            row["tuned"] = result.params[name]
        if len(values := [fold.params[name] for fold in result.folds]) > 1:
            row |= {
                "lowest": min(values),
                "typical": mode(values) if dimension.choices else median_low(values),
                "highest": max(values),
                "spread": pstdev(map(dimension.encode, values)),
            }
        rows.append(row | {"importance": importance.get(name)})
    return rows
