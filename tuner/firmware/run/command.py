"""Running any other program: a recording as CSV in, `time,bpm` lines out."""

import errno
import io
import os
import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tuner._hashing import digest
from tuner._types import Floats, Params
from tuner.algorithms.parameter import Parameter
from tuner.algorithms.time_limit import LEAST_TIMEOUT_S, TIMES_THE_START, given_or
from tuner.errors import MachineError, TunerError
from tuner.firmware.build.compilers import program_fingerprint
from tuner.firmware.description import Description, declare, listed_values
from tuner.firmware.run.scratch_copy import MOST_FILES, MOST_MB, ScratchCopies
from tuner.firmware.system.build_directory import BuildDirectory
from tuner.firmware.system.processes import Ended, Limits, run
from tuner.firmware.system.snapshot import Snapshot, levels_up, name_in
from tuner.model.signals import Signals
from tuner.model.windows import WINDOW_S, window_starts_s

_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_NUMBER = rb"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
# A `time,bpm` line. Languages spell a missing value differently, so any text in place of the rate
# means no reading.
_READING = re.compile(
    rb'^(?:\xef\xbb\xbf)?[ \t"]*(%b)[ \t"]*,(?:[ \t"]*(%b|[-+]?inf(?:inity)?)[ \t\r"]*|[^,\n]*)$'
    % (_NUMBER, _NUMBER),
    re.MULTILINE | re.IGNORECASE,
)
_MEMORY_MB = 2048.0
_DEFAULTS_S_PER_SIGNAL_S = 0.1
# A program that adds up its time sample by sample has a small rounding error.
_SLACK_S = 1e-6


