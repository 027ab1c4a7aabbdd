"""The process that logs a study to MLflow. It reads messages and writes answers as lines of JSON.

Because it is a separate process, logging cannot slow down or block the search, or use up its random
numbers. If the study is killed, this process runs long enough to mark the run as KILLED.
"""

import gc
import json
import os
import threading
import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from queue import SimpleQueue
from typing import Any
from weakref import WeakSet

from tuner._parent import end_with_parent
from tuner.errors import TunerError

_PAUSE_AFTER_FAILURE_S = 20.0
_LONGEST_RUN_AFTER_PARENT_S = 60.0
#: For each kind of message that may be skipped, the later messages that make it unnecessary.
_SUPERSEDED_BY = {"progress": ("progress", "conclude"), "fold": ("conclude",)}


class _Handlers:
    """A method for each kind of message. If a message fails, `finish` logs what is missing."""

    def __init__(self) -> None:
        import sqlalchemy

        self.marker: Path | None = None
        self._workspace: Any = None
        self._engines: WeakSet[sqlalchemy.Engine] = WeakSet()
        sqlalchemy.event.listen(
            sqlalchemy.Engine, "engine_connect", lambda link: self._engines.add(link.engine)
        )

    @property
    def awaited_lock(self) -> str:
        is_waiting = self._workspace and self._workspace.is_waiting
        return str(self._workspace.lock_path) if is_waiting else ""

    def enter(
        self,
        workspace: str,
        tracking_uri: str | None,
        parent: list[str] | None,
        environment: dict[str, str],
        folder: str,
    ) -> None:
        """Switches to the workspace, environment variables and working folder of the next study."""
        self._folder, self.marker = workspace, None
        self._tracking_uri, self._parent = tracking_uri, parent
        for engine in self._engines:  # Its file may have been replaced since.
            engine.dispose()
        self._store: Any = None
        self._run: Any = None
        self._concluded: dict[str, Any] | None = None
        os.environ.clear()
        os.environ.update(environment)
        with suppress(OSError):
            os.chdir(folder)

    def open(self) -> None:
        from tuner.tracking.parent_run import ParentRun
        from tuner.tracking.store import Store
        from tuner.tracking.workspace import Workspace

        if not self._store:
            self._workspace = Workspace(self._folder, tracking_uri=self._tracking_uri)
            store = Store(self._workspace, adds_experiment=not self._parent)
            if self._parent:
                store.add_parent(ParentRun(*self._parent))
            self._store = store

    def begin(self, study_info: dict[str, Any], marker: str) -> None:
        self._study_info, self.marker = study_info, Path(marker)
        self._study_run()
        self.close_stopped_runs()

    def progress(self, share: float) -> None:
        self._study_run().progress(share)

    def fold(self, profile: dict[str, Any], **fold: Any) -> None:
        from tuner.profiles.profile import Profile

        self._study_run().fold(profile=Profile.from_dict(profile), **fold)

    def conclude(self, folder: str) -> None:
        from tuner.tracking.record import read_record
        from tuner.tracking.upload import StudyRun

        self.open()
        record = read_record(Path(folder))
        self._run = self._run or StudyRun(self._workspace, self._store, record["heading"])
        self._run.conclude(record)
        self._concluded = record

    def finish(self, folder: str, ended_ms: int) -> str:
        if not self._concluded:
            self.conclude(folder)
        assert self._concluded
        return str(self._run.finish(Path(folder), self._concluded["name"], ended_ms))

    def close_stopped_runs(self) -> None:
        from tuner.tracking.upload import close_stopped

        self.open()
        close_stopped(self._workspace, self._store)

    def _study_run(self) -> Any:
        from tuner.tracking.upload import StudyRun

        if not self._run:
            assert self.marker
            self.open()
            run = StudyRun(self._workspace, self._store, self._study_info)
            run.begin(self.marker)
            self._run = run
        return self._run


class _Server:
    def __init__(self) -> None:
        self._answers = os.dup(1)
        os.dup2(2, 1)
        self._messages: SimpleQueue[dict[str, Any] | None] = SimpleQueue()
        self._handlers: _Handlers | None = None
        self._is_idle = False
        self._parent_ended = threading.Event()
        self._latest: dict[str, int] = {}
        self._numbers = count()

    def serve(self) -> None:
        end_with_parent(self._wait_for_last_message, meanwhile=self._receive)
        threading.Thread(target=self._send_heartbeats, daemon=True).start()
        gc.disable()  # Collecting would take a third of the time of the imports.
        try:
            import mlflow.store.tracking.sqlalchemy_store  # noqa: F401

            import tuner.tracking.upload  # noqa: F401
        except ImportError:
            pass  # The first message raises the same error, and its answer reports it.
        self._handlers = handlers = _Handlers()
        gc.freeze()
        gc.enable()
        paused_until = 0.0
        while message := self._next():
            kind, answer = message["kind"], {"request_id": message["request_id"]}
            is_outdated = any(
                self._latest.get(later, 0) > message["number"]
                for later in _SUPERSEDED_BY.get(kind, ())
            )
            if is_outdated or (kind in _SUPERSEDED_BY and time.monotonic() < paused_until):
                continue
            try:
                answer["value"] = getattr(handlers, kind)(**message["arguments"])
                paused_until = 0.0
            except Exception as error:
                is_ours = isinstance(error, TunerError)
                answer["error"] = str(error) if is_ours else f"MLflow failed: {error!r}."
                paused_until = time.monotonic() + _PAUSE_AFTER_FAILURE_S
            if message["request_id"]:
                self._reply(answer)
        if handlers.marker and handlers.marker.exists():
            time.sleep(0.1)  # A dying process may close its pipes before it frees its lock.
            handlers.close_stopped_runs()

    def _next(self) -> dict[str, Any] | None:
        self._is_idle = True
        message = self._messages.get()
        self._is_idle = False
        return message

    def _receive(self, line: bytes) -> None:
        message = json.loads(line) | {"number": next(self._numbers)}
        self._latest[message["kind"]] = message["number"]
        self._messages.put(message)

    def _wait_for_last_message(self) -> None:
        """After the study's process has ended, gives the main thread time to log the status."""
        if "begin" in self._latest:
            self._parent_ended.set()
            self._messages.put(None)
            time.sleep(_LONGEST_RUN_AFTER_PARENT_S)

    def _send_heartbeats(self) -> None:
        """Each second, reports that this process is working, or which lock it is waiting for.

        It also updates the marker's time, which becomes the end time if the study is killed.
        """
        spent_s = 0.0
        while not self._parent_ended.wait(1):
            before_s, spent_s = spent_s, time.process_time()
            awaited_lock = self._handlers and self._handlers.awaited_lock
            is_working = not awaited_lock and (self._is_idle or spent_s - before_s > 0.02)
            self._reply({} if is_working else {"awaited_lock": awaited_lock or ""})
            if marker := self._handlers and self._handlers.marker:
                with suppress(OSError):
                    if not marker.stat().st_size:  # The study has not written a final status.
                        os.utime(marker)

    def _reply(self, answer: dict[str, Any]) -> None:
        with suppress(OSError):
            os.write(self._answers, json.dumps(answer).encode() + b"\n")


if __name__ == "__main__":
    try:
        _Server().serve()
    finally:
        os._exit(0)
