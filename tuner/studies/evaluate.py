"""Scoring constants as they are."""

from tuner.errors import TunerError
from tuner.results.result import Result
from tuner.studies.assessment import Contest, assess
from tuner.studies.conclusion import FIXED, HELD_OUT, IN_SAMPLE, conclude
from tuner.studies.study import Study
from tuner.studies.timing import ms_per_window


def evaluate(study: Study, *, timed: bool = False) -> Result:
    params = study.start.params
    with study.workers() as workers:
        [assessed] = assess(study, workers, [Contest(params, params, study.cases)])
    for each in assessed:
        if each.failures:
            raise TunerError(each.failures[0])
        if each.result.missing_windows == each.result.windows:
            raise TunerError(f"{each.result.name}: {study.algorithm.name} gave no finite estimate.")
    sample = IN_SAMPLE if study.n_fitted else HELD_OUT if study.start.fitted_on else FIXED
    result = conclude(study, "evaluate", "evaluation", sample, assessed)
    result.params, result.fitted_on = params, {"": list(study.start.history)}
    if timed:
        result.metrics["ms_per_window"] = ms_per_window(study, params)
    return result
