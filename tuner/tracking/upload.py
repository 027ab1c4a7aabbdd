"""A study's MLflow run, with a child for each fold. Each step is safe to repeat or resume."""

import json
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, Run, RunTag

from tuner.profiles.files import Constants, write_constants
from tuner.profiles.profile import Profile
from tuner.tracking import entries, run_locks
from tuner.tracking.entries import DESCRIPTION, OUTCOME, Entry, Plain
from tuner.tracking.profiles import (
    CONSTANTS,
    RESPONSE,
    STUDY,
    child_origin,
    child_part,
    unpack_profile,
)
from tuner.tracking.record import PENDING, TABLES, read_record
from tuner.tracking.store import Store
from tuner.tracking.workspace import Workspace

FINISHED, RUNNING = "FINISHED", "RUNNING"
_OWNER, _REPLACED = "workspace", "replaced"
_LONGEST_VALUE, _LONGEST_NAME = 5000, 240
_MOST_PARAMS, _MOST_METRICS = 100, 800  # In one batch.


class _Late(NamedTuple):
    """What is known of a child only when its study has ended."""

    metrics: dict[str, float]
    tags: dict[str, str]
    curve: list[tuple[int, float]]


class StudyRun:
    """MLflow cannot change a parameter or drop a metric. So where the same study comes to
    another outcome than its run shows, a new run takes its place. The old one is deleted, unless a
    registered model points to it or it is another workspace's.

    Workspaces on one server share no lock, so each writes only to a run that it began.
    """

    def __init__(self, workspace: Workspace, store: Store, heading: Plain) -> None:
        self._workspace, self._store, self._heading = workspace, store, heading
        self._client = store.client
        self._runs: dict[str, Run] = {}
        self._finished: set[str] = set()

    def begin(self, marker: Path) -> None:
        """Shows the study as running, unless it has been finished before."""
        with self._writing():
            if not marker.exists():  # It has ended, and someone has taken note already.
                return
            self._look()
            entry = entries.opening_entry(self._heading)
            if STUDY not in self._runs:
                self._log_datasets(self._create(STUDY, entry), entry)
            elif self._is_open:
                self._client.update_run(self._id, RUNNING)
                self._log(self._runs[STUDY], tags={DESCRIPTION: entry.tags[DESCRIPTION]})

    def progress(self, share: float) -> None:
        """A step is a second since the run began."""
        if self._is_open:
            now_ms = _now_ms()
            step = max(0, now_ms - self._runs[STUDY].info.start_time) // 1000
            with self._writing():
                self._client.log_batch(self._id, [Metric("progress", share, now_ms, step)])

    def fold(self, fold: Plain, profile: Profile, origin: Plain, ended_ms: int) -> None:
        # Two processes with the same study would each make the child. The first to end does.
        if self._is_open and run_locks.count_present(self._workspace, self._heading["key"]) < 2:
            with self._writing():
                own = child_part(fold["label"])
                self._log_child(own, fold, profile, origin, ended_ms, _Late({}, {}, []))

    def conclude(self, record: Plain) -> None:
        """All but the files."""
        entry = entries.study_entry(record)
        with self._writing():
            self._look()
            self._drop_if_outdated(STUDY, entry)
            parent = self._runs.get(STUDY) or self._create(STUDY, entry)
            if self._is_open:
                self._log(parent, tags=entry.tags)
                self._log_datasets(parent, entry)
                curves = list(record["convergence"].values())
                curve = curves[-1] if record["result"]["params"] and curves else []
                self._log(parent, entry.params, entry.metrics, curve=curve)
                self._conclude_children(record)
            elif now := [name for name in entries.VOLATILE if name in entry.metrics]:
                points = [Metric(name, entry.metrics[name], _now_ms(), 0) for name in now]
                self._client.log_batch(self._id, points)
        self.progress(1.0)

    def finish(self, folder: Path, name: str, ended_ms: int) -> str:
        """After `conclude`: the files, and the status. Returns the run's id."""
        with self._writing():
            artifacts = self._store.artifacts(self._runs[STUDY])
            for file in sorted(folder.glob("[!.]*")):
                place = "figures" if file.suffix == ".png" else "tables" * (file.name in TABLES)
                artifacts.log_artifact(str(file), place or None)
            for part, child in self._runs.items():
                figure = folder / f"{RESPONSE}{part.rpartition('/')[2]}.png"
                if figure.exists():
                    self._store.artifacts(child).log_artifact(str(figure), "figures")
            if self._is_open:
                self._client.update_run(self._id, name=name[:_LONGEST_NAME])
                self._terminate(STUDY, ended_ms)
            (folder / PENDING).unlink(missing_ok=True)
        return self._id

    @property
    def _id(self) -> str:
        return str(self._runs[STUDY].info.run_id)

    @property
    def _is_open(self) -> bool:
        return STUDY in self._runs and STUDY not in self._finished

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with self._store.explained(), self._workspace.lock():
            yield

    def _look(self) -> None:
        """Takes up this workspace's own run, or else one that another has finished."""
        found = _runs_of(self._store, self._heading["key"])
        parents = [run for run in found if run.data.tags.get("part") == STUDY]
        usable = [run for run in parents if _is_own(self._workspace, run)]
        usable += [run for run in parents if run.info.status == FINISHED]
        self._runs = {STUDY: usable[0]} if usable else {}
        for run in found:
            if usable and (part := run.data.tags.get("part", "")).startswith(self._id):
                self._runs[part] = run
        self._finished = {part for part, run in self._runs.items() if run.info.status == FINISHED}

    def _conclude_children(self, record: Plain) -> None:
        for number, fold in enumerate(record["result"]["folds"]):
            label = fold["label"]
            own = str(number) if record["format"] == 1 else child_part(label)
            profile, history = unpack_profile(record, own)
            origin = child_origin(f"{record['name']}: {label}", history)
            ended_ms = record["folds_ended_ms"].get(label, record["ended_ms"])
            conditions = record["fold_conditions"].get(label, [])
            late = _Late(
                entries.condition_metrics(self._heading, conditions),
                {"protocol": record["result"]["protocol"]},
                record["convergence"].get(label, []),
            )
            self._log_child(own, fold, profile, origin, ended_ms, late)

    def _log_child(
        self, own: str, fold: Plain, profile: Profile, origin: Plain, ended_ms: int, late: _Late
    ) -> None:
        part, entry = f"{self._id}/{own}", entries.child_entry(self._heading, fold, profile)
        entry.tags.update({"part": part, "mlflow.parentRunId": self._id, **late.tags})
        self._drop_if_outdated(part, entry)
        run = self._runs.get(part) or self._create(part, entry)
        tags = {name: value for name, value in late.tags.items() if name not in run.data.tags}
        if part in self._finished:
            self._log(run, metrics=late.metrics, tags=tags, curve=late.curve)
            return
        self._log(run, entry.params, entry.metrics | late.metrics, tags, late.curve)
        self._log_datasets(run, entry)
        with tempfile.TemporaryDirectory() as scratch:
            file = Path(scratch, CONSTANTS)
            write_constants(
                Constants(fold["algorithm"], profile, {**origin, **fold.get("origin", {})}), file
            )
            self._store.artifacts(run).log_artifact(str(file))
        self._terminate(part, ended_ms)

    def _drop_if_outdated(self, part: str, entry: Entry) -> None:
        run, outcome = self._runs.get(part), entry.tags[OUTCOME]
        if run and run.data.tags.get(OUTCOME, outcome) != outcome:
            # Children first, so that a kill on the way leaves none without its parent.
            parts = sorted(self._runs, key=STUDY.__eq__) if part == STUDY else [part]
            outdated = [self._runs.pop(each) for each in parts]
            self._finished.difference_update(parts)
            if _is_own(self._workspace, run):
                self._retire(outdated)

    def _retire(self, runs: Sequence[Run]) -> None:
        """A child's history is in its parent's record, so a model keeps them all."""
        is_needed = any(map(self._store.is_registered, runs))
        for run in runs:
            if is_needed:
                self._client.set_tag(run.info.run_id, _REPLACED, "true")
            else:
                self._client.delete_run(run.info.run_id)

    def _create(self, part: str, entry: Entry) -> Run:
        """The folds of a study are fitted side by side, so they begin when it does."""
        owner = {_OWNER: self._workspace.identity} if self._workspace.identity else {}
        self._runs[part] = self._client.create_run(
            self._store.experiment_id,
            self._heading["started_ms"],
            {key: value[:_LONGEST_VALUE] for key, value in entry.tags.items()} | owner,
            entry.name[:_LONGEST_NAME],
        )
        return self._runs[part]

    def _terminate(self, part: str, ended_ms: int) -> None:
        self._client.set_terminated(self._runs[part].info.run_id, FINISHED, ended_ms)
        self._finished.add(part)

    def _log(
        self,
        run: Run,
        params: Mapping[str, Any] = {},
        metrics: Mapping[str, float] = {},
        tags: Mapping[str, str] = {},
        curve: Sequence[tuple[int, float]] = (),
    ) -> None:
        # With the run's own time stamp, logging a value again adds no second row.
        stamp = run.info.start_time
        points = [Metric(name, value, stamp, 0) for name, value in metrics.items()]
        points += [Metric("best_objective", value, stamp, count) for count, value in curve]
        texts = [Param(name, _text(value)) for name, value in params.items()]
        labels = [RunTag(name, _text(value)) for name, value in tags.items()]
        while points or texts or labels:
            batch = points[:_MOST_METRICS], texts[:_MOST_PARAMS], labels
            self._client.log_batch(run.info.run_id, *batch)
            points, texts, labels = points[_MOST_METRICS:], texts[_MOST_PARAMS:], []

    def _log_datasets(self, run: Run, entry: Entry) -> None:
        inputs = [
            DatasetInput(
                Dataset(
                    (name or "data")[:400],
                    about["digest"],
                    "code",
                    "{}",
                    profile=json.dumps(about["profile"]),
                ),
                [InputTag("mlflow.data.context", entry.context)],
            )
            for name, about in self._heading["datasets"].items()
            if name in entry.datasets
        ]
        self._client.log_inputs(run.info.run_id, inputs)


