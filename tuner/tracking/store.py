"""Opening the MLflow store: the workspace's own store, or the user's."""

import json
import logging
import re
import socket
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from urllib.parse import urlsplit
from urllib.request import getproxies

from mlflow import MlflowClient
from mlflow.entities import Experiment, Run
from mlflow.exceptions import MlflowException
from mlflow.store.artifact.artifact_repo import ArtifactRepository
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository
from sqlalchemy.exc import NoSuchModuleError, SQLAlchemyError

from tuner._hashing import digest
from tuner.errors import TunerError
from tuner.results.wording import AGREEMENTS
from tuner.tracking.embedded import create_store, follow_move, sqlite_uri
from tuner.tracking.parent_run import (
    ParentRun,
    parent_experiments,
    remember_experiment,
    sqlite_file,
    store_key,
)
from tuner.tracking.workspace import Workspace

EXPERIMENT = "ppg-tuner"
_log = logging.getLogger("tuner")
_CONNECT_TIMEOUT_S = 4
_VIEW = "errors"
_COLUMNS = ["metrics.`baseline_mae`", "metrics.`mae`", "tags.`sample`", "tags.`subject`"]
_COLUMNS += ["tags.`algorithm`", "tags.`dataset`", "tags.`protocol`", "tags.`form`"]
_COLUMNS += [
    f"metrics.`{before}{name}`" for name in AGREEMENTS.values() for before in ("baseline_", "")
]
_COLUMNS += ["metrics.`progress`", "attributes.`Duration`"]
_REFUSALS = {
    401: "it requires a login (401 Unauthorized). Set MLFLOW_TRACKING_USERNAME and "
    "MLFLOW_TRACKING_PASSWORD, or MLFLOW_TRACKING_TOKEN, to credentials that it accepts.",
    403: "it refuses your access (403 Forbidden). Check your credentials, and ask its owner for "
    f"the right to edit the experiment '{EXPERIMENT}' and to allow this host name.",
}
_REFUSING_WORDS = {401: r"unauthori[sz]ed|unauthenticated|\b401\b", 403: r"forbidden|\b403\b"}
_DRIVER_PACKAGES = {"psycopg2": "psycopg2-binary", "MySQLdb": "mysqlclient"}


