"""Opening the MLflow store: the workspace's own, or the one in MLFLOW_TRACKING_URI."""

import json
import os
import socket
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import quote, urlsplit
from urllib.request import getproxies

from mlflow import MlflowClient
from mlflow.exceptions import MlflowException
from sqlalchemy.engine import make_url
from sqlalchemy.exc import SQLAlchemyError

from tuner.errors import TunerError
from tuner.tracking.workspace import Workspace

EXPERIMENT = "ppg-tuner"
_CONNECT_TIMEOUT_S = 4
_VIEW = "errors"
_COLUMNS = ["metrics.`baseline_mae`", "metrics.`mae`", "tags.`sample`", "tags.`subject`"]
_COLUMNS += ["tags.`algorithm`", "tags.`dataset`", "tags.`protocol`"]


class Store:
    """A client, and the one experiment that holds every study."""

    def __init__(self, workspace: Workspace) -> None:
        self.uri = workspace.tracking_uri or _sqlite_uri(workspace.mlflow_path)
        self.is_server = urlsplit(self.uri).scheme in ("http", "https")
        with self.explained(), workspace.lock():
            if self.is_server:
                _knock(self.uri)
            elif not workspace.tracking_uri:
                _prepare_embedded(workspace)
            self.client = MlflowClient(self.uri)
            self.experiment_id = self._experiment(workspace)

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
        except (MlflowException, SQLAlchemyError, sqlite3.Error, OSError) as error:
            cause = str(error).replace(self.uri, self.place).strip().partition("\n")[0][:300]
            remedy = (
                "Start the server, or unset MLFLOW_TRACKING_URI."
                if self.is_server
                else "Check the disk, and MLFLOW_TRACKING_URI if it is set."
            )
            raise TunerError(f"MLflow at {self.place} cannot be used: {cause}. {remedy}") from error

    def _experiment(self, workspace: Workspace) -> str:
        found = self.client.get_experiment_by_name(EXPERIMENT)
        if found is None:
            try:
                return self.client.create_experiment(
                    EXPERIMENT,
                    None if self.is_server else workspace.artifacts_folder.as_uri(),
                    tags={"mlflow.experimentKind": "custom_model_development"},
                )
            except MlflowException:  # Another machine may have been quicker.
                if (found := self.client.get_experiment_by_name(EXPERIMENT)) is None:
                    raise
        if found.lifecycle_stage != "active":
            # Its name cannot be used again. Restoring it brings back runs that the user deleted.
            self.client.restore_experiment(found.experiment_id)
            for run in self.client.search_runs([found.experiment_id], max_results=50000):
                self.client.delete_run(run.info.run_id)
        return str(found.experiment_id)


def _sqlite_uri(path: Path) -> str:
    plain, escaped = f"sqlite:///{path.as_posix()}", f"sqlite:///{quote(path.as_posix(), '/:')}"
    for uri in (plain, escaped):
        if make_url(uri).database == path.as_posix():
            return uri
    raise TunerError(f"MLflow cannot keep a store in {path.parent}. Choose a name with no '?'.")


def _knock(uri: str) -> None:
    parts = urlsplit(uri)
    if parts.scheme not in getproxies():
        port = parts.port or (443 if parts.scheme == "https" else 80)
        socket.create_connection((parts.hostname, port), _CONNECT_TIMEOUT_S).close()


def _prepare_embedded(workspace: Workspace) -> None:
    path = workspace.mlflow_path
    if not path.exists():
        # MLflow cannot open a store whose creation was cut off, so it gets its name when whole.
        for leftover in workspace.folder.glob(".mlflow-*.db*"):
            leftover.unlink()
        partial = path.with_name(f".mlflow-{os.urandom(4).hex()}.db")
        MlflowClient(_sqlite_uri(partial)).search_experiments()
        with closing(sqlite3.connect(partial)) as connection:
            connection.execute("VACUUM INTO ?", (f"{partial}-whole",))
        Path(f"{partial}-whole").replace(path)
        partial.unlink()
    _follow_move(workspace)


def _follow_move(workspace: Workspace) -> None:
    """MLflow stores absolute artifact paths, which a move or a copy of the folder outdates."""
    here = workspace.artifacts_folder.as_uri()
    with closing(sqlite3.connect(workspace.mlflow_path, timeout=60)) as connection, connection:
        query = (
            "SELECT artifact_location FROM experiments WHERE name = ? AND artifact_location != ?"
        )
        for (before,) in connection.execute(query, (EXPERIMENT, here)).fetchall():
            for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
                connection.execute(
                    f"UPDATE {table} SET {column} = :here || substr({column}, length(:before) + 1) "
                    f"WHERE substr({column}, 1, length(:before)) = :before",
                    {"here": here, "before": before},
                )
