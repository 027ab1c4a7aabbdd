"""What a study returns: plain values that say what they are."""

import math
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, TypeAlias

from tuner._types import Floats, Ints, Value
from tuner.model.recording import Recording
from tuner.results import wording
from tuner.results.handover import Handover

Row: TypeAlias = dict[str, Any]
#: Whose constants a study or a fold ends in. The last two are `personalize`'s.
START, TUNED, POPULATION, PERSONAL = "start", "tuned", "population", "personal"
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
    #: Of the best single set of constants.
    single_mae: float = math.nan
    #: The share of scored windows with a reading.
    coverage: float = 1.0
    baseline_coverage: float = 1.0


@dataclass(frozen=True)
class Fold:
    """One profile and its errors in bpm: a fold, a group, a person or an algorithm."""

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
    form: str = "single"
    single_mae: float = math.nan
    coverage: float = 1.0
    #: See `Result`.
    sample: str = ""
    outcome: str = TUNED
    #: For a person: each of the three that competed, on the windows of `mae`.
    start_mae: float | None = None
    population_mae: float | None = None
    personal_mae: float | None = None
    #: Where `params` are handed over: the figures of their record, and its `origin`. A person's
    #: `mae` is of each fold's own pick, and `written_mae` of the kind of profile that is written.
    written_mae: float | None = None
    written_single_mae: float | None = None
    written_in_sample_mae: float | None = None
    origin: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Track:
    """One recording's estimates as scored. The reference is NaN where a window was not."""

    recording: Recording
    reference_bpm: Floats
    columns: dict[str, Floats]
    baseline_bpm: Floats
    single_bpm: Floats | None = None
    #: For each window, its place in `tuner.profiles.conditions.CONDITIONS`.
    condition: Ints | None = None


@dataclass(frozen=True)
class SearchLog:
    """Every candidate of one search: the varied constants, its objective, and any remark."""

    label: str
    names: list[str]
    #: [*values, objective or None, remark]
    trials: list[list[Any]]
    #: How many of the trials, the last ones, the optimiser proposed. The others were drawn.
    n_proposed: int = 0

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
    the starting constants on the same windows. `sample` says what `mae` is: "held-out",
    "in-sample", or one of the cases between in `tuner.results.wording`. Where `measure` is not
    "error", every such figure is agreement with a teacher or a device instead.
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
    #: Where the study ends in one profile: its best single set, which brings the rest along.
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
    #: "single", "committee" or "conditional"; with many profiles, the commonest.
    form: str = "single"
    #: Of the best single set, where `mae` is of the whole profile.
    single_mae: float = math.nan
    #: The share of scored windows with a reading.
    coverage: float = 1.0
    measure: str = "error"
    #: Some of these recordings shaped the starting constants.
    start_is_fitted: bool = False
    patch_path: Path | None = None
    #: Of `params`, where a search ended in one profile.
    outcome: str = ""
    #: Those of the notes that tell of a danger.
    warnings: list[str] = field(default_factory=list)
    #: A record for each profile that the study hands over: that of `params`, or one for each fold.
    handovers: list[Handover] = field(default_factory=list, repr=False, metadata=_NOT_IN_JSON)

    def __repr__(self) -> str:
        return f"<Result of {self.command} {self.algorithm}: {self.mae:.2f} bpm, {self.labels}>"

    @property
    def labels(self) -> str:
        """Such as "held-out, live, real data"."""
        return wording.labels(self.sample, self.delayed, self.simulated, self.measure)

    def warn(self, warning: str) -> None:
        self.notes.append(warning)
        self.warnings.append(warning)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        plain = {f.name: getattr(self, f.name) for f in fields(self) if f.metadata != _NOT_IN_JSON}
        return plain | {
            "recordings": [asdict(recording) for recording in self.recordings],
            "folds": [vars(fold) | {"params": dict(fold.params)} for fold in self.folds],
            "report_path": self.report_path and str(self.report_path),
            "patch_path": self.patch_path and str(self.patch_path),
            "params": self.params and dict(self.params),
            "start_params": dict(self.start_params),
            "constants_path": self.constants_path and str(self.constants_path),
        }
