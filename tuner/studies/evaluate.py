"""Scoring a profile as it is."""

import numpy as np

from tuner.errors import TunerError
from tuner.profiles.profile import Profile
from tuner.results.result import Result
from tuner.studies.assessment import Comparison, assess, mean_errors
from tuner.studies.conclusion import conclude
from tuner.studies.handing_over import hand_over
from tuner.studies.sign_check import sign_effect
from tuner.studies.study import Study
from tuner.studies.timing import ms_per_window


def evaluate(study: Study, *, timed: bool = False) -> Result:
    profile = study.start.profile
    # Constants that were tuned somewhere are shown beside those that were not.
    defaults = Profile(study.algorithm.defaults)
    profiles = [profile, defaults] if study.start.is_given and profile != defaults else [profile]
    with study.evaluator() as evaluator:
        comparisons = [Comparison(each, each, study.examples) for each in profiles]
        assessed, *untuned = assess(evaluator, comparisons)
        effect = None if any(each.failures for each in assessed) else sign_effect(study, evaluator)
    for each in assessed:
        if each.failures:
            raise TunerError(each.failures[0])
        is_blank = each.result.missing_windows + each.diverged == each.result.windows
        if is_blank and not study.algorithm.may_be_silent:
            raise TunerError(f"{each.result.name}: {study.algorithm.name} gave no finite estimate.")
    if all(np.isnan(each.track.columns["bpm"]).all() for each in assessed):
        raise study.silence_error()
    sample = study.history.sample_of_start()
    records = [hand_over(study, assessed, sample=sample)]
    result = conclude(
        study, "evaluate", "evaluation", sample, assessed, handovers=records, is_tested=False
    )
    if untuned and not any(each.failures for each in untuned[0]):
        result.metrics["defaults_mae"] = mae = mean_errors(untuned[0])[0]
        result.summary += f" With the defaults it is {mae:.2f}."
    if effect:
        result.metrics |= effect.metrics
        (result.warn if effect.is_better_flipped else result.notes.append)(effect.note)
    if timed:
        result.metrics["ms_per_window"] = ms_per_window(study, profile)
    return result
