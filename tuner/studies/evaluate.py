"""Scoring a profile as it is."""

from tuner.errors import TunerError
from tuner.results.result import Result
from tuner.studies.assessment import Contest, assess
from tuner.studies.conclusion import conclude
from tuner.studies.study import Study
from tuner.studies.timing import ms_per_window


def evaluate(study: Study, *, timed: bool = False) -> Result:
    profile = study.start.profile
    with study.evaluator() as evaluator:
        [assessed] = assess(evaluator, [Contest(profile, profile, study.examples)])
    for each in assessed:
        if each.failures:
            raise TunerError(each.failures[0])
        is_blank = each.result.missing_windows + each.diverged == each.result.windows
        if is_blank and not study.algorithm.may_be_silent:
            raise TunerError(f"{each.result.name}: {study.algorithm.name} gave no finite estimate.")
    result = conclude(study, "evaluate", "evaluation", study.history.sample_of_start(), assessed)
    if timed:
        result.metrics["ms_per_window"] = ms_per_window(study, profile)
    return result
