"""Running the user's Python in a child process, so that a crash or a hang ends only the child.

The child is forked. So it starts within milliseconds, and the algorithm need not be pickled.
"""

import ctypes
import faulthandler
import gc
import os
import signal
import sys
import time
import warnings
import weakref
from collections.abc import Callable
from contextlib import closing, suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any, NoReturn, TypeVar

import psutil

from tuner._parent import end_with_parent
from tuner._processes import Meter, ending, family
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.time_limit import Overdue, after
from tuner.errors import KilledError, MachineError, TunerError, describe
from tuner.estimators.registry import is_built_in

Output = TypeVar("Output")
_CHECK_EVERY_S = 0.05
_PR_SET_PDEATHSIG = 1


def is_isolated(algorithm: Algorithm, timeout_s: float | None) -> bool:
    """Whether the algorithm runs in a child process.

    With a timeout of 0 it never does. A built-in algorithm does only if a timeout is given.
    """
    if not hasattr(os, "fork") or algorithm.is_program or timeout_s == 0:
        return False
    return timeout_s is not None or not is_built_in(algorithm)


class ChildProcess:
    """Calls `function` in one child, which keeps its memory until it crashes or hangs."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._child: tuple[int, Connection] | None = None
        self._end: Callable[[], int | None] = lambda: None

    def call(self, *arguments: Any, overdue: Overdue) -> Any:
        """Whatever goes wrong in the child is raised here as a `TunerError`."""
        pid, connection = self._child or self._start()
        try:
            connection.send(arguments)
            _wait(pid, connection, overdue)
            output, error = connection.recv()
        except (EOFError, OSError):
            status = self.close() or 0
            kind = KilledError if status == -signal.SIGKILL else TunerError
            raise kind(f"the algorithm {ending(status)}") from None
        except BaseException:
            self.close()
            raise
        if error:
            raise error
        return output

    def close(self) -> int | None:
        """The child's exit status, if there was a child."""
        self._child = None
        return self._end()

    def _start(self) -> tuple[int, Connection]:
        _flush()
        parent_pid = os.getpid()
        try:
            ours, theirs = Pipe()
            # Python warns about a fork while other threads run. The child uses none of their locks.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                pid = os.fork()
        except OSError as error:
            raise MachineError(f"No process can be started: {error}. Use fewer --jobs.") from error
        if not pid:
            ours.close()
            _serve(self._function, theirs, parent_pid)
        theirs.close()
        self._child, self._end = (pid, ours), weakref.finalize(self, _end, pid, ours)
        return self._child


def call_isolated(function: Callable[[], Output], overdue: Overdue) -> Output:
    """Calls `function` once, in a new child process."""
    with closing(ChildProcess(function)) as child:
        output: Output = child.call(overdue=overdue)
    return output


def seconds_taken(function: Callable[[], object]) -> float:
    """The wall-clock time of one call in a new child process, whether it succeeds or fails."""
    began_s = time.monotonic()
    with suppress(TunerError):
        call_isolated(function, after(None))
    return time.monotonic() - began_s


def _wait(pid: int, connection: Connection, overdue: Overdue) -> None:
    meter, spent_s = Meter(pid), 0.0
    while not connection.poll(_CHECK_EVERY_S):
        # A process that the child started may hold the pipe open after the child's end.
        if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE and not connection.poll():
            raise EOFError
        spent_s += meter.read(most_asleep_s=2 * _CHECK_EVERY_S)[0]
        if (cause := overdue(spent_s)) and not connection.poll():
            raise TunerError(f"the algorithm {cause}")


def _end(pid: int, connection: Connection) -> int:
    connection.close()
    for member in family(pid):
        with suppress(psutil.Error):
            member.kill()
    with suppress(ChildProcessError):  # Other code has already waited for the child.
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    return 0


def _serve(function: Callable[..., Any], connection: Connection, parent_pid: int) -> NoReturn:
    try:
        _detach(parent_pid)
        while True:
            arguments = connection.recv()
            answer: tuple[Any, BaseException | None]
            try:
                answer = function(*arguments), None
            except (MachineError, KeyboardInterrupt) as error:
                answer = None, error
            except BaseException as error:  # The user's own kind of error may not be picklable.
                answer = None, TunerError(describe(error))
            _flush()
            connection.send(answer)
    finally:
        os._exit(1)


def _detach(parent_pid: int) -> None:
    """Sets up the child: it leaves Ctrl-C and cleanup to the parent, and ends with the parent."""
    import resource

    gc.freeze()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    faulthandler.disable()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    os.dup2(2, 1)  # An algorithm's prints must not mix with the results.
    if sys.platform == "linux":  # Unlike a watching thread, this also ends compiled code.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    else:
        end_with_parent(lambda: None, parent_pid=parent_pid)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()