def log_study(workspace: Workspace, store: Store, folder: Path) -> str:
    """Logs a saved study. Returns its run's id."""
    record = read_record(folder)
    run = StudyRun(workspace, store, record["heading"])
    run.conclude(record)
    return run.finish(folder, record["name"], record["ended_ms"])


def close_stopped(workspace: Workspace, store: Store) -> None:
    """Marks the runs of studies that were killed or failed. It is cheap where there are none."""
    with store.explained():
        if not run_locks.departures(workspace):
            return
        with workspace.lock():
            for gone in reversed(run_locks.departures(workspace)):
                if not run_locks.count_present(workspace, gone.key):
                    for run in _runs_of(store, gone.key, f" and attributes.status = '{RUNNING}'"):
                        if _is_own(workspace, run):
                            _close(store, run, gone)
                run_locks.forget(gone.marker)


def _close(store: Store, run: Run, gone: run_locks.Departure) -> None:
    if run.data.tags.get("part") == STUDY:
        why = entries.literal(gone.why or "It was stopped.")[: _LONGEST_VALUE - 100]
        said = f"{why}\n\nThe same command goes on from the stored scores, in this run."
        store.client.set_tag(run.info.run_id, DESCRIPTION, said)
    store.client.set_terminated(run.info.run_id, gone.status, gone.ended_ms)


def _runs_of(store: Store, key: str, condition: str = "") -> list[Run]:
    query = f"tags.study_key = '{key}'{condition}"
    found = store.client.search_runs([store.experiment_id], query, max_results=50000)
    return [run for run in found if _REPLACED not in run.data.tags]


def _is_own(workspace: Workspace, run: Run) -> bool:
    return not workspace.identity or run.data.tags.get(_OWNER) in (None, workspace.identity)


def _text(value: Any) -> str:
    return (value if isinstance(value, str) else json.dumps(value))[:_LONGEST_VALUE]


def _now_ms() -> int:
    return round(1000 * time.time())
