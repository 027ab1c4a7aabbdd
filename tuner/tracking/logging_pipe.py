"""The pipe to the MLflow logging process. `send` never blocks; `request` times out."""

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

TIMEOUT_S = 30.0
#: Importing MLflow takes seconds, so a logging process is reused for the next study.
_idle: list["LoggingPipe"] = []


class ProcessEndedError(TunerError):
    """The logging process has ended. This does not mean that MLflow has a fault."""


class LockedError(TunerError):
    """The logging process is waiting for the workspace's lock. MLflow is not at fault."""


class LoggingPipe:
    def __init__(self) -> None:
        self._outbox: SimpleQueue[bytes] = SimpleQueue()
        self._inbox: SimpleQueue[dict[str, Any]] = SimpleQueue()
        self._last_heartbeat_at, self._owner = time.monotonic(), os.getpid()
        self._process: subprocess.Popen[bytes] | None = None
        self._request_count, self._problem = 0, "has ended"
        self._awaited_lock = ""
        paths = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "tuner.tracking.logging_process"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": paths},
                start_new_session=True,  # So that Ctrl-C stops only the study's process.
            )
        except OSError as error:
            self._problem = f"cannot be started: {error}"
            return
        for task in (self._write, self._read):
            threading.Thread(target=task, args=[self._process], daemon=True).start()

    @classmethod
    def acquire(cls) -> "LoggingPipe":
        with suppress(IndexError):
            while not (pipe := _idle.pop()).is_alive:
                pass
            return pipe
        return cls()

    @property
    def is_alive(self) -> bool:
        return bool(self._process and self._owner == os.getpid() and self._process.poll() is None)

    def release(self) -> None:
        _idle.append(self)

    def send(self, kind: str, request_id: int = 0, /, **arguments: Any) -> None:
        message = {"kind": kind, "request_id": request_id, "arguments": arguments}
        self._outbox.put(json.dumps(message).encode() + b"\n")

    def request(self, kind: str, *, timeout_s: float | None = None, **arguments: Any) -> Any:
        # An answer to an earlier request that was interrupted has a lower id, and is ignored.
        self._request_count += 1
        self.send(kind, self._request_count, **arguments)
        timeout_s = timeout_s or TIMEOUT_S
        while self.is_alive or not self._inbox.empty():
            try:
                answer = self._inbox.get(timeout=0.5)
            except Empty:
                if time.monotonic() - self._last_heartbeat_at > timeout_s:
                    self.end()
                    if self._awaited_lock:
                        raise LockedError(
                            f"Another tuner command has held {self._awaited_lock} for "
                            f"{timeout_s:g} s. Let it finish, or end it."
                        ) from None
                    raise TunerError(f"MLflow has not answered for {timeout_s:g} s.") from None
                continue
            if answer["request_id"] == self._request_count:
                if "error" in answer:
                    raise TunerError(answer["error"])
                return answer["value"]
        self.close()
        raise ProcessEndedError(f"The process that logs to MLflow {self._problem}.")

    def close(self) -> None:
        """The logging process handles the messages that were already sent, and then ends."""
        self._outbox.put(b"")

    def end(self) -> None:
        if self._process and self.is_alive:
            self._process.kill()
            self._process.wait()
        self.close()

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
                reply = json.loads(line) if line.startswith(b'{"') else {}
                self._awaited_lock = reply.get("awaited_lock", "")
                if "awaited_lock" not in reply:
                    self._last_heartbeat_at = time.monotonic()
                if "request_id" in reply:
                    self._inbox.put(reply)
        process.wait()


def start_logging_process() -> None:
    """Starts a logging process early, so that it imports MLflow during this process's imports."""
    LoggingPipe.acquire().release()


@atexit.register
def _end_idle() -> None:
    while _idle:
        _idle.pop().end()
