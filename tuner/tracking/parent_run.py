"""Studies that are started inside the user's own `mlflow.start_run()`.

Such a study is logged in the store and the experiment of that run, as its child. The workspace
keeps a list of those experiments, so that `tuner runs` and a run's id still find the study.
"""

import json
import sys
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from tuner._files import write_whole
from tuner._hashing import digest
from tuner.errors import TunerError
from tuner.tracking.workspace import Workspace

_SQLITE = "sqlite:///"


class ParentRun(NamedTuple):
    """It is saved with a study's result, so it holds no password."""

    run_id: str
    experiment_id: str
    #: See `store_key`.
    store: str


def active_run() -> tuple[ParentRun | None, str | None]:
    """The user's active run and its tracking URI. It never imports MLflow, which takes seconds."""
    mlflow = sys.modules.get("mlflow")
    if mlflow is None or (run := mlflow.active_run()) is None:
        return None, None
    key = store_key(uri := mlflow.get_tracking_uri())
    parent = ParentRun(run.info.run_id, run.info.experiment_id, key)
    # Later commands open a SQLite store by its key, and must find this study's marker with it.
    return parent, key if sqlite_file(uri) else uri


def store_key(uri: str) -> str:
    """A SQLite store's URI with an absolute path. For any other store, a hash of its address.

    So only local files can be opened from a key. A workspace that comes from someone else cannot
    make a command contact a server.
    """
    if (file := sqlite_file(uri)) is None:
        parts = urlsplit(uri)
        return digest(parts.scheme, parts.netloc.rpartition("@")[2], parts.path.rstrip("/"))
    from tuner.tracking.embedded import sqlite_uri

    return sqlite_uri(file.resolve())


def sqlite_file(uri: str) -> Path | None:
    if not uri.startswith(_SQLITE):
        return None
    from sqlalchemy.engine import make_url

    return Path(make_url(uri).database or "")


def remember_experiment(workspace: Workspace, parent: ParentRun) -> None:
    """Call it only while holding the workspace's lock."""
    experiments = parent_experiments(workspace)
    if parent.experiment_id not in (ids := experiments.setdefault(parent.store, [])):
        ids.append(parent.experiment_id)
        write_whole(workspace.parent_experiments_path, json.dumps(experiments, indent=2))


def parent_experiments(workspace: Workspace) -> dict[str, list[str]]:
    """For each store's key, the user's experiments that hold studies of this workspace."""
    path = workspace.parent_experiments_path
    try:
        return {store: list(ids) for store, ids in json.loads(path.read_bytes()).items()}
    except FileNotFoundError:
        return {}
    except (OSError, ValueError, TypeError, AttributeError) as error:
        raise TunerError(f"{path} cannot be read ({error}). Delete it.") from error
