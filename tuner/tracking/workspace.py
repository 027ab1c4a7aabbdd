"""The folder that holds a user's studies, their stored scores and the MLflow store."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from tuner._files import write_whole
from tuner._toml import read_toml
from tuner.errors import TunerError

if TYPE_CHECKING:
    from filelock import FileLock

FORMAT = 1
DEFAULT_WORKSPACE = "tuner-workspace"


class Workspace:
    """Opening one checks its format. With `create`, a missing one is made."""

    def __init__(self, folder: str | Path, *, create: bool = True) -> None:
        self.folder = Path(folder).expanduser().resolve()
        self.scores_path = self.folder / "scores.db"
        self.mlflow_path = self.folder / "mlflow.db"
        self.artifacts_folder = self.folder / "artifacts"
        self.studies_folder = self.folder / "studies"
        self.running_folder = self.folder / "running"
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
        """The user's own MLflow store, which takes the place of the embedded one."""
        return os.environ.get("MLFLOW_TRACKING_URI") or None

    def lock(self) -> "FileLock":
        """Held while writing to MLflow. The system frees it when its holder dies."""
        from filelock import FileLock

        return FileLock(self.folder / "tracking.lock")
