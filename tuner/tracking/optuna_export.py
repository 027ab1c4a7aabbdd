"""A saved study's trials as an Optuna journal, which optuna-dashboard opens."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.storages.journal import BaseJournalBackend, JournalStorage
from optuna.trial import TrialState

from tuner._files import write_whole
from tuner.search.samplers import quiet_optuna
from tuner.tracking.record import read_record, read_trials


class _InMemory(BaseJournalBackend):
    """Optuna's own backend waits for the disk after every trial."""

    def __init__(self) -> None:
        self.logs: list[dict[str, Any]] = []

    def read_logs(self, log_number_from: int) -> Iterable[dict[str, Any]]:
        return self.logs[log_number_from:]

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        self.logs += logs


def export_study(folder: Path, out: Path) -> int:
    """One Optuna study for each search. Returns how many."""
    settings = read_record(folder)["result"]["settings"]
    searches, backend = read_trials(folder), _InMemory()
    with quiet_optuna():
        storage = JournalStorage(backend)
        for label, rows in searches.items():
            space = settings.get("spaces", {}).get(label.partition(":")[0], settings["space"])
            axes = {
                n: _axis(n, entry, rows) for n, entry in space.items() if entry["type"] != "fixed"
            }
            study = optuna.create_study(study_name=label, storage=storage)
            for row in rows:
                study.add_trial(_trial(row, axes))
    write_whole(out, "".join(json.dumps(log) + "\n" for log in backend.logs))
    return len(searches)


def _axis(name: str, entry: Mapping[str, Any], rows: list[Mapping[str, str]]) -> BaseDistribution:
    """A distribution that covers all trials. The starting constants may lie outside the space."""
    cells = [row[f"params.{name}"] for row in rows]
    if entry["type"] == "categorical":
        return CategoricalDistribution(list(dict.fromkeys(cells)))
    numbers = [entry["low"], entry["high"], *map(float, cells)]
    low, high = min(numbers), max(numbers)
    if entry["type"] == "int":
        return IntDistribution(int(low), int(high))
    return FloatDistribution(low, high, log=entry["type"] == "log" and low > 0)


def _trial(row: Mapping[str, str], axes: dict[str, BaseDistribution]) -> optuna.trial.FrozenTrial:
    parsers = {IntDistribution: int, FloatDistribution: float}
    value, remark = row["objective_bpm"], row["remark"]
    unfinished = TrialState.FAIL if remark.startswith("failed") else TrialState.PRUNED
    return optuna.trial.create_trial(
        state=TrialState.COMPLETE if value else unfinished,
        value=float(value) if value else None,
        params={n: parsers.get(type(axis), str)(row[f"params.{n}"]) for n, axis in axes.items()},
        distributions=axes,
        user_attrs={"remark": remark} if remark else {},
    )
