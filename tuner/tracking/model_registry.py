"""A profile as an MLflow model, and as a version in the model registry."""

import re
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import mlflow.pyfunc
from mlflow.entities import LoggedModelOutput, Run
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException
from mlflow.models import Model, ModelSignature
from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema

from tuner.errors import TunerError
from tuner.tracking.entries import literal
from tuner.tracking.past_runs import get_run, is_fold
from tuner.tracking.store import Store

_SHOWN_TAGS = ("algorithm", "subject", "activity", "dataset", "form", "timing", "data")
_USE = (
    "Give `predict` a table of one recording's samples. It returns `start_s`, `end_s` and `bpm` "
    "for each window. It is not a medical device."
)


@dataclass(frozen=True)
class Registered:
    """After `mlflow.set_tracking_uri(tracking_uri)`, `mlflow.pyfunc.load_model(uri)` loads it."""

    name: str
    version: int
    uri: str
    #: Without any password.
    tracking_uri: str
    run_id: str
    #: The person whom the profile is for, if it is for one person.
    subject: str | None


def check_name(name: object) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"\w([\w .-]{0,198}\w)?", name):
        raise TunerError(
            f"A model cannot be named {name!r}. Use letters and digits, with any of _ - . between."
        )


def runs_with_profiles(store: Store, run_id: str) -> list[Run]:
    """The run itself, or its children if it has no profile of its own."""
    store = store.holding(run_id)
    run = get_run(store, run_id)
    if "study_key" not in run.data.tags:
        raise TunerError(f"The run {run_id} is not one of ppg-tuner's. See `tuner runs`.")
    if run.info.status != "FINISHED":
        raise TunerError(f"The run {run_id} is {run.info.status}. Let its study finish first.")
    if any("." not in name for name in run.data.params):
        return [run]
    with store.explained():
        query = f"tags.mlflow.parentRunId = '{run.info.run_id}'"
        children = store.client.search_runs([run.info.experiment_id], query, max_results=50000)
    if not children:
        raise TunerError(f"The run {run_id} has no profile. Give a run of tune or personalize.")
    return sorted(children, key=lambda child: str(child.info.run_name))


def find_version(store: Store, run: Run, name: str) -> Registered | None:
    store = store.holding(run.info.run_id)
    with store.explained():
        versions = store.client.search_model_versions(f"run_id = '{run.info.run_id}'")
    return next((_registered(store, each) for each in versions if each.name == name), None)


def add_version(
    store: Store, run: Run, name: str, data: Path, loader: Path, requirements: list[str]
) -> Registered:
    """`loader` is a module whose `_load_pyfunc` is given the folder `data`."""
    store = store.holding(run.info.run_id)
    client, run_id = store.client, run.info.run_id
    tags = {tag: run.data.tags[tag] for tag in _SHOWN_TAGS if tag in run.data.tags}
    if is_fold(run) and run.data.tags.get("mlflow.source.name") == "tuner crossval":
        # A fold's tags name the data that was left out, so they do not describe the profile.
        tags = {tag: tags[tag] for tag in tags.keys() - {"subject", "activity", "dataset"}}
    with store.explained(), tempfile.TemporaryDirectory() as scratch:
        logged = client.create_logged_model(run.info.experiment_id, "profile", run_id, tags)
        model = Model(run_id=run_id, model_id=logged.model_id)
        _save(Path(scratch, "model"), model, data, loader, requirements)
        client.log_model_artifacts(logged.model_id, str(Path(scratch, "model")))
        client.finalize_logged_model(logged.model_id, "READY")
        client.log_outputs(run_id, [LoggedModelOutput(logged.model_id, 0)])
        try:
            client.create_registered_model(name, description=_USE)
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
        version = client.create_model_version(
            name,
            logged.artifact_location,
            run_id,
            tags,
            description=f"The profile of {literal(run.info.run_name)}. {_USE}",
            model_id=logged.model_id,
        )
    return _registered(store, version)


def _save(path: Path, model: Model, data: Path, loader: Path, requirements: list[str]) -> None:
    # Columns are found by their names, as in a file, so the input has no fixed schema.
    signature = ModelSignature(
        outputs=Schema([ColSpec("double", name) for name in ("start_s", "end_s", "bpm")]),
        params=ParamSchema(
            [ParamSpec("rate_hz", "double", 0.0), ParamSpec("columns", "string", [], (-1,))]
        ),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        mlflow.pyfunc.save_model(
            str(path),
            loader_module=loader.stem,
            data_path=str(data),
            code_paths=[str(loader)],
            mlflow_model=model,
            signature=signature,
            pip_requirements=requirements,
        )


def _registered(store: Store, version: ModelVersion) -> Registered:
    uri, subject = f"models:/{version.name}/{version.version}", version.tags.get("subject")
    return Registered(
        version.name, int(version.version), uri, store.place, str(version.run_id), subject
    )
