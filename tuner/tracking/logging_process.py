"""The process that talks to MLflow for a study. It reads and answers lines of JSON.

Apart from the study, it costs the search no time, cannot stall it or draw from its random numbers,
and outlives it long enough to say that it was killed.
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

_REST_AFTER_FAILURE_S = 20.0
_LONGEST_AFTERLIFE_S = 60.0
#: Messages that may be passed over, and those that make them needless.
_NEWER = {"progress": ("progress", "conclude"), "fold": ("conclude",)}


class _Desk:
    """A method for each kind of message. Whatever fails meanwhile is made up for by `finish`."""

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

    def enter(self, workspace: str, environment: dict[str, str], folder: str) -> None:
        """Takes on the surroundings of the next study."""
        self._folder, self.marker = workspace, None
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
        from tuner.tracking.store import Store
        from tuner.tracking.workspace import Workspace

        if not self._store:
            self._workspace = Workspace(self._folder)
            self._store = Store(self._workspace)

    def begin(self, heading: dict[str, Any], marker: str) -> None:
        self._heading, self.marker = heading, Path(marker)
        self._study_run()
        self.sweep()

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

    def sweep(self) -> None:
        from tuner.tracking.upload import close_stopped

        self.open()
        close_stopped(self._workspace, self._store)

    def _study_run(self) -> Any:
        from tuner.tracking.upload import StudyRun

        if not self._run:
            assert self.marker
            self.open()
            run = StudyRun(self._workspace, self._store, self._heading)
            run.begin(self.marker)
            self._run = run
        return self._run


class _Scribe:
    def __init__(self) -> None:
        self._answers = os.dup(1)
        os.dup2(2, 1)
        self._messages: SimpleQueue[dict[str, Any] | None] = SimpleQueue()
        self._desk: _Desk | None = None
        self._is_idle = False
        self._orphaned = threading.Event()
        self._latest: dict[str, int] = {}
        self._numbers = count()

    def serve(self) -> None:
        end_with_parent(self._outlive, meanwhile=self._hear)
        threading.Thread(target=self._beat, daemon=True).start()
        gc.disable()  # Collecting would take a third of the time of the imports.
        try:
            import mlflow.store.tracking.sqlalchemy_store  # noqa: F401

            import tuner.tracking.upload  # noqa: F401
        except ImportError:
            pass  # It comes up again in the first message, whose answer names it.
        self._desk = desk = _Desk()
        gc.freeze()
        gc.enable()
        rests_until = 0.0
        while message := self._next():
            kind, answer = message["kind"], {"question": message["question"]}
            is_outdated = any(
                self._latest.get(later, 0) > message["number"] for later in _NEWER.get(kind, ())
            )
            if is_outdated or (kind in _NEWER and time.monotonic() < rests_until):
                continue
            try:
                answer["value"] = getattr(desk, kind)(**message["arguments"])
                rests_until = 0.0
            except Exception as error:
                is_ours = isinstance(error, TunerError)
                answer["error"] = str(error) if is_ours else f"MLflow failed: {error!r}."
                rests_until = time.monotonic() + _REST_AFTER_FAILURE_S
            if message["question"]:
                self._say(answer)
        if desk.marker and desk.marker.exists():
            time.sleep(0.1)  # A dying process may close its pipes before it frees its lock.
            desk.sweep()

    def _next(self) -> dict[str, Any] | None:
        self._is_idle = True
        message = self._messages.get()
        self._is_idle = False
        return message

    def _hear(self, line: bytes) -> None:
        message = json.loads(line) | {"number": next(self._numbers)}
        self._latest[message["kind"]] = message["number"]
        self._messages.put(message)

    def _outlive(self) -> None:
        """Gives the main thread time to say how a study ended."""
        if "begin" in self._latest:
            self._orphaned.set()
            self._messages.put(None)
            time.sleep(_LONGEST_AFTERLIFE_S)

    def _beat(self) -> None:
        """Says whether it works, or what blocks it. Keeps the marker's time up to date."""
        spent_s = 0.0
        while not self._orphaned.wait(1):
            before_s, spent_s = spent_s, time.process_time()
            awaited_lock = self._desk and self._desk.awaited_lock
            is_working = not awaited_lock and (self._is_idle or spent_s - before_s > 0.02)
            self._say({} if is_working else {"awaited_lock": awaited_lock or ""})
            if marker := self._desk and self._desk.marker:
                with suppress(OSError):
                    if not marker.stat().st_size:  # The study has not said how it ended.
                        os.utime(marker)

    def _say(self, answer: dict[str, Any]) -> None:
        with suppress(OSError):
            os.write(self._answers, json.dumps(answer).encode() + b"\n")


if __name__ == "__main__":
    try:
        _Scribe().serve()
    finally:
        os._exit(0)
