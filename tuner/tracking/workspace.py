"""The folder that holds a user's studies, their stored scores and the MLflow store."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from tuner._files import write_whole
from tuner._hashing import digest
from tuner._toml import read_toml
from tuner.errors import TunerError

FORMAT = 1
DEFAULT_WORKSPACE = "tuner-workspace"


class Workspace:
    """Opening a workspace checks its format. With `create`, a missing workspace is made.

    `tracking_uri` takes the place of the variable MLFLOW_TRACKING_URI.
    """

    def __init__(
        self, folder: str | Path, *, create: bool = True, tracking_uri: str | None = None
    ) -> None:
        self._tracking_uri = tracking_uri
        self.folder = Path(folder).expanduser().resolve()
        self.scores_path = self.folder / "scores.db"
        self.mlflow_path = self.folder / "mlflow.db"
        self.artifacts_folder = self.folder / "artifacts"
        self.studies_folder = self.folder / "studies"
        self.running_folder = self.folder / "running"
        self.lock_path = self.folder / "tracking.lock"
        self.parent_experiments_path = self.folder / "parent-experiments.json"
        self.is_waiting = False
        marker = self.folder / "workspace.toml"
        if marker.is_file():
            read_toml(marker, newest_format=FORMAT)
        elif create or self.tracking_uri:
            write_whole(marker, f"format = {FORMAT}\n")
        else:
            raise TunerError(
                f"{folder} is no workspace. Run a study first, or name yours with --workspace."
            )

    @property
    def tracking_uri(self) -> str | None:
        """The user's own MLflow store, which takes the place of the workspace's store."""
        return self._tracking_uri or os.environ.get("MLFLOW_TRACKING_URI") or None

    @cached_property
    def identity(self) -> str:
        """An id that marks this workspace's runs in a shared store. Read it only with the lock."""
        if not self.tracking_uri:
            return ""
        if not (file := self.folder / "identity").exists():
            write_whole(file, os.urandom(16).hex())
        return digest(file.read_bytes(), str(self.folder))  # A copy is another workspace.

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Held while writing to MLflow. The system frees the lock if its process ends."""
        from filelock import FileLock

        self.is_waiting = True
        try:
            held = FileLock(self.lock_path).acquire()
        finally:
            self.is_waiting = False
        with held:
            yield
