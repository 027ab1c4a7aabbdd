"""What a study returns: its errors and constants, with labels that say how they were measured."""

import math
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from tuner._types import Floats, Ints, Value
from tuner.model.recording import Recording
from tuner.results import wording
from tuner.results.handover import Handover

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Row: TypeAlias = dict[str, Any]
#: Which constants a study or a fold chose. Only `personalize` uses the last two.
START, TUNED, POPULATION, PERSONAL = "start", "tuned", "population", "personal"
_NOT_IN_JSON = {"json": False}


@dataclass(frozen=True)
class RecordingResult:
    """One recording's errors in bpm. If several profiles scored it, these are their means."""

    name: str
    subject: str
    activity: str
    dataset: str
    #: The numbers of scored windows, of all windows, and of scored windows with no estimate.
    windows: int
    total_windows: int
    missing_windows: float
    mae: float
    baseline_mae: float
    lost_tracks: float
    baseline_lost_tracks: float
    #: The error of the best single set of constants.
    single_mae: float = math.nan
    #: The share of scored windows with a reading.
    coverage: float = 1.0
    baseline_coverage: float = 1.0


@dataclass(frozen=True)
class Fold:
    """One profile and its errors in bpm: a fold, a group, a person or an algorithm."""

    label: str
    #: The people whom `mae` was scored on, joined by commas.
    subject: str
    algorithm: str
    seed: int
    params: dict[str, Value]
    mae: float
    baseline_mae: float
    #: The error on the data that the constants were fitted on.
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
    #: For a person: the errors of the three kinds of profile, on the same windows as `mae`.
    start_mae: float | None = None
    population_mae: float | None = None
    personal_mae: float | None = None
    #: If `params` are a final result: the errors and the `origin` from their `Handover`. For a
    #: person, `mae` scores the kind of profile that each fold chose, and `written_mae` scores the
    #: kind that is written to the file.
    written_mae: float | None = None
    written_single_mae: float | None = None
    written_in_sample_mae: float | None = None
    origin: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Track:
    """One recording's estimates as scored. The reference is NaN in unscored windows."""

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
    #: The optimiser proposed the last `n_proposed` trials. The earlier ones were drawn at random.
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
    """The outcome of `evaluate` or of a study, such as `crossval`. All errors are in bpm.

    The study functions return a `Result`; you do not create one yourself. In a notebook, a result
    is displayed as its answer, its warnings and its main table.

    Attributes
    ----------
    summary : str
        The answer, in a few sentences.
    mae : float
        The mean absolute error of each recording, averaged over the recordings.
    baseline_mae : float
        The same for the starting constants, on the same windows. In `personalize` the baseline
        is the population's constants.
    single_mae : float
        The same for the best single set of constants. `mae` scores the whole profile.
    coverage : float
        The share of scored windows that have a reading, from 0 to 1.
    sample : str
        How the scored data relates to the training data: "held-out", "in-sample", "same person",
        "unverified", "best of several" or "fixed constants". Only a held-out error estimates the
        error on new data.
    measure : str
        "error", "agreement with the teacher" or "agreement with the device". In the last two
        cases there was no true reference, and every error is a difference from that source.
    delayed : bool
        True if the estimates may use samples after their window's end.
    simulated : bool
        True if any recording is simulated.
    start_is_fitted : bool
        True if the starting constants were fitted on some of these recordings.
    params : dict or None
        The best single set of constants. Passed as `params=`, it gives the whole profile. It is
        None if the study has only a profile for each fold, group or person; see `folds`.
    start_params : dict
        The starting constants.
    form : str
        The profile's shape: "single", "committee" or "conditional". With several profiles, it is
        the most common shape.
    outcome : str
        Which constants `params` holds: "start", "tuned", "population" or "personal". It is empty
        unless a search ended in one profile.
    recordings : list
        A row for each recording. `to_frame()` has the same rows.
    folds : list
        A row for each fold, group, person or algorithm, with its own `params` and `mae`.
    metrics : dict of str to float
        Further statistics, such as `bias`, `pearson` and `p_value`.
    tables : dict of str to list of dict
        Further tables, such as "conditions" and "constants". They depend on the kind of study.
    notes : list of str
        What you must know before you rely on the errors.
    warnings : list of str
        The notes that describe a risk.
    command, protocol, algorithm, dataset : str
        The function that ran, its method of validation, and the names of the algorithm and data.
    settings : dict
        The seed, optimiser, search space, data fingerprint and library versions.
    run_id : str or None
        The id of the MLflow run, if the study was logged.
    report_path, constants_path, patch_path : pathlib.Path or None
        Where the HTML report, the constants file and the patch were written.
    tracks, searches : list
        Each recording's estimates, and each search's trials. `to_frame` gives both as tables.
    handovers : list
        For each final profile, its constants, its errors and their labels.
    fitted_on : dict of str to list of str
        Fingerprints of the training recordings of `params` (key "") and of each fold (its label).

    Examples
    --------
    >>> import tuner
    >>> data = tuner.simulate(2, duration_s=30, rate_hz=25)
    >>> result = tuner.evaluate("hmm", data, jobs=1)
    >>> [recording.subject for recording in result.recordings]
    ['sim01', 'sim02']
    >>> result.measure, result.delayed, result.simulated
    ('error', False, True)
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
    summary: str
    params: dict[str, Value] | None
    start_params: dict[str, Value]
    recordings: list[RecordingResult]
    metrics: dict[str, float]
    notes: list[str]
    settings: dict[str, Any]
    folds: list[Fold] = field(default_factory=list)
    tables: dict[str, list[Row]] = field(default_factory=dict)
    run_id: str | None = None
    report_path: Path | None = None
    constants_path: Path | None = None
    tracks: list[Track] = field(default_factory=list, repr=False, metadata=_NOT_IN_JSON)
    searches: list[SearchLog] = field(default_factory=list, repr=False, metadata=_NOT_IN_JSON)
    fitted_on: dict[str, list[str]] = field(default_factory=dict, repr=False, metadata=_NOT_IN_JSON)
    form: str = "single"
    single_mae: float = math.nan
    coverage: float = 1.0
    measure: str = "error"
    start_is_fitted: bool = False
    patch_path: Path | None = None
    outcome: str = ""
    warnings: list[str] = field(default_factory=list)
    handovers: list[Handover] = field(default_factory=list, repr=False, metadata=_NOT_IN_JSON)

    def __repr__(self) -> str:
        return f"<Result of {self.command} {self.algorithm}: {self.mae:.2f} bpm, {self.labels}>"

    def _repr_html_(self) -> str:
        from tuner.report.notebook import result_html

        return result_html(self)

    @property
    def labels(self) -> str:
        """How the errors were measured, such as "held-out, live, real data"."""
        return wording.labels(self.sample, self.delayed, self.simulated, self.measure)

    def to_frame(self, name: str = "recordings") -> "pd.DataFrame":
        """Get one of the result's tables as a pandas DataFrame.

        Parameters
        ----------
        name : str, default "recordings"
            - "recordings": a row for each recording, with `mae` and `baseline_mae` in bpm.
            - "folds": a row for each fold, group, person or algorithm, with its errors and its
              best single set of constants.
            - "trials": a row for each candidate of each search. `objective` is the in-sample value
              that the search minimised. Where it is NaN, `remark` gives the reason.
            - "windows": a row for each 8 s window, with `bpm`, `baseline_bpm`, `reference_bpm`
              and `error_bpm`, the signed error as it was scored. If several profiles scored a
              recording (`transfer`, or `repeats` above 1), the rows are those of the first.
            - Any key of `tables`, such as "conditions" or "constants".

        Returns
        -------
        pandas.DataFrame
            A new table. The column of a constant is named "params." and the constant's name.
            "folds" and "trials" have no rows if the study had no folds or no search. An unknown
            name raises `TunerError`.

        Examples
        --------
        >>> import tuner
        >>> result = tuner.evaluate("hmm", tuner.simulate(2, duration_s=30, rate_hz=25), jobs=1)
        >>> result.to_frame()[["subject", "windows"]]
          subject  windows
        0   sim01       12
        1   sim02       12
        >>> len(result.to_frame("windows"))
        24
        """
        from tuner.results.frames import make_frame

        return make_frame(self, name)

    def plot(self, *names: str) -> "list[Figure]":
        """Draw the figures of the report with Matplotlib.

        The figures are made without pyplot, so your backend and `rcParams` stay as they are.

        Parameters
        ----------
        *names : str
            The figures to draw. By default, all that this result has. Every result has "errors"
            (named "differences" if `measure` is not "error"), "recordings" and "agreement". Some
            have "convergence", "constants", "wearers", "transfer" or "learning".

        Returns
        -------
        list of matplotlib.figure.Figure
            A notebook shows each figure once if the list is the last value of a cell. Each
            figure's `get_label()` is its name, and `savefig` writes it to a file. An unknown name
            raises `TunerError`.

        Examples
        --------
        >>> import tuner
        >>> result = tuner.evaluate("hmm", tuner.simulate(2, duration_s=30, rate_hz=25), jobs=1)
        >>> [figure.get_label() for figure in result.plot()]
        ['errors', 'recordings', 'agreement']
        >>> [figure] = result.plot("agreement")
        >>> len(figure.axes)
        2
        """
        from tuner.report.notebook import result_figures

        return result_figures(self, names)

    def warn(self, warning: str) -> None:
        """Add a warning to both `notes` and `warnings`.

        Parameters
        ----------
        warning : str
            The text of the warning.

        Returns
        -------
        None

        Examples
        --------
        >>> import tuner
        >>> result = tuner.evaluate("hmm", tuner.simulate(1, duration_s=30, rate_hz=25), jobs=1)
        >>> result.warn("The strap was loose.")
        >>> result.warnings[-1]
        'The strap was loose.'
        """
        self.notes.append(warning)
        self.warnings.append(warning)

    def to_dict(self) -> dict[str, Any]:
        """Get the result as plain values, as `--json` prints it.

        Returns
        -------
        dict
            Every attribute except `tracks`, `searches`, `handovers` and `fitted_on`. Rows are
            dicts, and paths are text.

        Examples
        --------
        >>> import tuner
        >>> result = tuner.evaluate("hmm", tuner.simulate(1, duration_s=30, rate_hz=25), jobs=1)
        >>> result.to_dict()["recordings"][0]["subject"]
        'sim01'
        """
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
