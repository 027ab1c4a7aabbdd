"""Running C and C++ one sample at a time, in a new process for each recording."""

import os
import struct
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tuner._types import Floats, Params
from tuner.algorithms.time_limit import Overdue, given_or
from tuner.errors import MachineError, TunerError
from tuner.firmware.build import sanitizers
from tuner.firmware.build.builder import PLAIN, Builder
from tuner.firmware.build.constants import find_constants
from tuner.firmware.build.editing import edited
from tuner.firmware.build.sources import collect
from tuner.firmware.description import Description
from tuner.firmware.history import read_marks, with_marks
from tuner.firmware.patches.diff import unified_diff
from tuner.firmware.system.processes import Ended, Limits, run
from tuner.firmware.system.workshop import Workshop, blaming_machine
from tuner.model.signals import Signals
from tuner.model.windows import window_bounds

# As in harness.c.
_INPUT_HEAD, _OUTPUT_HEAD = struct.Struct("iiif"), struct.Struct("ii")
_MACHINE_FAULT, _DIVIDED_BY_ZERO, _FINISHED = 1, 2, 3
_TIMEOUT_S, _MEMORY_MB = 2.0, 512.0
# Code that needs a tenth of a computer could never keep up on a watch.
_SIGNAL_S_PER_TIMEOUT = 20.0


class Firmware:
    def __init__(self, path: Path, description: Description) -> None:
        loading = Workshop()
        try:
            sources, system_text = collect(description, loading)
            self._constants = find_constants(
                path, description.entries, sources, system_text, loading
            )
        finally:
            loading.close()
        self._description, self._snapshot = description, sources.snapshot
        self._workshop = Workshop()
        self._builder = Builder(sources, self._constants, self._workshop)
        self.parameters = [constant.parameter for constant in self._constants]
        self.fingerprint = self._builder.fingerprint
        self.history = read_marks(sources.snapshot.files)

    def patch(
        self, params: Params, *, header: Sequence[str] = (), history: Sequence[str] = ()
    ) -> bytes:
        """Empty if no constant changes."""
        files = edited(self._snapshot, self._constants, self._checked(params))
        files |= with_marks(self._snapshot.files, files, history)
        return unified_diff(self._snapshot, files, header)

    def shown_bpm(self, signals: Signals, params: Params) -> Floats:
        """What `tuner_step` returned for each window's last sample."""
        ended, state, n_done, bpm = self._run(self._builder.executable(params), signals)
        if state != _FINISHED:
            cause = ended.cause or "called exit"
            cause = "crashed with a division by zero" if state == _DIVIDED_BY_ZERO else cause
            time_s = n_done / self._description.feed.rate_for(signals)
            raise ended.fault(f"the firmware {cause}, {time_s:.1f} s into the recording")
        return bpm

    def sanitize(self, params: Params, signals: Signals) -> list[str]:
        """What the sanitisers find, each with its file and line. Without them, nothing."""
        params = self._checked(params)
        with blaming_machine():
            return self._findings(params, signals) or self._unlike_plain_build(params, signals)

    def _findings(self, params: Params, signals: Signals) -> list[str]:
        for flags in sanitizers.FLAG_SETS:
            if executable := self._built(params, flags):
                ended, _, n_done, _ = self._run(executable, signals, is_sanitized=True)
                found = sanitizers.findings(ended.messages, self._snapshot.files)
                # Some systems refuse the address sanitiser's memory when the program starts.
                if n_done or any(each.startswith(tuple(self._snapshot.files)) for each in found):
                    return found
        return []

    def _unlike_plain_build(self, params: Params, signals: Signals) -> list[str]:
        """Precompiled headers were proven with one candidate, which may have skipped code."""
        if not self._builder.may_precompile:
            return []
        builds = [self._built(params, flags) for flags in ((), PLAIN)]
        if len({self._run(each, signals)[3].tobytes() for each in builds if each}) < 2:
            return []
        return [
            "a plain build reads otherwise than the one that was scored. Include the standard "
            "headers before your own, and look for variables that are never set."
        ]

    def _built(self, params: Params, flags: Sequence[str]) -> Path | None:
        try:
            return self._builder.executable(params, flags)
        except MachineError:
            raise
        except TunerError:
            return None

    def _checked(self, params: Params) -> Params:
        return {p.name: p.check(params.get(p.name, p.default)) for p in self.parameters}

    def _run(
        self, executable: Path, signals: Signals, *, is_sanitized: bool = False
    ) -> tuple[Ended, int, int, Floats]:
        """(how it ended, the harness's state, the samples that it took, the readings)."""
        workshop, description = self._workshop, self._description
        allowance, environment = sanitizers.ALLOWANCE if is_sanitized else 1, None
        samples = workshop.file(signals.fingerprint, lambda: self._input(signals))
        size = _OUTPUT_HEAD.size + 4 * signals.n_windows
        with workshop.folder() as folder, workshop.zeros(size) as (path, results):
            home = self._snapshot.copy_to(folder / "copy") if description.files else folder
            memory_mb = allowance * (description.memory_mb or _MEMORY_MB)
            limits = Limits(self._watchdog(results, signals, allowance), memory_mb)
            if is_sanitized:
                limits = replace(limits, message_bytes=sanitizers.MESSAGE_BYTES)
                environment = os.environ | sanitizers.ENVIRONMENT
            ended = run(
                workshop, [executable, samples, path], home, limits, environment=environment
            )
            content = os.pread(results, size, 0)
        state, n_done = _OUTPUT_HEAD.unpack_from(content)
        if state == _MACHINE_FAULT:
            raise MachineError(str(ended.fault("The firmware's input is lost. Check TMPDIR.")))
        bpm = np.frombuffer(content, np.float32, offset=_OUTPUT_HEAD.size).astype(np.float64)
        return ended, state, n_done, bpm

    def _input(self, signals: Signals) -> bytes:
        feed = self._description.feed
        rows, rate_hz = feed.rows(signals), feed.rate_for(signals)
        last_samples = np.minimum(window_bounds(signals.n_windows, rate_hz)[1], len(rows)) - 1
        head = _INPUT_HEAD.pack(len(rows), len(signals.ppg), signals.n_windows, rate_hz)
        return head + last_samples.astype(np.int32).tobytes() + rows.astype(np.float32).tobytes()

    def _watchdog(self, results: int, signals: Signals, allowance: int) -> Overdue:
        """The firmware has `timeout_s` for each stretch of signal, however long the recording."""
        timeout_s = allowance * (self._description.timeout_s or _TIMEOUT_S)
        stretch = _SIGNAL_S_PER_TIMEOUT * self._description.feed.rate_for(signals)
        began_s, began_at = 0.0, 0

        def overdue(spent_s: float) -> str:
            nonlocal began_s, began_at
            n_done = _OUTPUT_HEAD.unpack(os.pread(results, _OUTPUT_HEAD.size, 0))[1]
            if n_done >= began_at + stretch:
                began_s, began_at = spent_s, n_done
            return f"hung for {timeout_s:g} s (timeout_s)" * (spent_s - began_s > timeout_s)

        return given_or(overdue)
