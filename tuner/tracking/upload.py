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
from tuner.tracking.parent_run import ParentRun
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


class _FinalValues(NamedTuple):
    """The values of a child run that are known only when its study has ended."""

    metrics: dict[str, float]
    tags: dict[str, str]
    curve: list[tuple[int, float]]


class StudyRun:
    """Writes one study's run and its child runs.

    MLflow cannot change a parameter or delete a metric. So if a repeated study has another outcome
    than its run shows, a new run replaces that run. The old run is deleted, unless a registered
    model refers to it or it belongs to another workspace.

    Workspaces on one server share no lock, so each writes only to the runs that it created.
    """

    def __init__(self, workspace: Workspace, store: Store, study_info: Plain) -> None:
        self._workspace, self._store, self._study_info = workspace, store, study_info
        self._client = store.client
        parent = _parent_of(study_info)
        # `tuner log` may be run with another store, which does not have the user's run.
        self._parent = parent if parent and parent.store == store.key else None
        self._runs: dict[str, Run] = {}
        self._finished: set[str] = set()

    def begin(self, marker: Path) -> None:
        """Shows the study as running, unless it has been finished before."""
        with self._writing():
            if not marker.exists():  # The study has ended, and its status is logged already.
                return
            self._find_runs()
            entry = entries.opening_entry(self._study_info)
            if STUDY not in self._runs:
                self._log_datasets(self._create(STUDY, entry), entry)
            elif self._is_open:
                self._client.update_run(self._id, RUNNING)
                self._log(self._runs[STUDY], tags={DESCRIPTION: entry.tags[DESCRIPTION]})

    def progress(self, share: float) -> None:
        """Logs the share that is done. The metric's step is the seconds since the run began."""
        if self._is_open:
            now_ms = _now_ms()
            step = max(0, now_ms - self._runs[STUDY].info.start_time) // 1000
            with self._writing():
                self._client.log_batch(self._id, [Metric("progress", share, now_ms, step)])

    def fold(self, fold: Plain, profile: Profile, origin: Plain, ended_ms: int) -> None:
        # If two processes run the same study, each would create this child. So neither does now,
        # and the first process to end creates it in `conclude`.
        if self._is_open and run_locks.count_running(self._workspace, self._study_info["key"]) < 2:
            with self._writing():
                own = child_part(fold["label"])
                self._log_child(own, fold, profile, origin, ended_ms, _FinalValues({}, {}, []))

    def conclude(self, record: Plain) -> None:
        """Logs the whole result, except the files."""
        entry = entries.study_entry(record)
        with self._writing():
            self._find_runs()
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
        """After `conclude`, logs the files and the final status. Returns the run's id."""
        with self._writing():
            artifacts = self._store.artifacts(self._runs[STUDY])
            for file in sorted(folder.glob("[!.]*")):
                artifacts.log_artifact(str(file), _artifact_folder(file))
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
    def _experiment_id(self) -> str:
        return self._parent.experiment_id if self._parent else self._store.experiment_id

    @property
    def _is_open(self) -> bool:
        return STUDY in self._runs and STUDY not in self._finished

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with self._store.explained(), self._workspace.lock():
            yield

    def _find_runs(self) -> None:
        """Finds this workspace's run of the study, or else another workspace's finished run."""
        found = _runs_of(self._store, [self._experiment_id], self._study_info["key"])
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
            final = _FinalValues(
                entries.condition_metrics(self._study_info, conditions),
                {"protocol": record["result"]["protocol"]},
                record["convergence"].get(label, []),
            )
            self._log_child(own, fold, profile, origin, ended_ms, final)

    def _log_child(
        self,
        own: str,
        fold: Plain,
        profile: Profile,
        origin: Plain,
        ended_ms: int,
        final: _FinalValues,
    ) -> None:
        part, entry = f"{self._id}/{own}", entries.child_entry(self._study_info, fold, profile)
        entry.tags.update({"part": part, "mlflow.parentRunId": self._id, **final.tags})
        self._drop_if_outdated(part, entry)
        run = self._runs.get(part) or self._create(part, entry)
        tags = {name: value for name, value in final.tags.items() if name not in run.data.tags}
        if part in self._finished:
            self._log(run, metrics=final.metrics, tags=tags, curve=final.curve)
            return
        self._log(run, entry.params, entry.metrics | final.metrics, tags, final.curve)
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
            # Children first, so that an interruption leaves no child without its parent.
            parts = sorted(self._runs, key=STUDY.__eq__) if part == STUDY else [part]
            outdated = [self._runs.pop(each) for each in parts]
            self._finished.difference_update(parts)
            if _is_own(self._workspace, run):
                self._retire(outdated)

    def _retire(self, runs: Sequence[Run]) -> None:
        """Deletes the runs, unless a model refers to any of them.

        A child's history is in its parent's record, so a model needs all of these runs.
        """
        is_needed = any(map(self._store.is_registered, runs))
        for run in runs:
            if is_needed:
                self._client.set_tag(run.info.run_id, _REPLACED, "true")
            else:
                self._client.delete_run(run.info.run_id)

    def _create(self, part: str, entry: Entry) -> Run:
        """The folds of a study are fitted side by side, so they begin when it does."""
        links = {_OWNER: self._workspace.identity} if self._workspace.identity else {}
        if self._parent and part == STUDY:
            links["mlflow.parentRunId"] = self._parent.run_id
        self._runs[part] = self._client.create_run(
            self._experiment_id,
            self._study_info["started_ms"],
            {key: value[:_LONGEST_VALUE] for key, value in entry.tags.items()} | links,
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
            for name, about in self._study_info["datasets"].items()
            if name in entry.datasets
        ]
        self._client.log_inputs(run.info.run_id, inputs)


