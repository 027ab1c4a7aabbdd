"""What a study returns: plain values that say what they are."""

from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, TypeAlias

from tuner._types import Floats, Value
from tuner.model.recording import Recording

Row: TypeAlias = dict[str, Any]
_NOT_IN_JSON = {"json": False}


@dataclass(frozen=True)
class RecordingResult:
    """One recording's errors in bpm; their mean where several seeds or sources scored it."""

    name: str
    subject: str
    activity: str
    dataset: str
    #: The windows that were scored, those that it has, and scored ones with no estimate.
    windows: int
    total_windows: int
    missing_windows: float
    mae: float
    baseline_mae: float
    lost_tracks: float
    baseline_lost_tracks: float


@dataclass(frozen=True)
class Fold:
    """One set of constants and its errors in bpm: a fold, a group, a person or an algorithm."""

    label: str
    #: Whom `mae` was scored on; several are joined by commas.
    subject: str
    algorithm: str
    seed: int
    params: dict[str, Value]
    mae: float
    baseline_mae: float
    #: On the data that chose the constants.
    in_sample_mae: float
    #: Whether the constants differ from the baseline's, and why.
    changed: bool
    reason: str
    recordings: list[str]


@dataclass(frozen=True)
class Track:
    """One recording's estimates as scored. The reference is NaN where a window was not."""

    recording: Recording
    reference_bpm: Floats
    columns: dict[str, Floats]
    baseline_bpm: Floats


@dataclass(frozen=True)
class SearchLog:
    """Every candidate of one search: the varied constants, its objective, and any remark."""

    label: str
    names: list[str]
    #: [*values, objective or None, remark]
    trials: list[list[Any]]

    def best_so_far(self) -> list[tuple[int, float]]:
        """(candidates tried, lowest objective) at each improvement, and at the end."""
        steps: list[tuple[int, float]] = []
        for count, (*_, value, _) in enumerate(self.trials, start=1):
            if value is not None and (not steps or value < steps[-1][1]):
                steps.append((count, value))
        if steps and steps[-1][0] < len(self.trials):
            steps.append((len(self.trials), steps[-1][1]))
        return steps


@dataclass
class Result:
    """The outcome of `evaluate` or of a study. Errors are in bpm.

    `mae` is the mean over recordings of the mean absolute error, and `baseline_mae` the same for
    the starting constants on the same windows. `sample` says whether `mae` is "held-out" or
    "in-sample"; it is "fixed constants" where it is not known what they were fitted on.
    """

    command: str
    protocol: str
    algorithm: str
    dataset: str
    sample: str
    delayed: bool
    simulated: bool
    mae: float
    baseline_mae: float
    #: The answer, in a sentence or two.
    summary: str
    #: The constants to use, where the study ends in one set.
    params: dict[str, Value] | None
    start_params: dict[str, Value]
    recordings: list[RecordingResult]
    metrics: dict[str, float]
    #: What a reader must know to trust the figures.
    notes: list[str]
    #: Seed, optimiser, space, fingerprints and versions.
    settings: dict[str, Any]
    folds: list[Fold] = field(default_factory=list)
    tables: dict[str, list[Row]] = field(default_factory=dict)
    run_id: str | None = None
    report_path: Path | None = None
    constants_path: Path | None = None
    tracks: list[Track] = field(default_factory=list, repr=False, metadata=_NOT_IN_JSON)
    searches: list[SearchLog] = field(default_factory=list, repr=False, metadata=_NOT_IN_JSON)
    #: For `params` (key "") and each fold's label: the recordings that shaped those constants.
    fitted_on: dict[str, list[str]] = field(default_factory=dict, repr=False, metadata=_NOT_IN_JSON)

    def __repr__(self) -> str:
        return f"<Result of {self.command} {self.algorithm}: {self.mae:.2f} bpm, {self.labels}>"

    @property
    def labels(self) -> str:
        """Such as "held-out, live, real data"."""
        timing = "delayed" if self.delayed else "live"
        return f"{self.sample}, {timing}, {'simulated' if self.simulated else 'real'} data"

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        plain = {f.name: getattr(self, f.name) for f in fields(self) if f.metadata != _NOT_IN_JSON}
        return plain | {
            "recordings": [asdict(recording) for recording in self.recordings],
            "folds": [asdict(fold) for fold in self.folds],
            "report_path": self.report_path and str(self.report_path),
            "constants_path": self.constants_path and str(self.constants_path),
        }