class Command:
    def __init__(self, description: Description) -> None:
        home, (program, *arguments) = description.home, description.command
        self.parameters = [_parameter(*each) for each in description.entries.items()]
        used = {name for word in description.command for name in _PLACEHOLDER.findall(word)}
        if unused := [name for name in description.entries if name not in used]:
            raise TunerError(f'the command never gets {unused[0]}. Add "{{{unused[0]}}}" to it.')
        listed = {name_in(home, file) for file in description.files}
        words = [name_in(home, w) if _is_among(w, listed, home) else w for w in arguments]
        named = [w for w in words if not Path(w).is_absolute() and os.path.isfile(home / w)]  # noqa: PTH113
        found = _locate(program, home)
        # An interpreter finds its libraries from where it is installed, so it is never copied.
        if (
            "/" in program
            and (name := name_in(home, found))
            and (name in listed or _is_own(found, home))
        ):
            program = f"./{name}"
            named.append(name)
        elif "/" in program:
            program = str(found)
        self._description, self._words = description, [program, *words]
        snapshot = Snapshot.take(home, [*description.files, *named])
        self._build_directory = BuildDirectory()
        self._copies = ScratchCopies(home, snapshot, self._build_directory)
        self._timeouts_s: dict[str, float] = {}
        self.fingerprint = digest(
            _READING.pattern, self._words, snapshot.fingerprint, program_fingerprint(found)
        )

    def shown_bpm(self, signals: Signals, params: Params) -> Floats:
        """For each window, the last reading at or before its end."""
        ended = self._run(signals, params)
        if ended.cause:
            fault = ended.fault(f"{Path(self._words[0]).name} {ended.cause}")
            if left_out := ", ".join(self._copies.left_out):
                raise TunerError(
                    f"{fault}\nThe program ran in a copy of the folder that lacks {left_out}, "
                    f"because a copy is limited to {MOST_MB} MB and {MOST_FILES:,} files. If the "
                    "program needs what is missing, give it the full path."
                )
            raise fault
        lines = _READING.findall(bytes(ended.output))
        readings = [(float(t), float(b or 0)) for t, b in lines]
        times_s, bpm = np.array([(-np.inf, 0.0), *sorted(readings, key=lambda each: each[0])]).T
        ends_s = window_starts_s(signals.n_windows) + WINDOW_S
        shown: Floats = bpm[np.searchsorted(times_s, ends_s + _SLACK_S, side="right") - 1]
        return shown

    def _run(self, signals: Signals, params: Params) -> Ended:
        def fill(match: re.Match[str]) -> str:
            value = params.get(match[1], match[0])
            return str(value).lower() if isinstance(value, bool) else str(value)

        def overdue(spent_s: float) -> str:
            timeout_s = self._description.timeout_s or LEAST_TIMEOUT_S
            if spent_s > timeout_s and not self._description.timeout_s:
                timeout_s = self._timeout_s(signals, params)
            if spent_s > timeout_s:
                return f"hung, or needs over {timeout_s:.3g} s (timeout_s)"
            return ""

        words = [self._words[0], *(_PLACEHOLDER.sub(fill, word) for word in self._words[1:])]
        table = self._build_directory.file(signals.fingerprint, lambda: self._table(signals))
        memory_mb = self._description.memory_mb or _MEMORY_MB
        limits = Limits(given_or(overdue), memory_mb, (32 << 20) + 2 * table.stat().st_size)
        with self._copies.copy() as home:
            try:
                return run(self._build_directory, words, home, limits, stdin=table)
            except OSError as error:
                if error.errno not in (errno.ENOENT, errno.ENOEXEC):
                    raise
                raise MachineError(
                    f"{words[0]} cannot be started: {error.strerror}. Install it wherever the "
                    "study runs. If it is a script, put its interpreter first in the command."
                ) from error

    def _timeout_s(self, signals: Signals, params: Params) -> float:
        """The time limit. A command reports no progress, so the defaults' time is the measure."""
        defaults = {parameter.name: parameter.default for parameter in self.parameters}
        most_s = 2 * LEAST_TIMEOUT_S + _DEFAULTS_S_PER_SIGNAL_S * signals.duration_s
        if params == defaults:
            return most_s
        if signals.fingerprint not in self._timeouts_s:
            usual = self._run(signals, defaults)
            timeout_s = max(LEAST_TIMEOUT_S, TIMES_THE_START * usual.spent_s)
            self._timeouts_s[signals.fingerprint] = most_s if usual.cause else timeout_s
        return self._timeouts_s[signals.fingerprint]

    def _table(self, signals: Signals) -> bytes:
        feed = self._description.feed
        rows = feed.rows(signals)
        channels = [f"ppg{number + 1}" for number in range(len(signals.ppg))]
        header = ",".join(["time", *channels, "acc_x", "acc_y", "acc_z"])
        timed = np.column_stack([np.arange(len(rows)) / feed.rate_for(signals), rows])
        np.savetxt(text := io.BytesIO(), timed, "%.12g", ",", header=header, comments="")
        return text.getvalue()


def _is_among(word: str, names: set[str], home: Path) -> bool:
    return Path(word).is_absolute() and name_in(home, word) in names


def _is_own(program: Path, home: Path) -> bool:
    is_installed = program.is_symlink() or (program.parent.parent / "lib").is_dir()
    return not is_installed and not levels_up(name_in(home, program))


def _locate(program: str, home: Path) -> Path:
    place = str(home / Path(program).expanduser()) if "/" in program else program
    if found := shutil.which(place):
        return Path(found).absolute()
    if os.path.isfile(home / program):  # noqa: PTH113
        raise TunerError(
            f"the command cannot run '{program}'. Put its interpreter first, or make it "
            f"executable and write it as ./{Path(program)}."
        )
    raise MachineError(
        f"the command needs '{program}', which is not installed or not on PATH. Install it, or "
        "give its path. Each word of the command must be a separate item of the list."
    )


def _parameter(name: str, entry: Mapping[str, Any]) -> Parameter:
    if (default := entry.get("default", entry.get("value"))) is None:
        raise TunerError(f"{name} needs a default, as in {{ default = 0.5, low = 0, high = 1 }}.")
    has_floats = any(
        isinstance(value, float) for value in (*listed_values(entry), entry.get("step"))
    )
    is_real = str(entry.get("type")) in ("float", "log", "uniform", "loguniform")
    if type(default) is int and (is_real or (has_floats and "type" not in entry)):
        default = float(default)
    return declare(name, default, entry)
