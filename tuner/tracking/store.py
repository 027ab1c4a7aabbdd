"""Opening the MLflow store: the workspace's own, or the one in MLFLOW_TRACKING_URI."""

import json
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
from tuner.tracking.workspace import Workspace

EXPERIMENT = "ppg-tuner"
_CONNECT_TIMEOUT_S = 4
_VIEW = "errors"
_COLUMNS = ["metrics.`baseline_mae`", "metrics.`mae`", "tags.`sample`", "tags.`subject`"]
_COLUMNS += ["tags.`algorithm`", "tags.`dataset`", "tags.`protocol`", "tags.`form`"]
_COLUMNS += [
    f"metrics.`{before}{name}`" for name in AGREEMENTS.values() for before in ("baseline_", "")
]
_COLUMNS += ["metrics.`progress`", "attributes.`Duration`"]
_REFUSALS = {
    401: "it asks who you are (401 Unauthorized). Set MLFLOW_TRACKING_USERNAME and "
    "MLFLOW_TRACKING_PASSWORD, or MLFLOW_TRACKING_TOKEN, to credentials that it accepts.",
    403: "it refuses your access (403 Forbidden). Check your credentials, and ask its owner for "
    f"the right to edit the experiment '{EXPERIMENT}' and to allow this host name.",
}
_REFUSING_WORDS = {401: r"unauthori[sz]ed|unauthenticated|\b401\b", 403: r"forbidden|\b403\b"}
_DRIVER_PACKAGES = {"psycopg2": "psycopg2-binary", "MySQLdb": "mysqlclient"}


class Store:
    """A client, and the experiment that holds this workspace's studies.

    An experiment has one folder for artifacts. So where workspaces share a database with no server
    to keep their files, each after the first gets an experiment of its own.
    """

    def __init__(self, workspace: Workspace) -> None:
        self.uri = workspace.tracking_uri or sqlite_uri(workspace.mlflow_path)
        self.is_server = urlsplit(self.uri).scheme in ("http", "https")
        self._artifacts = None if self.is_server else workspace.artifacts_folder.as_uri()
        with self.explained(), workspace.lock():
            if self.is_server:
                _knock(self.uri)
            elif not workspace.tracking_uri:
                if not workspace.mlflow_path.exists():
                    create_store(workspace)
                follow_move(workspace, EXPERIMENT)
            self.client = MlflowClient(self.uri)
            self._first = self._experiment(EXPERIMENT)

    @cached_property
    def experiment_id(self) -> str:
        """Where new runs go. Merely reading a shared database adds no experiment to it."""
        if not self._is_anothers(self._first):
            return str(self._first.experiment_id)
        with self.explained():
            own = self._experiment(f"{EXPERIMENT} {digest(self._artifacts)[:8]}")
        return str(own.experiment_id)

    def all_experiment_ids(self) -> list[str]:
        """Of every workspace that shares this store."""
        others = self.client.search_experiments(filter_string=f"name LIKE '{EXPERIMENT} %'")
        return [str(each.experiment_id) for each in (self._first, *others)]

    def artifacts(self, run: Run) -> ArtifactRepository:
        """The client would remember where the files were before the workspace moved."""
        return get_artifact_repository(run.info.artifact_uri, tracking_uri=self.uri)

    def is_registered(self, run: Run) -> bool:
        """A model points to it, or the registry cannot say."""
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
        """To the runs with their errors shown. MLflow would open its view for language models."""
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

    def _is_anothers(self, experiment: Experiment) -> bool:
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
            except MlflowException:  # Another machine may have been quicker.
                if (found := self.client.get_experiment_by_name(name)) is None:
                    raise
        if found.lifecycle_stage != "active":
            # Its name cannot be used again. Restoring it brings back runs that the user deleted.
            self.client.restore_experiment(found.experiment_id)
            for run in self.client.search_runs([found.experiment_id], max_results=50000):
                if not self.is_registered(run):
                    self.client.delete_run(run.info.run_id)
        return found


def _refusal(error: Exception) -> int | None:
    """401 or 403, if the server answered so."""
    if isinstance(error, MlflowException):
        status = error.get_http_status_code()
        # Of a gateway's own JSON, MLflow keeps the body and drops the status.
        said = str(getattr(error, "json", "")).lower()
        for code, words in _REFUSING_WORDS.items():
            if status == 500 and re.search(words, said):
                return code
    else:
        status = getattr(getattr(error, "response", None), "status_code", None)
    return status if status in _REFUSALS else None


def _knock(uri: str) -> None:
    parts = urlsplit(uri)
    if parts.scheme not in getproxies():
        port = parts.port or (443 if parts.scheme == "https" else 80)
        socket.create_connection((parts.hostname, port), _CONNECT_TIMEOUT_S).close()
