"""Which studies are under way. Each holds a lock, which the system frees however it ends."""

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


class Presence:
    """A marker in the workspace, which stays until MLflow knows how its study ended."""

    def __init__(self, workspace: Workspace, key: str) -> None:
        self.marker = workspace.running_folder / f"{key}-{os.urandom(4).hex()}{_ending(workspace)}"
        self.marker.parent.mkdir(exist_ok=True)
        self._lock = _lock_of(self.marker)
        self._lock.acquire(blocking=False)
        self.marker.touch()

    def leave(self, status: str = "", why: str = "") -> None:
        if status:
            with suppress(TunerError):
                write_whole(self.marker, json.dumps([status, why]))
        self._lock.release()


class Departure(NamedTuple):
    """A study that stopped before its run was finished."""

    marker: Path
    key: str
    status: str
    why: str
    #: When it was last known to run.
    ended_ms: int


def departures(workspace: Workspace) -> list[Departure]:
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
                    Departure(marker, marker.name.partition("-")[0], status, why, ended_ms)
                )
    return sorted(found, key=lambda departure: departure.ended_ms)


def count_present(workspace: Workspace, key: str) -> int:
    """How many processes are running this study."""
    return sum(map(_is_held, workspace.running_folder.glob(f"{key}-*{_ending(workspace)}")))


def forget(marker: Path) -> None:
    for path in (marker, marker.with_suffix(".lock")):
        with suppress(OSError):
            path.unlink()


def _ending(workspace: Workspace) -> str:
    """A marker is about a run in one store."""
    return f"-{digest(workspace.tracking_uri)[:8]}.json"


def _lock_of(marker: Path) -> FileLock:
    return FileLock(marker.with_suffix(".lock"))


def _is_held(marker: Path) -> bool:
    try:
        with _lock_of(marker).acquire(blocking=False):
            return False
    except Timeout:
        return True
