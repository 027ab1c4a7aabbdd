"""The public study functions. `study_docstrings` describes the options that they share."""

from collections.abc import Iterable, Sequence
from typing import Any, Unpack

from tuner.algorithms.algorithm import Algorithm
from tuner.api.inputs import Data
from tuner.api.options import EvaluateOptions, Splitter, StudyOptions
from tuner.api.study_docstrings import with_shared_docs
from tuner.api.study_steps import run_study
from tuner.errors import TunerError
from tuner.results.result import Result
from tuner.studies import compare as comparing
from tuner.studies import crossval as validating
from tuner.studies import curves
from tuner.studies import evaluate as evaluating
from tuner.studies import personalize as personalizing
from tuner.studies import transfer as transferring
from tuner.studies import tune as tuning


@with_shared_docs
def evaluate(
    algorithm: str | Algorithm,
    data: Data,
    *,
    timed: bool = False,
    **options: Unpack[EvaluateOptions],
) -> Result:
    """Score constants against the reference, without tuning them.

    Parameters
    ----------
    {algorithm}
    {data}
    timed : bool, default False
        Also measure the processor time for one window, as `metrics["ms_per_window"]`.
    {options}

    Other Parameters
    ----------------
    {common_options}

    Returns
    -------
    Result
        `mae` is the mean over recordings of the mean absolute error, in bpm. `recordings` has the
        error of each recording, and `sample` says whether these recordings shaped the constants.

    {raises}

    Examples
    --------
    >>> import tuner
    >>> data = tuner.simulate(2, duration_s=40, rate_hz=25)
    >>> result = tuner.evaluate("cumspec", data, set={"cd": 0.1}, jobs=1)
    >>> len(result.recordings), result.params["cd"], result.coverage
    (2, 0.1, 1.0)
    """
    return run_study(evaluating.evaluate, [algorithm], data, options, timed=timed)


@with_shared_docs
def tune(
    algorithm: str | Algorithm,
    data: Data,
    *,
    by: str | None = None,
    **options: Unpack[StudyOptions],
) -> Result:
    """Tune the constants on all of the data.

    Nothing is held out, so the errors are in-sample and do not show a gain on new data. Use
    `crossval` for that. The starting constants are kept unless the gain is clear.

    Parameters
    ----------
    {algorithm}
    {data}
    by : {"subject", "activity", "recording", "dataset"}, optional
        Tune a separate profile for each such group. By default one profile is tuned for all data.
    {options}

    Other Parameters
    ----------------
    {search_options}
    {out}
    {common_options}

    Returns
    -------
    Result
        `params` is the tuned profile. `mae` and `baseline_mae` are the errors in bpm after and
        before tuning. With `by`, each group's profile is in `folds`.

    {raises}

    Examples
    --------
    >>> import tuner
    >>> data = tuner.simulate(2, duration_s=40, rate_hz=25)
    >>> quick = {"space": "quick", "budget": 8, "jobs": 1, "workspace": None}
    >>> result = tuner.tune("cumspec", data, **quick)
    >>> result.sample, "cd" in result.params
    ('in-sample', True)

    With your own loss:

    >>> def squared_error(estimate_bpm, reference_bpm):
    ...     return ((estimate_bpm - reference_bpm) ** 2).mean()
    >>> result = tuner.tune("cumspec", data, objective=squared_error, **quick)
    >>> result.metrics["loss"] <= result.metrics["baseline_loss"]
    True
    """
    return run_study(tuning.tune, [algorithm], data, options, by=by)


@with_shared_docs
def crossval(
    algorithm: str | Algorithm,
    data: Data,
    *,
    by: str | None = None,
    folds: int | None = None,
    repeats: int | None = None,
    cv: Splitter | Iterable[Any] | None = None,
    **options: Unpack[StudyOptions],
) -> Result:
    """Find out whether tuning helps people who were left out of the tuning.

    Each fold tunes a profile without some of the recordings, and then scores that profile on those
    recordings. One more fit, on all of the data, gives the profile to use.

    Parameters
    ----------
    {algorithm}
    {data}
    {folds}
    {options}

    Other Parameters
    ----------------
    {search_options}
    {out}
    {common_options}

    Returns
    -------
    Result
        `mae` is the held-out error in bpm, and `baseline_mae` is the error of the starting
        constants on the same windows. `summary` says whether the difference is more than chance.
        `folds` has each fold's profile and errors. `params` is the profile tuned on all data.

    {raises}

    Examples
    --------
    >>> import tuner
    >>> data = tuner.simulate(3, duration_s=40, rate_hz=25)
    >>> quick = {"space": "quick", "budget": 8, "jobs": 1, "workspace": None}
    >>> result = tuner.crossval("cumspec", data, **quick)
    >>> result.sample, len(result.folds)
    ('held-out', 3)

    With an Optuna sampler and your own folds:

    >>> from optuna.samplers import TPESampler
    >>> cv = [([0, 1], [2]), ([1, 2], [0])]  # or sklearn.model_selection.GroupKFold(3)
    >>> result = tuner.crossval("cumspec", data, optimizer=TPESampler(seed=0), cv=cv, **quick)
    >>> [fold.label for fold in result.folds]
    ['fold 1', 'fold 2']
    """
    return run_study(
        validating.crossval, [algorithm], data, options, by=by, folds=folds, repeats=repeats, cv=cv
    )


