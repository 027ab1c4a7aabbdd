"""Running candidates on segments, in one process. The estimator never receives a reference."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from tuner._types import Floats, Params, Value
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.failures import may_be_lack_of_pulse, with_nan_hint
from tuner.algorithms.pipeline import Pipeline, blanked
from tuner.algorithms.time_limit import Overdue, after, long_after_start, programs_limited_to
from tuner.errors import KilledError, MachineError, TunerError, describe
from tuner.model.signals import Signals
from tuner.profiles.profile import Profile, identity
from tuner.profiles.running import Columns, combine
from tuner.scoring.disk_cache import DiskCache
from tuner.scoring.examples import Segment
from tuner.scoring.isolation import ChildProcess, is_isolated, seconds_taken
from tuner.scoring.stage_cache import DEFAULT_CACHE_MB, StageCache

_MOST_PIPELINES = 20_000
# After this time a batch returns the tracks that it has, so a killed study loses little work.
_LONGEST_BATCH_S = 4.0


@dataclass(frozen=True)
class Setup:
    """All that a worker needs. It is sent once."""

    algorithm: Algorithm
    #: By fingerprint.
    signals: Mapping[str, Signals]
    delayed: bool
    code_hash: str
    cache_mb: float = DEFAULT_CACHE_MB
    #: The stages that every candidate runs anew.
    volatile_stages: tuple[str, ...] = ()
    #: Candidates share an earlier stage's output, so an extra candidate costs little.
    has_cheap_stage: bool = False
    #: A built-in algorithm's tracks are many and quick to make again, so they may be 32-bit floats.
    is_built_in: bool = False
    #: `--timeout`; see `is_isolated`. The default limit is measured on the `start`.
    timeout_s: float | None = 0
    start: Params = field(default_factory=dict)

    @property
    def track_type(self) -> type[np.float32 | np.float64]:
        return np.float32 if self.is_built_in and self.has_cheap_stage else np.float64


class Batch(NamedTuple):
    """Candidates by number, and for each segment the numbers of the candidates to run on it."""

    candidates: Mapping[int, Params]
    wanted: Sequence[tuple[Segment, Sequence[int]]]


class Tracks(NamedTuple):
    """A batch's outcome on one segment. A candidate that is in neither list was not tried."""

    segment: Segment
    numbers: list[int]
    #: (numbers, windows)
    bpm: Floats
    failures: dict[int, str]
    has_more_columns: bool


