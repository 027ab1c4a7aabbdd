"""Which studies are running. Each holds a lock, which the system frees when its process ends."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from tuner._files import write_whole
from tuner._hashing import digest
from tuner.errors import TunerError
from tuner.tracking.workspace import Workspace


class RunLock:
    """A lock, and a marker file that stays until the study's final status is in MLflow."""

    def __init__(self, workspace: Workspace, key: str) -> None:
        self.marker = workspace.running_folder / f"{key}-{os.urandom(4).hex()}{_ending(workspace)}"
        self.marker.parent.mkdir(exist_ok=True)
        self._lock = _lock_of(self.marker)
        self._lock.acquire(blocking=False)
        self.marker.touch()

    def release(self, status: str = "", why: str = "") -> None:
        if status:
            with suppress(TunerError):
                write_whole(self.marker, json.dumps([status, why]))
        self._lock.release()


class StoppedStudy(NamedTuple):
    """A study that stopped before its run was finished."""

    marker: Path
    key: str
    status: str
    why: str
    #: When it was last known to run.
    ended_ms: int


def stopped_studies(workspace: Workspace) -> list[StoppedStudy]:
    """Oldest first."""
    found = []
    for marker in workspace.running_folder.glob(f"*{_ending(workspace)}"):
        with suppress(FileNotFoundError):
            if not _is_held(marker):
                status, why = "KILLED", ""
                with suppress(ValueError):
                    status, why = json.loads(marker.read_bytes())
                ended_ms = round(1000 * marker.stat().st_mtime)
                found.append(
                    StoppedStudy(marker, marker.name.partition("-")[0], status, why, ended_ms)
                )
    return sorted(found, key=lambda study: study.ended_ms)


def count_running(workspace: Workspace, key: str) -> int:
    """How many processes are running this study."""
    return sum(map(_is_held, workspace.running_folder.glob(f"{key}-*{_ending(workspace)}")))


def remove_marker(marker: Path) -> None:
    for path in (marker, marker.with_suffix(".lock")):
        with suppress(OSError):
            path.unlink()


def _ending(workspace: Workspace) -> str:
    """The end of a marker's file name. It identifies the MLflow store that has the run."""
    return f"-{digest(workspace.tracking_uri)[:8]}.json"


def _lock_of(marker: Path) -> FileLock:
    return FileLock(marker.with_suffix(".lock"))


def _is_held(marker: Path) -> bool:
    try:
        with _lock_of(marker).acquire(blocking=False):
            return False
    except Timeout:
        return True