@with_shared_docs
def personalize(
    algorithm: str | Algorithm,
    data: Data,
    *,
    subject: str | None = None,
    calibration_minutes: float | None = None,
    **options: Unpack[StudyOptions],
) -> Result:
    """Adapt the constants to one person, if that helps.

    Each of the person's recordings is scored with a fit on their other recordings. A person with
    only one recording has it cut into blocks of time. The personal fit is compared with the
    population's constants. These are `params` if given. Otherwise they are tuned on the other
    people in the data, or are the algorithm's defaults if there are no other people.

    Parameters
    ----------
    {algorithm}
    {data}
    subject : str, optional
        The person. By default every subject in the data is adapted in turn.
    calibration_minutes : float, optional
        Use at most this many minutes of the person's data in each fit. By default all is used.
    {options}

    Other Parameters
    ----------------
    {search_options}
    {out}
    {common_options}

    Returns
    -------
    Result
        `mae` is the held-out error in bpm, and `baseline_mae` is that of the population's
        constants. `folds` has one entry for each person. Its `outcome` says which constants were
        chosen: "start", "population" or "personal". For one person, `params` is their profile.

    {raises}

    Examples
    --------
    >>> import tuner
    >>> data = tuner.simulate(1, sessions=2, duration_s=40, rate_hz=25)
    >>> quick = {"space": "quick", "budget": 8, "jobs": 1, "workspace": None}
    >>> result = tuner.personalize("cumspec", data, **quick)
    >>> result.sample, len(result.folds), len(result.recordings)
    ('held-out', 1, 2)
    """
    own: dict[str, Any] = {"subject": subject, "calibration_minutes": calibration_minutes}
    return run_study(personalizing.personalize, [algorithm], data, options, **own)


@with_shared_docs
def transfer(
    algorithm: str | Algorithm,
    data: Data,
    *,
    by: str | None = None,
    **options: Unpack[StudyOptions],
) -> Result:
    """Tune on each group of recordings, and score each profile on every other group.

    Parameters
    ----------
    {algorithm}
    {data}
    by : {"subject", "activity", "dataset", "recording"}, default "subject"
        How the recordings are grouped.
    {options}

    Other Parameters
    ----------------
    {search_options}
    {out}
    {common_options}

    Returns
    -------
    Result
        `tables["transfer"]` has a row for each pair of a group that was tuned on and a group that
        was scored. `mae`, in bpm, leaves out the pairs in which both are the same group. `folds`
        has each group's profile.

    {raises}

    Examples
    --------
    >>> import tuner
    >>> data = tuner.simulate(2, duration_s=40, rate_hz=25)
    >>> quick = {"space": "quick", "budget": 8, "jobs": 1, "workspace": None}
    >>> result = tuner.transfer("cumspec", data, **quick)
    >>> [row["held_out"] for row in result.tables["transfer"]]
    [False, True, True, False]
    """
    return run_study(transferring.transfer, [algorithm], data, options, by=by)


@with_shared_docs
def compare(
    algorithms: str | Sequence[str | Algorithm],
    data: Data,
    *,
    by: str | None = None,
    folds: int | None = None,
    repeats: int | None = None,
    cv: Splitter | Iterable[Any] | None = None,
    **options: Unpack[StudyOptions],
) -> Result:
    """Cross-validate several algorithms on the same folds, and test their differences.

    All algorithms get the same budget, which by default is the smallest of their own budgets.

    Parameters
    ----------
    algorithms : list of str or Algorithm, or str
        At least two algorithms, each as for `crossval`. One string may list them with commas.
    {data}
    {folds}
    {options}

    Other Parameters
    ----------------
    {search_options}
    {out}
    {common_options}

    Returns
    -------
    Result
        The figures are those of the best algorithm: the one with the lowest `mae`, or the lowest
        loss if `objective` is a function or "percent". `tables["algorithms"]` has a row for each
        algorithm, and `tables["pairs"]` tests each pair's difference in `mae`. `folds` has one
        entry for each algorithm, with its profile.

    {raises}

    Examples
    --------
    >>> import tuner
    >>> data = tuner.simulate(2, duration_s=40, rate_hz=25)
    >>> quick = {"space": "quick", "budget": 8, "jobs": 1, "workspace": None}
    >>> result = tuner.compare(["cumspec", "osc-anf"], data, **quick)
    >>> [row["algorithm"] for row in result.tables["algorithms"]]
    ['cumspec', 'osc-anf']
    """
    if isinstance(algorithms, str):
        algorithms = [name.strip() for name in algorithms.split(",") if name.strip()]
    if len(algorithms) < 2:
        raise TunerError("Name at least two algorithms, as cumspec,hmm.")
    return run_study(
        comparing.compare, algorithms, data, options, by=by, folds=folds, repeats=repeats, cv=cv
    )


@with_shared_docs
def curve(
    algorithm: str | Algorithm,
    data: Data,
    *,
    over: str | None = None,
    sizes: Sequence[float] | None = None,
    **options: Unpack[StudyOptions],
) -> Result:
    """Measure a learning curve: the held-out error for growing amounts of training data.

    Parameters
    ----------
    {algorithm}
    {data}
    over : {"people", "minutes"}, default "people"
        What grows: the number of training people, or the minutes of one person's calibration data.
    sizes : list of float, optional
        The numbers of people or minutes. By default they start at 1 person or 0.5 minutes, and
        double up to all of the data.
    {options}

    Other Parameters
    ----------------
    {search_options}
    {common_options}

    Returns
    -------
    Result
        `tables["learning_curve"]` has a row for each size, with `mae` and `baseline_mae` in bpm.
        All other figures are those of the largest size.

    {raises}

    Examples
    --------
    >>> import tuner
    >>> data = tuner.simulate(3, duration_s=40, rate_hz=25)
    >>> quick = {"space": "quick", "budget": 8, "jobs": 1, "workspace": None}
    >>> result = tuner.curve("cumspec", data, sizes=[1, 2], **quick)
    >>> [row["people"] for row in result.tables["learning_curve"]]
    [1, 2]
    """
    return run_study(curves.curve, [algorithm], data, options, over=over, sizes=sizes)