class Runner:
    def __init__(self, setup: Setup, disk: DiskCache | None = None) -> None:
        self._setup = setup
        self._cache = StageCache(setup.cache_mb, setup.volatile_stages, disk)
        self._pipelines: dict[object, Pipeline] = {}
        self._cut: dict[Segment, Signals] = {}
        self._start_s: dict[Segment, float] = {}
        isolated = is_isolated(setup.algorithm, setup.timeout_s)
        self._child = ChildProcess(self._run_here) if isolated else None

    def close(self) -> None:
        if self._child:
            self._child.close()

    def tracks(self, batch: Batch) -> list[Tracks]:
        """A candidate that fails on a segment is not tried on the next, where it may hang too."""
        setup = self._setup
        cells = [(segment, number) for segment, numbers in batch.wanted for number in numbers]
        if not setup.has_cheap_stage:
            cells.sort(key=lambda cell: cell[1])
        found = {}
        for segment, numbers in batch.wanted:
            bpm = np.empty((len(numbers), self._signals(segment).n_windows), setup.track_type)
            found[segment] = Tracks(segment, [], bpm, {}, False)
        failed, has_more_columns = set(), False
        deadline = time.perf_counter() + _LONGEST_BATCH_S
        with np.errstate(all="ignore"):
            for segment, number in cells:
                if number in failed:
                    continue
                tracks = found[segment]
                try:
                    columns = self._run(number, batch.candidates[number], segment)
                except Exception as error:
                    tracks.failures[number] = _cause(error)
                    failed.add(number)
                else:
                    name = segment.output.name if segment.output else "bpm"
                    tracks.bpm[len(tracks.numbers)] = columns.get(name, np.nan)
                    tracks.numbers.append(number)
                    has_more_columns |= len(columns) > 1
                if time.perf_counter() > deadline:
                    break
        for segment, tracks in found.items():
            tracks.bpm[:, ~self._cut[segment].usable] = np.nan
        return [
            t._replace(bpm=t.bpm[: len(t.numbers)], has_more_columns=has_more_columns)
            for t in found.values()
            if t.numbers or t.failures
        ]

    def columns(self, task: tuple[Segment, Sequence[Profile]]) -> list[Columns | str]:
        """For each profile, its estimates or the message of its failure."""
        signals, known = self._signals(task[0]), {}

        def columns_of(params: Params) -> Columns:
            if (key := identity(params)) not in known:
                known[key] = blanked(self._run(key, params, task[0]), signals)
            return known[key]

        outputs: list[Columns | str] = []
        for profile in task[1]:
            try:
                with np.errstate(all="ignore"):
                    outputs.append(combine(profile, signals, columns_of))
            except Exception as error:
                outputs.append(_cause(error))
        return outputs

    def calibrated(self, params: Params, references: Mapping[Segment, Floats]) -> dict[str, Value]:
        """Runs the calibration. It needs references, so only the study's own process calls it."""
        recordings = [(self._signals(segment), bpm) for segment, bpm in references.items()]
        try:
            return self._pipeline(params).calibrated(recordings, self._cache)
        except Exception as error:
            name = self._setup.algorithm.name
            raise TunerError(f"The calibration of {name} failed: {_cause(error)}") from error

    def _run(self, key: object, params: Params, segment: Segment) -> Columns:
        """One candidate's raw columns. Equal keys mean equal constants."""
        try:
            return self._run_once(key, params, segment)
        except KilledError:
            return self._run_once(key, params, segment)

    def _run_once(self, key: object, params: Params, segment: Segment) -> Columns:
        if self._child:
            overdue = self._overdue(params, segment)
            columns: Columns = self._child.call(key, params, segment, overdue=overdue)
            return columns
        if not self._setup.algorithm.is_program:
            return self._run_here(key, params, segment)
        with programs_limited_to(self._setup.timeout_s):
            return self._run_here(key, params, segment)

    def _run_here(self, key: object, params: Params, segment: Segment) -> Columns:
        if key not in self._pipelines:
            if len(self._pipelines) > _MOST_PIPELINES:
                self._pipelines.clear()
            self._pipelines[key] = self._pipeline(params)
        pipeline, signals, setup = self._pipelines[key], self._signals(segment), self._setup
        try:
            return pipeline.raw_columns(signals, self._cache)
        except Exception as error:
            is_users_python = not (setup.is_built_in or setup.algorithm.is_program)
            if is_users_python and may_be_lack_of_pulse(error):
                raise TunerError(with_nan_hint(error)) from error
            raise

    def _overdue(self, params: Params, segment: Segment) -> Overdue:
        if self._setup.timeout_s or params == self._setup.start:
            return after(self._setup.timeout_s)
        return long_after_start(partial(self._time_start, segment))

    def _time_start(self, segment: Segment) -> float:
        """Times the starting constants with no cache, since a candidate may run every stage."""
        if segment not in self._start_s:
            pipeline = self._pipeline(self._setup.start)
            self._start_s[segment] = seconds_taken(
                partial(pipeline.raw_bpm, self._signals(segment))
            )
        return self._start_s[segment]

    def _pipeline(self, params: Params) -> Pipeline:
        self._setup.algorithm.check_together(params)
        return Pipeline(self._setup.algorithm, params, delayed=self._setup.delayed)

    def _signals(self, segment: Segment) -> Signals:
        if segment not in self._cut:
            self._cut[segment] = segment.cut_from(self._setup.signals[segment.fingerprint])
        return self._cut[segment]


def _cause(error: Exception) -> str:
    """Why a candidate failed. A `MachineError` is raised again, because it must end the study."""
    if isinstance(error, MachineError):
        raise error
    return describe(error)
