"""The line to a scribe process. Telling never blocks, and asking gives up when it falls silent."""

import atexit
import json
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from tuner.errors import TunerError

PATIENCE_S = 30.0
#: Importing MLflow takes seconds, so a scribe serves one study after another.
_idle: list["Line"] = []


class LostError(TunerError):
    """The scribe has died, which says nothing about MLflow."""


class LockedError(TunerError):
    """The scribe waits for the workspace's lock, which says nothing about MLflow either."""


class Line:
    def __init__(self) -> None:
        self._outbox: SimpleQueue[bytes] = SimpleQueue()
        self._inbox: SimpleQueue[dict[str, Any]] = SimpleQueue()
        self._heard_at, self._owner = time.monotonic(), os.getpid()
        self._process: subprocess.Popen[bytes] | None = None
        self._questions, self._trouble = 0, "has ended"
        self._awaited_lock = ""
        paths = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "tuner.tracking.logging_process"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": paths},
                start_new_session=True,  # Ctrl-C is for the study alone.
            )
        except OSError as error:
            self._trouble = f"cannot be started: {error}"
            return
        for task in (self._write, self._read):
            threading.Thread(target=task, args=[self._process], daemon=True).start()

    @classmethod
    def take(cls) -> "Line":
        with suppress(IndexError):
            while not (line := _idle.pop()).is_alive:
                pass
            return line
        return cls()

    @property
    def is_alive(self) -> bool:
        return bool(self._process and self._owner == os.getpid() and self._process.poll() is None)

    def give_back(self) -> None:
        _idle.append(self)

    def tell(self, kind: str, question: int = 0, /, **arguments: Any) -> None:
        message = {"kind": kind, "question": question, "arguments": arguments}
        self._outbox.put(json.dumps(message).encode() + b"\n")

    def ask(self, kind: str, *, patience_s: float | None = None, **arguments: Any) -> Any:
        # The answer to an earlier question, whose asker was interrupted, is passed over.
        self._questions += 1
        self.tell(kind, self._questions, **arguments)
        patience_s = patience_s or PATIENCE_S
        while self.is_alive or not self._inbox.empty():
            try:
                answer = self._inbox.get(timeout=0.5)
            except Empty:
                if time.monotonic() - self._heard_at > patience_s:
                    self.end()
                    if self._awaited_lock:
                        raise LockedError(
                            f"Another tuner command has held {self._awaited_lock} for "
                            f"{patience_s:g} s. Let it finish, or end it."
                        ) from None
                    raise TunerError(f"MLflow has not answered for {patience_s:g} s.") from None
                continue
            if answer["question"] == self._questions:
                if "error" in answer:
                    raise TunerError(answer["error"])
                return answer["value"]
        self.hang_up()
        raise LostError(f"The process that logs to MLflow {self._trouble}.")

    def hang_up(self) -> None:
        """The scribe does what it has been told, and ends."""
        self._outbox.put(b"")

    def end(self) -> None:
        if self._process and self.is_alive:
            self._process.kill()
            self._process.wait()
        self.hang_up()

    def _write(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdin
        with suppress(OSError), process.stdin:
            while line := self._outbox.get():
                process.stdin.write(line)
                process.stdin.flush()

    def _read(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdout
        with suppress(OSError, ValueError), process.stdout:
            for line in process.stdout:
                said = json.loads(line) if line.startswith(b'{"') else {}
                self._awaited_lock = said.get("awaited_lock", "")
                if "awaited_lock" not in said:
                    self._heard_at = time.monotonic()
                if "question" in said:
                    self._inbox.put(said)
        process.wait()


def summon() -> None:
    """Lets a scribe get ready while this process is busy with its own imports."""
    Line.take().give_back()


@atexit.register
def _end_idle() -> None:
    while _idle:
        _idle.pop().end()
