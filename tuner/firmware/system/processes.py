"""Running a program that may misbehave, with no shell."""

import errno
import os
import re
import select
import signal
import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil

from tuner._processes import Meter, ending, family, signal_name
from tuner._text import printable
from tuner.algorithms.time_limit import Overdue
from tuner.errors import KilledError, MachineError, TunerError
from tuner.firmware.system.build_directory import BuildDirectory

_MOST_MESSAGE_BYTES, _MOST_MESSAGE_LINES, _MOST_OUTPUT_LINES = 1 << 16, 12, 4
_FROM_OUTSIDE = ("SIGKILL", "SIGTERM", "SIGINT", "SIGHUP", "SIGQUIT", "SIGXCPU", "SIGXFSZ")
_DISK_FULL = re.compile(b"No space left on device|Disk quota exceeded")


@dataclass(frozen=True)
class Limits:
    overdue: Overdue
    memory_mb: float
    #: The most that the program may write to stdout. With 0 there is no limit, and only the end of
    #: the output is kept.
    output_bytes: int = 0
    check_every_s: float = 0.1
    #: How much of the end of stderr is kept.
    message_bytes: int = _MOST_MESSAGE_BYTES


@dataclass
class Ended:
    """How a program ended. `spent_s` counts computing and sleeping, but not waiting for a core."""

    status: int = 0
    stopped_for: str = ""
    spent_s: float = 0.0
    output: bytearray = field(default_factory=bytearray)
    printed: bytearray = field(default_factory=bytearray)

    @property
    def messages(self) -> list[str]:
        return _lines(self.printed)

    @property
    def cause(self) -> str:
        """What went wrong, as words to follow the program's name. Empty if nothing did."""
        if self.stopped_for or not self.status:
            return self.stopped_for
        return ending(self.status)

    def fault(self, headline: str) -> TunerError:
        """An error with the headline, and the last lines of the program's stderr and stdout."""
        output = _lines(self.output[-_MOST_MESSAGE_BYTES:])[-_MOST_OUTPUT_LINES:]
        return TunerError("\n".join([headline, *self.messages[-_MOST_MESSAGE_LINES:], *output]))


def run(
    build_directory: BuildDirectory,
    words: Sequence[str | Path],
    folder: Path,
    limits: Limits,
    *,
    stdin: Path | None = None,
    environment: Mapping[str, str] | None = None,
) -> Ended:
    """When this returns or raises, the program and all that it started have ended."""
    ended, announce = Ended(), build_directory.announcer()
    with ExitStack() as exits:
        process = _start(
            words,
            cwd=folder,
            env=environment,
            stdin=exits.enter_context(stdin.open("rb")) if stdin else subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
        exits.callback(announce, -process.pid)
        exits.enter_context(process)
        exits.callback(_kill, process)
        announce(process.pid)
        _follow(process, limits, ended, exits)
    ended.status = process.returncode
    if ended.status and (full := _DISK_FULL.search(ended.printed)):
        raise MachineError(f"{full[0].decode()}. Free some space, or set TMPDIR to another disk.")
    # A shell or a launcher reports its child's signal as 128 plus its number.
    name = signal_name(ended.status - 128 if ended.status > 128 else -ended.status)
    if not ended.stopped_for and name in _FROM_OUTSIDE:
        raise KilledError(f"it was killed from outside ({name}), perhaps for lack of memory")
    return ended


def _start(words: Sequence[str | Path], **options: object) -> "subprocess.Popen[bytes]":
    attempts = 0
    while True:
        try:
            return subprocess.Popen(words, bufsize=0, start_new_session=True, **options)  # type: ignore[call-overload,no-any-return]
        except OSError as error:
            # ETXTBSY: a child that another thread has forked holds our newly written executable
            # open, until that child calls exec.
            if error.errno != errno.ETXTBSY or (attempts := attempts + 1) > 500:
                raise
            time.sleep(0.01)


def _follow(
    process: "subprocess.Popen[bytes]", limits: Limits, ended: Ended, exits: ExitStack
) -> None:
    assert process.stdout and process.stderr
    sinks = {process.stdout.fileno(): ended.output, process.stderr.fileno(): ended.printed}
    events, wakes_at_exit = select.poll(), False
    for pipe in sinks:
        events.register(pipe, select.POLLIN)
    with suppress(AttributeError, OSError):  # Only Linux has it.
        handle = os.pidfd_open(process.pid)
        exits.callback(os.close, handle)
        events.register(handle, select.POLLIN)
        wakes_at_exit = True

    def drain(timeout_s: float) -> bool:
        ready = [pipe for pipe, _ in events.poll(1000 * timeout_s) if pipe in sinks]
        for pipe in ready:
            if chunk := os.read(pipe, 1 << 16):
                sinks[pipe] += chunk
            else:
                events.unregister(pipe)
                del sinks[pipe]
        del ended.printed[: -limits.message_bytes]
        if not limits.output_bytes:
            del ended.output[:-_MOST_MESSAGE_BYTES]
        elif len(ended.output) > limits.output_bytes:
            ended.stopped_for = f"wrote over {limits.output_bytes >> 20} MB"
        return bool(ready)

    meter = Meter(process.pid)
    while process.poll() is None and not ended.stopped_for:
        drain(limits.check_every_s if sinks or wakes_at_exit else 0.001)
        if time.monotonic() - meter.read_at_s >= limits.check_every_s and process.poll() is None:
            spent_s, memory_mb = meter.read(most_asleep_s=2 * limits.check_every_s)
            ended.spent_s += spent_s
            if memory_mb > limits.memory_mb:
                ended.stopped_for = f"took over {limits.memory_mb:g} MB of memory (memory_mb)"
            ended.stopped_for = ended.stopped_for or limits.overdue(ended.spent_s)
    _kill(process)
    deadline_s = time.monotonic() + 5  # A process that left the group may never stop writing.
    while sinks and not ended.stopped_for and drain(0) and time.monotonic() < deadline_s:
        pass


def _kill(process: "subprocess.Popen[bytes]") -> None:
    members = family(process.pid) if process.returncode is None else []
    with suppress(OSError):
        os.killpg(process.pid, signal.SIGKILL)
    for member in members:  # Some may have left the group.
        with suppress(psutil.Error):
            member.kill()


def _lines(written: bytearray) -> list[str]:
    text = written.decode(errors="replace").expandtabs()
    return [printable(line)[:400] for line in text.splitlines() if line.strip()]
