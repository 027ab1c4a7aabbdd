"""Watching a process that may hang: its own time, its memory, and how it ended."""

import signal
import time
from contextlib import suppress

import psutil

# For each state, the share of the time that counts as the process's own. A stopped process was most
# likely stopped from outside, so little of that time counts.
_OWN_SHARE = {
    psutil.STATUS_RUNNING: 0.0,
    psutil.STATUS_DISK_SLEEP: 0.0,
    psutil.STATUS_STOPPED: 0.05,
}
#: A runnable process gets some processor time at least this often, even on a loaded machine. A
#: process that gets none is blocked, even if its status is "running", as on macOS it always is.
_LONGEST_WAIT_FOR_CORE_S = 2.0
_CAUSES = {
    "SIGSEGV": "crashed with a bad memory access or a full stack",
    "SIGBUS": "crashed with a bad memory access",
    "SIGFPE": "crashed with a division by zero",
    "SIGABRT": "crashed by aborting, as a failed assertion does",
    "SIGKILL": "was killed, perhaps for lack of memory",
}


class Meter:
    """Measures the time and memory of a process and its descendants.

    Their "own time" counts computing and sleeping, but not waiting for a core.
    """

    def __init__(self, pid: int) -> None:
        self._pid, self._cpu_s, self._idle_s = pid, 0.0, 0.0
        self.read_at_s = time.monotonic()

    def read(self, most_asleep_s: float) -> tuple[float, float]:
        """Their own time in seconds since the last call, and their memory in megabytes."""
        cpu_s, memory_bytes, states = 0.0, 0, set()
        for member in family(self._pid):
            with suppress(psutil.Error), member.oneshot():
                cpu_s += sum(member.cpu_times()[:4])
                memory_bytes += member.memory_info().rss
                states.add(member.status())
        passed_s = time.monotonic() - self.read_at_s
        spent_s, asleep_s = max(0.0, cpu_s - self._cpu_s), min(passed_s, most_asleep_s)
        self._idle_s = 0.0 if spent_s else self._idle_s + asleep_s
        if self._idle_s > _LONGEST_WAIT_FOR_CORE_S:
            states.discard(psutil.STATUS_RUNNING)
        own_share = min((_OWN_SHARE.get(state, 1.0) for state in states), default=1.0)
        self._cpu_s, self.read_at_s = cpu_s, time.monotonic()
        return min(spent_s or own_share * asleep_s, passed_s), memory_bytes / 2**20


def family(pid: int) -> list[psutil.Process]:
    try:
        head = psutil.Process(pid)
        return [head, *head.children(recursive=True)]
    except psutil.Error:
        return []


def ending(status: int) -> str:
    """How a process ended, as words to follow its name. A negative status is a signal's number."""
    if status >= 0:
        return f"ended with exit status {status}"
    name = signal_name(-status)
    return f"{_CAUSES.get(name, 'crashed')} ({name})"


def signal_name(number: int) -> str:
    try:
        return signal.Signals(number).name
    except ValueError:
        return f"signal {number}"
