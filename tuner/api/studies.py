"""The public study functions. `tuner.api.options` lists the options that they share.

`algorithm` is a built-in name, "file.py:name" or an `Algorithm`. `data` is a path, a recording,
or several of either. All but `evaluate` write to `workspace`, ./tuner-workspace by default.
"""

from collections.abc import Sequence
from typing import Any, Unpack

from tuner.algorithms.algorithm import Algorithm
from tuner.api.inputs import Data
from tuner.api.options import EvaluateOptions, StudyOptions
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


def evaluate(
    algorithm: str | Algorithm,
    data: Data,
    *,
    timed: bool = False,
    **options: Unpack[EvaluateOptions],
) -> Result:
    """Score constants as they are. `timed` adds the time a window takes to the metrics."""
    return run_study(evaluating.evaluate, [algorithm], data, options, timed=timed)


def tune(
    algorithm: str | Algorithm,
    data: Data,
    *,
    by: str | None = None,
    **options: Unpack[StudyOptions],
) -> Result:
    """Tune on all the data, or `by` subject, activity or recording. Errors are in-sample."""
    return run_study(tuning.tune, [algorithm], data, options, by=by)


def crossval(
    algorithm: str | Algorithm,
    data: Data,
    *,
    by: str | None = None,
    folds: int | None = None,
    repeats: int | None = None,
    cv: Any = None,
    **options: Unpack[StudyOptions],
) -> Result:
    """Leave each subject out, or each activity or dataset; or deal them into `folds` folds.

    `repeats` runs it for that many seeds from `seed` on. `params` of the result are tuned on all.
    """
    return run_study(
        validating.crossval, [algorithm], data, options, by=by, folds=folds, repeats=repeats, cv=cv
    )


def personalize(
    algorithm: str | Algorithm,
    data: Data,
    *,
    subject: str | None = None,
    calibration_minutes: float | None = None,
    **options: Unpack[StudyOptions],
) -> Result:
    """Adapt the population's constants to one subject, or to each in turn, where that helps.

    The population's constants are `params`, else tuned on the others, else the defaults.
    """
    own: dict[str, Any] = {"subject": subject, "calibration_minutes": calibration_minutes}
    return run_study(personalizing.personalize, [algorithm], data, options, **own)


def transfer(
    algorithm: str | Algorithm,
    data: Data,
    *,
    by: str | None = None,
    **options: Unpack[StudyOptions],
) -> Result:
    """Tune on each subject, or each activity or dataset, and score on every other."""
    return run_study(transferring.transfer, [algorithm], data, options, by=by)


def compare(
    algorithms: str | Sequence[str | Algorithm],
    data: Data,
    *,
    by: str | None = None,
    folds: int | None = None,
    repeats: int | None = None,
    cv: Any = None,
    **options: Unpack[StudyOptions],
) -> Result:
    """Cross-validate several algorithms on the same folds and budget, and test the differences."""
    if isinstance(algorithms, str):
        algorithms = [name.strip() for name in algorithms.split(",") if name.strip()]
    if len(algorithms) < 2:
        raise TunerError("Name at least two algorithms, as cumspec,hmm.")
    return run_study(
        comparing.compare, algorithms, data, options, by=by, folds=folds, repeats=repeats, cv=cv
    )


def curve(
    algorithm: str | Algorithm,
    data: Data,
    *,
    over: str | None = None,
    sizes: Sequence[float] | None = None,
    **options: Unpack[StudyOptions],
) -> Result:
    """Held-out error `over` the number of training "people", or "minutes" of calibration."""
    return run_study(curves.curve, [algorithm], data, options, over=over, sizes=sizes)