def log_study(workspace: Workspace, store: Store, folder: Path) -> str:
    """Logs a saved study, under its parent run if that run's store is open. Returns the run id."""
    record = read_record(folder)
    if parent := _parent_of(record["heading"]):
        for other in store.parent_stores:
            if other.key == parent.store:
                workspace, store = other.workspace, other
    run = StudyRun(workspace, store, record["heading"])
    run.conclude(record)
    return run.finish(folder, record["name"], record["ended_ms"])


def close_stopped(workspace: Workspace, store: Store) -> None:
    """Marks the runs of studies that were killed or failed. It is quick if there are none."""
    with store.explained():
        if not run_locks.stopped_studies(workspace):
            return
        with workspace.lock():
            for stopped in reversed(run_locks.stopped_studies(workspace)):
                if not run_locks.count_running(workspace, stopped.key):
                    is_running = f" and attributes.status = '{RUNNING}'"
                    for run in _runs_of(store, store.all_experiment_ids(), stopped.key, is_running):
                        if _is_own(workspace, run):
                            _close(store, run, stopped)
                run_locks.remove_marker(stopped.marker)


def _close(store: Store, run: Run, stopped: run_locks.StoppedStudy) -> None:
    if run.data.tags.get("part") == STUDY:
        why = entries.literal(stopped.why or "It was stopped.")[: _LONGEST_VALUE - 100]
        said = f"{why}\n\nThe same command goes on from the stored scores, in this run."
        store.client.set_tag(run.info.run_id, DESCRIPTION, said)
    store.client.set_terminated(run.info.run_id, stopped.status, stopped.ended_ms)


def _parent_of(study_info: Plain) -> ParentRun | None:
    return ParentRun(**study_info["parent"]) if study_info.get("parent") else None


def _artifact_folder(file: Path) -> str | None:
    if file.suffix == ".png":
        return "figures"
    return "tables" if file.name in TABLES else None


def _runs_of(store: Store, experiment_ids: list[str], key: str, condition: str = "") -> list[Run]:
    query = f"tags.study_key = '{key}'{condition}"
    found = store.client.search_runs(experiment_ids, query, max_results=50000)
    return [run for run in found if _REPLACED not in run.data.tags]


def _is_own(workspace: Workspace, run: Run) -> bool:
    return not workspace.identity or run.data.tags.get(_OWNER) in (None, workspace.identity)


def _text(value: Any) -> str:
    return (value if isinstance(value, str) else json.dumps(value))[:_LONGEST_VALUE]


def _now_ms() -> int:
    return round(1000 * time.time())
