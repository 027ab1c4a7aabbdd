"""Scoring candidates on cases, in one process."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tuner._hashing import digest
from tuner._types import Floats, Params
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.pipeline import Pipeline
from tuner.errors import TunerError
from tuner.model.recording import Recording
from tuner.model.signals import Signals
from tuner.scoring.cache import DEFAULT_CACHE_MB, StageCache
from tuner.scoring.cases import Case
from tuner.scoring.metrics import track_errors
from tuner.scoring.store import ScoreStore

_MOST_MISSING = 0.1


@dataclass(frozen=True)
class Setup:
    """All that a worker needs. It is sent once."""

    algorithm: Algorithm
    #: By fingerprint.
    recordings: Mapping[str, Recording]
    delayed: bool
    code_hash: str
    cache_mb: float = DEFAULT_CACHE_MB
    volatile_stages: tuple[str, ...] = ()


class Scores(NamedTuple):
    """Arrays are (candidates, cases). A candidate that failed has a reason, and infinite errors."""

    mae: Floats
    lost_share: Floats
    failures: list[str]

    def to_bytes(self) -> bytes:
        errors = np.array([self.mae, self.lost_share], dtype="<f8")
        return json.dumps(self.failures).encode() + b"\n" + errors.tobytes()

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Scores":
        head, _, body = stored.partition(b"\n")
        failures = json.loads(head)
        errors = np.frombuffer(body, "<f8").reshape(2, len(failures), -1)
        return cls(errors[0], errors[1], failures)

    @classmethod
    def side_by_side(cls, parts: Sequence["Scores"]) -> "Scores":
        """The same candidates on each part's cases in turn."""
        failures = [
            next(filter(None, each), "") for each in zip(*(p.failures for p in parts), strict=True)
        ]
        mae, lost_share = (
            np.hstack([p.mae for p in parts]),
            np.hstack([p.lost_share for p in parts]),
        )
        failed = np.array(failures) != ""
        mae[failed] = lost_share[failed] = np.inf
        return cls(mae, lost_share, failures)


Compute = Callable[[Sequence[Params], Sequence[Case]], Scores]


class Scorer:
    """Runs the algorithm on a case's signals, and only then compares with the reference."""

    def __init__(self, setup: Setup, store: ScoreStore | None = None) -> None:
        self.setup = setup
        self.cache = StageCache(setup.cache_mb, setup.volatile_stages)
        #: Where scores that are not stored come from. `Workers` puts its pool here.
        self.source: Compute = self.compute
        self._store = store or ScoreStore()
        self._cut: dict[Case, tuple[Signals, Floats, int]] = {}

    def score(self, candidates: Sequence[Params], cases: Sequence[Case]) -> Scores:
        """Stored scores if this very batch was scored before, else new ones, which are stored."""
        key = digest(self.setup.code_hash, self.setup.delayed, candidates, cases)
        if stored := self._store.get(key):
            return Scores.from_bytes(stored)
        scores = self.source(candidates, cases)
        self._store.put(key, scores.to_bytes())
        return scores

    def compute(self, candidates: Sequence[Params], cases: Sequence[Case]) -> Scores:
        errors = np.empty((2, len(candidates), len(cases)))
        failures = [""] * len(candidates)
        pipelines = {}
        for row, params in enumerate(candidates):
            try:
                pipelines[row] = self._pipeline(params)
            except Exception as error:
                failures[row] = _describe(error)
        # One case at a time keeps its spectra in the processor's cache.
        with np.errstate(all="ignore"):
            for column, case in enumerate(cases):
                for row, pipeline in list(pipelines.items()):
                    try:
                        errors[0, row, column], errors[1, row, column] = self._errors(
                            pipeline, case
                        )
                    except Exception as error:
                        failures[row] = self._blame(case, error)
                        del pipelines[row]
        return Scores.side_by_side([Scores(errors[0], errors[1], failures)])

    def columns(self, params: Params, case: Case) -> dict[str, Floats] | str:
        """The estimates, or why there are none."""
        try:
            with np.errstate(all="ignore"):
                return self._pipeline(params).columns(self._inputs(case)[0], self.cache)
        except Exception as error:
            return self._blame(case, error)

    def _pipeline(self, params: Params) -> Pipeline:
        self.setup.algorithm.check_together(params)
        return Pipeline(self.setup.algorithm, params, delayed=self.setup.delayed)

    def _errors(self, pipeline: Pipeline, case: Case) -> tuple[float, float]:
        signals, reference_bpm, n_scored = self._inputs(case)
        bpm = pipeline.raw_bpm(signals, self.cache)
        mae, lost_share, _, missing, diverged = track_errors(bpm, reference_bpm)
        if diverged:
            raise TunerError("the estimates diverged")
        if missing > max(_MOST_MISSING * n_scored, min(5, n_scored - 1)):
            raise TunerError("over a tenth of the estimates are missing (NaN)")
        return mae, lost_share

    def _inputs(self, case: Case) -> tuple[Signals, Floats, int]:
        if case not in self._cut:
            signals, reference_bpm = case.cut_from(self.setup.recordings[case.fingerprint])
            self._cut[case] = signals, reference_bpm, int((~np.isnan(reference_bpm)).sum())
        return self._cut[case]

    def _blame(self, case: Case, error: Exception) -> str:
        return f"{self.setup.recordings[case.fingerprint].name}: {_describe(error)}"


def _describe(error: Exception) -> str:
    return str(error) if isinstance(error, TunerError) else f"{type(error).__name__}: {error}"
