"""The workspace's own MLflow store: creating it, and updating its paths after a move."""

import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import quote

import mlflow
from sqlalchemy.engine import make_url

from tuner._files import write_whole
from tuner._hashing import digest
from tuner.errors import TunerError
from tuner.tracking.workspace import Workspace

#: The tables and columns that hold paths of files.
_PLACES = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def sqlite_uri(path: Path) -> str:
    plain, escaped = f"sqlite:///{path.as_posix()}", f"sqlite:///{quote(path.as_posix(), '/:')}"
    for uri in (plain, escaped):
        if make_url(uri).database == path.as_posix():
            return uri
    raise TunerError(f"MLflow cannot keep a store in {path.parent}. Choose a name with no '?'.")


def create_store(workspace: Workspace) -> None:
    """MLflow's migrations take seconds, so an empty store is cached for each MLflow version."""
    import pooch

    for leftover in workspace.folder.glob(".mlflow*.db*"):
        leftover.unlink()
    folder = Path(pooch.os_cache("ppg-tuner"), "empty-mlflow-stores", mlflow.__version__)
    if not (content := _kept_store(folder)):
        content = _migrated_store(workspace.folder)
        with suppress(TunerError, OSError):
            write_whole(folder / f"{digest(content)}.db", content)
    # MLflow cannot open a store that is half written, so the file gets its name when complete.
    write_whole(workspace.mlflow_path, content)


def follow_move(workspace: Workspace, experiment: str) -> None:
    """Updates MLflow's absolute artifact paths after the workspace was moved or copied."""
    here = workspace.artifacts_folder.as_uri()
    with closing(sqlite3.connect(workspace.mlflow_path, timeout=60)) as connection, connection:
        query = (
            "SELECT artifact_location FROM experiments WHERE name = ? AND artifact_location != ?"
        )
        for (before,) in connection.execute(query, (experiment, here)).fetchall():
            for table, column in _PLACES:
                connection.execute(
                    f"UPDATE {table} SET {column} = :here || substr({column}, length(:before) + 1) "
                    f"WHERE substr({column}, 1, length(:before)) = :before",
                    {"here": here, "before": before},
                )


def _kept_store(folder: Path) -> bytes | None:
    """The cached empty store. Its file name is its hash, so a damaged file is ignored."""
    with suppress(OSError):
        for file in folder.glob("*.db"):
            if digest(content := file.read_bytes()) == file.stem:
                return content
    return None


def _migrated_store(scratch: Path) -> bytes:
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    partial = scratch / f".mlflow-{os.urandom(4).hex()}.db"
    whole = Path(f"{partial}-whole")
    # Windows cannot delete an open file, and an MlflowClient has no way to close its database.
    SqlAlchemyStore(sqlite_uri(partial), scratch.as_uri()).engine.dispose()
    with closing(sqlite3.connect(partial, isolation_level=None)) as connection:
        # MLflow's default experiment names the current folder, and is made again when missing.
        connection.execute("DELETE FROM experiments")
        connection.execute("VACUUM INTO ?", (str(whole),))
    content = whole.read_bytes()
    whole.unlink()
    partial.unlink()
    return content
