"""A result's rows as pandas DataFrames, with one plain value in each cell."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import pandas as pd

from tuner.errors import TunerError
from tuner.model.windows import WINDOW_S, window_starts_s
from tuner.profiles.conditions import CONDITIONS
from tuner.results.result import Fold, Result, Row
from tuner.scoring.metrics import hold_missing

_NESTED_FOLD_FIELDS = ("params", "recordings", "origin")
_TRIAL_COLUMNS = ("search", "trial", "objective", "is_proposed", "remark")


def make_frame(result: Result, name: str) -> pd.DataFrame:
    if isinstance(name, str) and name in _MAKERS:
        return _MAKERS[name](result)
    if isinstance(name, str) and name in result.tables:
        return pd.DataFrame([_flat(row) for row in result.tables[name]])
    names = ", ".join([*_MAKERS, *result.tables])
    raise TunerError(f"This result has no table {name!r}. Choose from: {names}.")


def _recordings(result: Result) -> pd.DataFrame:
    losses = {row["name"]: row for row in result.tables.get("losses", [])}
    return pd.DataFrame([asdict(each) | losses.get(each.name, {}) for each in result.recordings])


def _folds(result: Result) -> pd.DataFrame:
    names = [each.name for each in fields(Fold) if each.name not in _NESTED_FOLD_FIELDS]
    rows = [
        {name: getattr(fold, name) for name in names} | _constants(fold.params)
        for fold in result.folds
    ]
    if not rows:
        return pd.DataFrame(columns=names)
    # Some errors exist only for some kinds of study.
    unused = [name for name in names if all(row[name] is None for row in rows)]
    return pd.DataFrame(rows).drop(columns=unused)


def _trials(result: Result) -> pd.DataFrame:
    rows = []
    for log in result.searches:
        first_proposed = len(log.trials) - log.n_proposed
        for number, (*values, objective, remark) in enumerate(log.trials):
            cells = (log.label, number, objective, number >= first_proposed, remark)
            row = dict(zip(_TRIAL_COLUMNS, cells, strict=True))
            rows.append(row | _constants(dict(zip(log.names, values, strict=True))))
    frame = pd.DataFrame(rows, columns=None if rows else _TRIAL_COLUMNS)
    return frame.astype({"objective": float})


def _windows(result: Result) -> pd.DataFrame:
    parts = []
    for track in result.tracks:
        recording, bpm = track.recording, track.columns["bpm"]
        starts_s = window_starts_s(bpm.size)
        has_condition = track.condition is not None and recording.acc is not None
        columns = {
            "recording": recording.name,
            "subject": recording.subject,
            "activity": recording.activity,
            "start_s": starts_s,
            "end_s": starts_s + WINDOW_S,
            "condition": np.array(CONDITIONS)[track.condition] if has_condition else None,
            "reference_bpm": track.reference_bpm,
            "bpm": bpm,
            "baseline_bpm": track.baseline_bpm,
            "error_bpm": hold_missing(bpm) - track.reference_bpm,
        }
        # An algorithm's own column must not replace a standard column with the same name.
        extras = {
            f"output.{name}" if name in columns else name: column
            for name, column in track.columns.items()
            if name != "bpm"
        }
        parts.append(pd.DataFrame(columns | extras))
    return pd.concat(parts, ignore_index=True)


def _flat(row: Row) -> Row:
    plain = {key: value for key, value in row.items() if key != "values"}
    return plain | _constants(row.get("values", {}))


def _constants(params: Mapping[str, Any]) -> Row:
    """The prefix is the same as in the CSV files, and keeps constants apart from other columns."""
    return {f"params.{name}": value for name, value in params.items()}


_MAKERS: dict[str, Callable[[Result], pd.DataFrame]] = {
    "recordings": _recordings,
    "folds": _folds,
    "trials": _trials,
    "windows": _windows,
}
