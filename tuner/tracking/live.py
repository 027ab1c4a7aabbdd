"""Showing a study in MLflow while it runs. Only `check` and `finish` wait or raise."""

import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from tuner.errors import TunerError, describe
from tuner.profiles.profile import profile_of
from tuner.results.result import Fold
from tuner.tracking.logging_pipe import Line, LockedError, LostError
from tuner.tracking.profiles import child_origin, history_of
from tuner.tracking.run_locks import Presence, forget
from tuner.tracking.workspace import Workspace

_PROGRESS_EVERY_S = 1.0
_LEAST_PROGRESS = 0.005
_PATIENCE_WHEN_STOPPING_S = 3.0


class LiveRun:
    """The run appears with the first work, so a mistake in the options leaves none."""

    def __init__(self, workspace: Workspace) -> None:
        self.heading: dict[str, Any] = {}
        self.folds_ended_ms: dict[str, int] = {}
        self._workspace = workspace
        self._presence: Presence | None = None
        self._has_begun = self._is_over = False
        self._told_at, self._told_share = 0.0, -1.0
        self._line = self._connect()

    def check(self) -> None:
        """Raises if the store cannot be used."""
        try:
            self._ask("open")
        except TunerError as error:
            if self._line.is_alive or isinstance(error, LockedError):
                raise
            raise TunerError(f"{error} Check the server, or unset MLFLOW_TRACKING_URI.") from None

    def begin(self) -> None:
        if not self._has_begun:
            self._has_begun = True
            with suppress(OSError):
                self._presence = Presence(self._workspace, self.heading["key"])
                self._line.tell("begin", heading=self.heading, marker=str(self._presence.marker))

    def progress(self, share: float) -> None:
        now = time.monotonic()
        is_news = abs(share - self._told_share) >= _LEAST_PROGRESS
        if is_news and now - self._told_at >= _PROGRESS_EVERY_S:
            self._told_at, self._told_share = now, share
            self._tell("progress", share=min(round(share, 3), 0.99))

    def fold(self, fold: Fold) -> None:
        self.folds_ended_ms[fold.label] = ended_ms = _now_ms()
        self._tell(
            "fold",
            fold=vars(fold),
            profile=profile_of(fold.params).to_dict(),
            origin=child_origin(f"{self.heading['name']}: {fold.label}", history_of(fold.params)),
            ended_ms=ended_ms,
        )

    def conclude(self, folder: Path) -> None:
        """The record is in `folder`. More files may join it until `finish`."""
        self.begin()
        self._line.tell("conclude", folder=str(folder))

    def finish(self, folder: Path) -> str:
        """The run's id."""
        try:
            run_id: str = self._ask("finish", folder=str(folder), ended_ms=_now_ms())
        except TunerError as error:
            self._leave("FAILED", f"{error} The study is saved: `tuner log` logs it.")
            self._line.give_back()
            raise
        self._leave()
        if self._presence:
            forget(self._presence.marker)
        self._line.give_back()
        return run_id

    def stop(self, error: BaseException) -> None:
        """The study ends without a finished run."""
        if self._is_over:
            return
        if isinstance(error, Exception):
            self._leave("FAILED", describe(error))
        else:
            self._leave("KILLED")
        if self._presence:
            with suppress(TunerError):
                self._line.ask("sweep", patience_s=_PATIENCE_WHEN_STOPPING_S)
        self._line.give_back()

    def _ask(self, kind: str, **arguments: Any) -> Any:
        try:
            return self._line.ask(kind, **arguments)
        except LostError:
            self._line = self._connect()
            return self._line.ask(kind, **arguments)

    def _connect(self) -> Line:
        line, folder = Line.take(), ""
        with suppress(OSError):
            folder = str(Path.cwd())
        workspace = str(self._workspace.folder)
        line.tell("enter", workspace=workspace, environment=dict(os.environ), folder=folder)
        return line

    def _tell(self, kind: str, **arguments: Any) -> None:
        self.begin()
        if self._presence:
            self._line.tell(kind, **arguments)

    def _leave(self, status: str = "", why: str = "") -> None:
        self._is_over = True
        if self._presence:
            self._presence.leave(status, why)


def _now_ms() -> int:
    return round(1000 * time.time())
