"""Showing a study in MLflow while it runs. Only `check` and `finish` can raise an error."""

import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from tuner.errors import TunerError, describe
from tuner.profiles.profile import profile_of
from tuner.results.result import Fold
from tuner.tracking.logging_pipe import LockedError, LoggingPipe, ProcessEndedError
from tuner.tracking.parent_run import ParentRun
from tuner.tracking.profiles import child_origin, history_of
from tuner.tracking.run_locks import RunLock, remove_marker
from tuner.tracking.workspace import Workspace

_PROGRESS_EVERY_S = 1.0
_LEAST_PROGRESS = 0.005
_TIMEOUT_WHEN_STOPPING_S = 3.0


class LiveRun:
    """The MLflow run is created when the work begins, so a mistake in the options leaves no run."""

    def __init__(self, workspace: Workspace, parent: ParentRun | None = None) -> None:
        self._parent = parent
        self.study_info: dict[str, Any] = {}
        self.folds_ended_ms: dict[str, int] = {}
        self._workspace = workspace
        self._run_lock: RunLock | None = None
        self._has_begun = self._is_over = False
        self._sent_at, self._sent_share = 0.0, -1.0
        self._pipe = self._connect()

    def check(self) -> None:
        """Raises `TunerError` if the store cannot be used."""
        try:
            self._request("open")
        except TunerError as error:
            if self._pipe.is_alive or isinstance(error, LockedError):
                raise
            raise TunerError(f"{error} Check the server, or unset MLFLOW_TRACKING_URI.") from None

    def begin(self) -> None:
        if not self._has_begun:
            self._has_begun = True
            with suppress(OSError):
                self._run_lock = RunLock(self._workspace, self.study_info["key"])
                self._pipe.send(
                    "begin", study_info=self.study_info, marker=str(self._run_lock.marker)
                )

    def progress(self, share: float) -> None:
        now = time.monotonic()
        has_changed = abs(share - self._sent_share) >= _LEAST_PROGRESS
        if has_changed and now - self._sent_at >= _PROGRESS_EVERY_S:
            self._sent_at, self._sent_share = now, share
            self._send("progress", share=min(round(share, 3), 0.99))

    def fold(self, fold: Fold) -> None:
        self.folds_ended_ms[fold.label] = ended_ms = _now_ms()
        self._send(
            "fold",
            fold=vars(fold),
            profile=profile_of(fold.params).to_dict(),
            origin=child_origin(
                f"{self.study_info['name']}: {fold.label}", history_of(fold.params)
            ),
            ended_ms=ended_ms,
        )

    def conclude(self, folder: Path) -> None:
        """Starts logging the record in `folder`. More files may be added there until `finish`."""
        self.begin()
        self._pipe.send("conclude", folder=str(folder))

    def finish(self, folder: Path) -> str:
        """Waits until everything is logged, and returns the run's id."""
        try:
            run_id: str = self._request("finish", folder=str(folder), ended_ms=_now_ms())
        except TunerError as error:
            self._release_lock("FAILED", f"{error} The study is saved: `tuner log` logs it.")
            self._pipe.release()
            raise
        self._release_lock()
        if self._run_lock:
            remove_marker(self._run_lock.marker)
        self._pipe.release()
        return run_id

    def stop(self, error: BaseException) -> None:
        """Marks the run as FAILED or KILLED, for a study that ends with this exception."""
        if self._is_over:
            return
        if isinstance(error, Exception):
            self._release_lock("FAILED", describe(error))
        else:
            self._release_lock("KILLED")
        if self._run_lock:
            with suppress(TunerError):
                self._pipe.request("close_stopped_runs", timeout_s=_TIMEOUT_WHEN_STOPPING_S)
        self._pipe.release()

    def _request(self, kind: str, **arguments: Any) -> Any:
        try:
            return self._pipe.request(kind, **arguments)
        except ProcessEndedError:
            self._pipe = self._connect()
            return self._pipe.request(kind, **arguments)

    def _connect(self) -> LoggingPipe:
        pipe, folder = LoggingPipe.acquire(), ""
        with suppress(OSError):
            folder = str(Path.cwd())
        pipe.send(
            "enter",
            workspace=str(self._workspace.folder),
            tracking_uri=self._workspace.tracking_uri,
            parent=self._parent,
            environment=dict(os.environ),
            folder=folder,
        )
        return pipe

    def _send(self, kind: str, **arguments: Any) -> None:
        self.begin()
        if self._run_lock:
            self._pipe.send(kind, **arguments)

    def _release_lock(self, status: str = "", why: str = "") -> None:
        self._is_over = True
        if self._run_lock:
            self._run_lock.release(status, why)


def _now_ms() -> int:
    return round(1000 * time.time())