class Store:
    """A client, and the experiment that holds this workspace's studies.

    An experiment has one folder for artifacts. So if workspaces share a database with no server to
    keep their files, every workspace after the first gets its own experiment.

    With `adds_experiment` False, opening the store does not add the experiment "ppg-tuner" to it.
    """

    def __init__(self, workspace: Workspace, *, adds_experiment: bool = True) -> None:
        self.workspace = workspace
        self.uri = workspace.tracking_uri or sqlite_uri(workspace.mlflow_path)
        self.is_server = urlsplit(self.uri).scheme in ("http", "https")
        self._artifacts = None if self.is_server else workspace.artifacts_folder.as_uri()
        with self.explained(), workspace.lock():
            if self.is_server:
                _check_reachable(self.uri)
            elif not workspace.tracking_uri:
                if not workspace.mlflow_path.exists():
                    create_store(workspace)
                follow_move(workspace, EXPERIMENT)
            self.client = MlflowClient(self.uri)
            self.key = store_key(self.uri)
            find = self._experiment if adds_experiment else self.client.get_experiment_by_name
            self._first = find(EXPERIMENT)

    @cached_property
    def experiment_id(self) -> str:
        """The experiment for new runs. A workspace's own experiment is made only when needed."""
        with self.explained():
            experiment = self._first or self._experiment(EXPERIMENT)
            if self._is_another_workspaces(experiment):
                experiment = self._experiment(f"{EXPERIMENT} {digest(self._artifacts)[:8]}")
        return str(experiment.experiment_id)

    def all_experiment_ids(self) -> list[str]:
        """The experiments of all workspaces that share this store, and of our parent runs."""
        others = self.client.search_experiments(filter_string=f"name LIKE '{EXPERIMENT} %'")
        ids = [str(each.experiment_id) for each in (self._first, *others) if each]
        return list(dict.fromkeys(ids + parent_experiments(self.workspace).get(self.key, [])))

    def add_parent(self, parent: ParentRun) -> None:
        """Checks that the user's run is in this store, and notes its experiment."""
        if not self.find_run(parent.run_id):
            raise TunerError(
                f"The active MLflow run {parent.run_id} is not in {self.place}. Set the tracking "
                "URI to the store in which the run was started, or call mlflow.end_run()."
            )
        with self.explained(), self.workspace.lock():
            remember_experiment(self.workspace, parent)

    @cached_property
    def parent_stores(self) -> list["Store"]:
        """The other SQLite stores in which this workspace's studies are children of a run."""
        stores = []
        for key in parent_experiments(self.workspace):
            if key != self.key and (file := sqlite_file(key)) and file.is_file():
                try:
                    workspace = Workspace(self.workspace.folder, tracking_uri=key)
                    stores.append(Store(workspace, adds_experiment=False))
                except TunerError as error:
                    _log.warning(f"Some runs are left out. {error}")
        return stores

    def holding(self, run_id: str) -> "Store":
        """The one of `parent_stores` that has the run, or else this store."""
        if not parent_experiments(self.workspace) or self.find_run(run_id):
            return self
        return next((store for store in self.parent_stores if store.find_run(run_id)), self)

    def find_run(self, run_id: str) -> Run | None:
        with self.explained():
            try:
                return self.client.get_run(run_id)
            except MlflowException as error:
                if error.error_code not in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
                    raise
        return None

    def artifacts(self, run: Run) -> ArtifactRepository:
        """The run's files. The client's methods cache their path, which is wrong after a move."""
        return get_artifact_repository(run.info.artifact_uri, tracking_uri=self.uri)

    def is_registered(self, run: Run) -> bool:
        """Whether a registered model refers to the run. True if the registry cannot be read."""
        try:
            return bool(self.client.search_model_versions(f"run_id = '{run.info.run_id}'"))
        except MlflowException:
            return True

    @property
    def place(self) -> str:
        """The address, without any password."""
        parts = urlsplit(self.uri)
        return self.uri.replace(parts.netloc, parts.netloc.rpartition("@")[2], 1)

    def link(self, address: str) -> str:
        """A link to the runs and their errors. By default, MLflow opens its GenAI view."""
        with self.explained():
            view = json.dumps({"selectedColumns": _COLUMNS})
            self.client.set_experiment_tag(
                self.experiment_id, f"mlflow.sharedViewState.{_VIEW}", view
            )
        query = f"workflowType=machine_learning&viewStateShareKey={_VIEW}"
        return f"{address.rstrip('/')}/#/experiments/{self.experiment_id}/runs?{query}"

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except (MlflowException, SQLAlchemyError, sqlite3.Error, OSError, ImportError) as error:
            raise TunerError(
                f"MLflow at {self.place} cannot be used: {self._why(error)}"
            ) from error

    def _why(self, error: Exception) -> str:
        """The cause, and the remedy."""
        if isinstance(error, ModuleNotFoundError) and error.name:
            package = _DRIVER_PACKAGES.get(error.name, error.name.partition(".")[0])
            return (
                f"its driver, {error.name}, is not installed. Run `pip install {package}`, "
                "or unset MLFLOW_TRACKING_URI."
            )
        if isinstance(error, NoSuchModuleError):
            return "there is no database driver of that name. Check MLFLOW_TRACKING_URI."
        if self.is_server and (status := _refusal(error)):
            return _REFUSALS[status]
        cause = str(error).replace(self.uri, self.place).strip().partition("\n")[0][:300]
        if self.is_server:
            return f"{cause}. Start the server, or unset MLFLOW_TRACKING_URI."
        return f"{cause}. Check the disk, and MLFLOW_TRACKING_URI if it is set."

    def _is_another_workspaces(self, experiment: Experiment) -> bool:
        place = experiment.artifact_location or ""
        is_in_workspace = place.startswith("file:") and place.endswith("/artifacts")
        return is_in_workspace and self._artifacts not in (None, place)

    def _experiment(self, name: str) -> Experiment:
        found = self.client.get_experiment_by_name(name)
        if found is None:
            tags = {"mlflow.experimentKind": "custom_model_development"}
            try:
                return self.client.get_experiment(
                    self.client.create_experiment(name, self._artifacts, tags=tags)
                )
            except MlflowException:  # Another machine may have created it just now.
                if (found := self.client.get_experiment_by_name(name)) is None:
                    raise
        if found.lifecycle_stage != "active":
            # A deleted experiment's name cannot be used again, so the experiment is restored. That
            # also restores the runs that the user deleted, so they are deleted again.
            self.client.restore_experiment(found.experiment_id)
            for run in self.client.search_runs([found.experiment_id], max_results=50000):
                if not self.is_registered(run):
                    self.client.delete_run(run.info.run_id)
        return found


def _refusal(error: Exception) -> int | None:
    """401 or 403 if the server answered with that status, or else None."""
    if isinstance(error, MlflowException):
        status = error.get_http_status_code()
        # If a gateway answers with its own JSON, MLflow keeps the body and reports status 500.
        said = str(getattr(error, "json", "")).lower()
        for code, words in _REFUSING_WORDS.items():
            if status == 500 and re.search(words, said):
                return code
    else:
        status = getattr(getattr(error, "response", None), "status_code", None)
    return status if status in _REFUSALS else None


def _check_reachable(uri: str) -> None:
    parts = urlsplit(uri)
    if parts.scheme not in getproxies():
        port = parts.port or (443 if parts.scheme == "https" else 80)
        socket.create_connection((parts.hostname, port), _CONNECT_TIMEOUT_S).close()
