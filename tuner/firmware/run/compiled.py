"""Running C and C++ one sample at a time, in a new process for each recording."""

import logging
import os
import struct
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tuner._types import Floats, Params
from tuner.algorithms.time_limit import Overdue, given_or
from tuner.errors import MachineError, TunerError
from tuner.firmware import history_file
from tuner.firmware.build import sanitizers
from tuner.firmware.build.builder import PLAIN, Builder
from tuner.firmware.build.editing import edited
from tuner.firmware.build.locating import find_constants
from tuner.firmware.build.sources import collect
from tuner.firmware.description import Description
from tuner.firmware.patches.diff import unified_diff
from tuner.firmware.run import readings
from tuner.firmware.run.readings import Readings
from tuner.firmware.system.build_directory import BuildDirectory, as_machine_error
from tuner.firmware.system.processes import Ended, Limits, run
from tuner.model.signals import Signals
from tuner.model.windows import window_bounds

# As in harness.c.
_INPUT_HEAD = struct.Struct("iiif")
_TIMEOUT_S, _MEMORY_MB = 2.0, 512.0
# Seconds of signal for each `timeout_s`. The default limit is thus a tenth of real time. Code that
# is slower than that on a computer could never keep up on a watch.
_SIGNAL_S_PER_TIMEOUT = 20.0
_log = logging.getLogger("tuner")


class Firmware:
    def __init__(self, path: Path, description: Description) -> None:
        loading = BuildDirectory()
        try:
            sources, system_text = collect(description, loading)
            self._constants = find_constants(
                path, description.entries, sources, system_text, loading
            )
        finally:
            loading.close()
        self._description, self._snapshot = description, sources.snapshot
        self._build_directory = BuildDirectory()
        self._builder = Builder(sources, self._constants, self._build_directory)
        self.parameters = [constant.parameter for constant in self._constants]
        self.fingerprint = self._builder.fingerprint
        self.contexts = {constant.name: constant.context for constant in self._constants}
        self._history_path = history_file.history_path(path)
        self.history = history_file.read_fingerprints(
            self._history_path, self._checked({}), sources.snapshot.files
        )

    def patch(
        self, params: Params, *, header: Sequence[str] = (), history: Sequence[str] = ()
    ) -> bytes:
        """The diff, which is empty if no constant changes. `history` goes to the history file."""
        params = self._checked(params)
        files = edited(self._snapshot, self._constants, params)
        if files and history:
            self._store_history(params, history)
        return unified_diff(self._snapshot, files, header)

    def shown(self, signals: Signals, params: Params) -> dict[str, Floats]:
        """What `tuner_step` returned for each window's last sample, and the other outputs."""
        return self._finished(signals, params).columns

    def output_tolerances(self, params: Params, signals: Signals) -> dict[str, float]:
        """The tolerance of each output that the glue reports with `tuner_output`."""
        with as_machine_error():
            return self._finished(signals, params).tolerances

    def sanitize(self, params: Params, signals: Signals) -> list[str]:
        """What the sanitisers find, each with its file and line. Empty if they are missing."""
        params = self._checked(params)
        with as_machine_error():
            return self._findings(params, signals) or self._unlike_plain_build(params, signals)

    def _store_history(self, params: Params, fingerprints: Sequence[str]) -> None:
        try:
            history_file.add_entry(self._history_path, self._checked({}), params, fingerprints)
        except TunerError as error:
            _log.warning(
                f"{error} Without that file, a study of the patched sources may call these "
                "recordings held-out."
            )

    def _finished(self, signals: Signals, params: Params) -> Readings:
        ended, shown = self._run(self._builder.executable(params), signals)
        if shown.state != readings.FINISHED:
            cause = ended.cause or "called exit"
            if shown.state == readings.DIVIDED_BY_ZERO:
                cause = "crashed with a division by zero"
            time_s = shown.n_done / self._description.feed.rate_for(signals)
            raise ended.fault(f"the firmware {cause}, {time_s:.1f} s into the recording")
        return shown

    def _findings(self, params: Params, signals: Signals) -> list[str]:
        for flags in sanitizers.FLAG_SETS:
            if executable := self._built(params, flags):
                ended, shown = self._run(executable, signals, is_sanitized=True)
                found = sanitizers.findings(ended.messages, self._snapshot.files)
                # On some systems the address sanitiser cannot reserve its memory, and the program
                # never starts. Then the next set of flags is tried.
                files = tuple(self._snapshot.files)
                if shown.n_done or any(each.startswith(files) for each in found):
                    return found
        return []

    def _unlike_plain_build(self, params: Params, signals: Signals) -> list[str]:
        """A finding if builds with and without precompiled headers give different readings.

        The precompiled headers were checked with only one candidate, for which the compiler may
        have skipped some code.
        """
        if not self._builder.may_precompile:
            return []
        builds = [self._built(params, flags) for flags in ((), PLAIN)]
        tracks = [self._run(each, signals)[1].columns["bpm"] for each in builds if each]
        if len({bpm.tobytes() for bpm in tracks}) < 2:
            return []
        return [
            "a plain build, without precompiled headers, gives different readings from the build "
            "that was scored. Include the standard headers before your own, and look for "
            "variables that are never set."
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
    ) -> tuple[Ended, Readings]:
        build_directory, description = self._build_directory, self._description
        allowance, environment = sanitizers.ALLOWANCE if is_sanitized else 1, None
        samples = build_directory.file(signals.fingerprint, lambda: self._input(signals))
        size = readings.file_size(signals.n_windows)
        with build_directory.folder() as folder, build_directory.zeros(size) as (path, results):
            home = self._snapshot.copy_to(folder / "copy") if description.files else folder
            memory_mb = allowance * (description.memory_mb or _MEMORY_MB)
            limits = Limits(self._watchdog(results, signals, allowance), memory_mb)
            if is_sanitized:
                limits = replace(limits, message_bytes=sanitizers.MESSAGE_BYTES)
                environment = os.environ | sanitizers.ENVIRONMENT
            ended = run(
                build_directory, [executable, samples, path], home, limits, environment=environment
            )
            content = os.pread(results, size, 0)
        shown = readings.parse(content)
        if shown.state == readings.MACHINE_FAULT:
            raise MachineError(str(ended.fault("The firmware's input is lost. Check TMPDIR.")))
        return ended, shown

    def _input(self, signals: Signals) -> bytes:
        feed = self._description.feed
        rows, rate_hz = feed.rows(signals), feed.rate_for(signals)
        last_samples = np.minimum(window_bounds(signals.n_windows, rate_hz)[1], len(rows)) - 1
        head = _INPUT_HEAD.pack(len(rows), len(signals.ppg), signals.n_windows, rate_hz)
        return head + last_samples.astype(np.int32).tobytes() + rows.astype(np.float32).tobytes()

    def _watchdog(self, results: int, signals: Signals, allowance: int) -> Overdue:
        """The firmware has `timeout_s` for each 20 s of signal, however long the recording is."""
        timeout_s = allowance * (self._description.timeout_s or _TIMEOUT_S)
        stretch = _SIGNAL_S_PER_TIMEOUT * self._description.feed.rate_for(signals)
        began_s, began_at = 0.0, 0

        def overdue(spent_s: float) -> str:
            nonlocal began_s, began_at
            n_done = readings.samples_done(results)
            if n_done >= began_at + stretch:
                began_s, began_at = spent_s, n_done
            has_hung = spent_s - began_s > timeout_s
            return f"hung for {timeout_s:g} s (timeout_s)" if has_hung else ""

        return given_or(overdue)
