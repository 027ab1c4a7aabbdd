"""From a saved study to an MLflow run with a child for each fold. Safe to repeat or resume."""

import json
import math
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, Run

from tuner.profiles.files import Constants, write_constants
from tuner.tracking.profiles import CONSTANTS, child_origin, unpack_profile
from tuner.tracking.record import PENDING, read_record
from tuner.tracking.store import Store
from tuner.tracking.workspace import Workspace

_LONGEST_VALUE = 5000
_LARGEST_BATCH = 90
_FOLD_METRICS = ("mae", "baseline_mae", "in_sample_mae")


def log_study(workspace: Workspace, store: Store, folder: Path) -> str:
    """The run's id. A study that is there already is left as it is, but for new files."""
    record = read_record(folder)
    result, key = record["result"], record["key"]
    with store.explained(), workspace.lock():
        found = store.client.search_runs(
            [store.experiment_id], f"tags.study_key = '{key}'", max_results=50000
        )
        earlier = {run.data.tags.get("part"): run for run in found}
        tags = _tags(record, "study", result["recordings"], result["algorithm"], "")
        tags |= {"mlflow.note.content": _description(record), "command": result["command"]}
        with _running(store, earlier.get("study"), record["name"], tags) as parent:
            parent_id = str(parent.info.run_id)
            if parent.info.status != "FINISHED":
                _log_parent(store, parent, record)
                for number, fold in enumerate(result["folds"]):
                    _log_child(store, record, fold, f"{parent_id}/{number}", earlier)
            artifacts = store.artifacts(parent)
            for file in sorted(folder.glob("[!.]*")):
                artifacts.log_artifact(str(file), "figures" if file.suffix == ".png" else None)
        (folder / PENDING).unlink(missing_ok=True)
    return parent_id


@contextmanager
def _running(
    store: Store, earlier: Run | None, name: str, tags: Mapping[str, str]
) -> Iterator[Run]:
    short_tags = {key: value[:_LONGEST_VALUE] for key, value in tags.items()}
    run = earlier or store.client.create_run(
        store.experiment_id, tags=short_tags, run_name=name[:240]
    )
    if run.info.status == "FINISHED":
        yield run
        return
    try:
        yield run
    except KeyboardInterrupt:
        with suppress(Exception):
            store.client.set_terminated(run.info.run_id, "KILLED")
        raise
    store.client.set_terminated(run.info.run_id)


def _log_parent(store: Store, run: Run, record: Mapping[str, Any]) -> None:
    result = record["result"]
    settings = result["settings"]
    described = {f"search.{k}": v for k, v in settings.items() if k != "versions" and v is not None}
    described |= {f"version.{name}": version for name, version in settings["versions"].items()}
    curves = list(record["convergence"].values())
    curve = curves[-1] if result["params"] and curves else []
    _log_values(
        store, run, (result["params"] or {}) | described, result["metrics"], result["sample"], curve
    )
    profile = {"recordings": len(result["recordings"]), "simulated": result["simulated"]}
    dataset = Dataset(
        result["dataset"][:400],
        settings["data_fingerprint"],
        "code",
        "{}",
        profile=json.dumps(profile),
    )
    context = InputTag("mlflow.data.context", result["sample"])
    store.client.log_inputs(run.info.run_id, [DatasetInput(dataset, [context])])


def _log_child(
    store: Store,
    record: Mapping[str, Any],
    fold: Mapping[str, Any],
    part: str,
    earlier: Mapping[str | None, Run],
) -> None:
    if part in earlier and earlier[part].info.status == "FINISHED":
        return
    result, label = record["result"], fold["label"]
    scored = [r for r in result["recordings"] if r["name"] in fold["recordings"]]
    if result["command"] == "transfer":  # Its children are about the group that they were tuned on.
        scored = [r for r in result["recordings"] if r not in scored]
    tags = _tags(record, part, scored, fold["algorithm"], label) | {
        "mlflow.parentRunId": part.partition("/")[0],
        "mlflow.note.content": _literal(f"{fold['reason']} Errors are in bpm: {record['labels']}."),
    }
    name = f"{label} · {result['command']} {result['algorithm']}"
    with _running(store, earlier.get(part), name, tags) as run:
        metrics = {key: fold[key] for key in _FOLD_METRICS} | {
            "gain": fold["baseline_mae"] - fold["mae"]
        }
        params = fold["params"] | {"search.seed": fold["seed"]}
        _log_values(
            store, run, params, metrics, result["sample"], record["convergence"].get(label, [])
        )
        profile, history = unpack_profile(record, part.partition("/")[2])
        origin = child_origin(f"{record['name']}: {label}", history)
        with tempfile.TemporaryDirectory() as scratch:
            write_constants(Constants(fold["algorithm"], profile, origin), Path(scratch, CONSTANTS))
            store.artifacts(run).log_artifact(str(Path(scratch, CONSTANTS)))


def _log_values(
    store: Store,
    run: Run,
    params: Mapping[str, Any],
    metrics: Mapping[str, float],
    sample: str,
    curve: Iterable[tuple[int, float]],
) -> None:
    # With the run's own time stamp, logging a value again adds no second row.
    stamp = run.info.start_time
    alias = {"held-out": "held_out_mae", "in-sample": "in_sample_mae"}.get(sample, "mae")
    named = {**metrics, alias: metrics["mae"]}
    points = [
        Metric(name, value, stamp, 0) for name, value in named.items() if math.isfinite(value)
    ]
    points += [Metric("best_objective", value, stamp, count) for count, value in curve]
    texts = [
        Param(name, (value if isinstance(value, str) else json.dumps(value))[:_LONGEST_VALUE])
        for name, value in params.items()
    ]
    for first in range(0, max(len(points), len(texts)), _LARGEST_BATCH):
        batch = slice(first, first + _LARGEST_BATCH)
        store.client.log_batch(run.info.run_id, points[batch], texts[batch])


def _tags(
    record: Mapping[str, Any], part: str, scored: list[dict[str, Any]], algorithm: str, label: str
) -> dict[str, str]:
    result = record["result"]
    tags = {
        "study_key": record["key"],
        "part": part,
        "algorithm": algorithm,
        "protocol": result["protocol"],
        "sample": result["sample"],
        "timing": "delayed" if result["delayed"] else "live",
        "data": "simulated" if result["simulated"] else "real",
        "dataset": result["dataset"],
        "mlflow.source.name": f"tuner {result['command']}",
    }
    for kind in ("subject", "activity", "dataset"):
        values = list(dict.fromkeys(recording[kind] for recording in scored))
        if len(values) == 1 and values[0]:
            tags[kind] = values[0]
        tags[f"each_{kind}"] = f"|{'|'.join(values)}|"
    return tags


def _description(record: Mapping[str, Any]) -> str:
    result = record["result"]
    lines = [_literal(result["summary"]), _literal(f"Errors are in bpm: {record['labels']}.")]
    lines += ["The report and the constants are under Artifacts. To repeat this study:"]
    lines += ["    " + record["command_line"].replace("\n", "\n    ")]
    return "\n\n".join(lines + [_literal(note) for note in result["notes"]])


def _literal(text: str) -> str:
    """MLflow shows descriptions as Markdown."""
    return re.sub(r"[\\`*_\[\]<>&#!|~]", lambda match: f"&#{ord(match[0])};", text)
