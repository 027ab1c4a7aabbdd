"""Extra checks of a study's starting constants and results. They add notes and choose nothing."""

import logging
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tuner.fitting.plan import USUAL_NOISE_LIMIT
from tuner.fitting.probes import MARGIN, noise_examples, output_losses
from tuner.profiles.profile import Profile
from tuner.scoring.evaluator import Evaluator
from tuner.scoring.examples import Example
from tuner.studies.sign_check import sign_effect
from tuner.studies.stretching import stretch
from tuner.studies.study import Study

_log = logging.getLogger("tuner")
_SANITISED_WINDOWS, _MOST_CHECKED = 300, 4
Trained = tuple[Profile, Sequence[Example]]


class Checked(NamedTuple):
    metrics: dict[str, float]
    notes: list[str]
    #: The notes that describe a danger.
    warnings: list[str]


def check_results(study: Study, evaluator: Evaluator, results: Sequence[Trained]) -> Checked:
    """For each (profile, the examples that trained it)."""
    metrics, notes, warnings = stretch(study, evaluator, results)
    results = results[:_MOST_CHECKED]
    if on_noise := _on_noise(study, evaluator, results):
        metrics |= on_noise
        before, after = on_noise["baseline_noise_readings"], on_noise["noise_readings"]
        said = (
            f"On simulated signals with no pulse, the result shows a reading in {after:.0%} of "
            f"windows. The starting constants show one in {before:.0%}."
        )
        is_within = 100 * (after - before) <= USUAL_NOISE_LIMIT
        (notes if is_within else warnings).append(said)
    for said, is_within in _other_outputs(study, evaluator, results):
        (notes if is_within else warnings).append(said)
    if effect := sign_effect(study, evaluator):
        metrics |= effect.metrics
        (warnings if effect.is_better_flipped else notes).append(effect.note)
    warnings += _sanitised(study, [profile for profile, _ in results])
    for warning in warnings:
        _log.warning(warning)
    return Checked(metrics, [*notes, *warnings], warnings)


def _on_noise(study: Study, evaluator: Evaluator, results: Sequence[Trained]) -> dict[str, float]:
    """The shares of readings on noise that the search did not see. Empty if it always reads."""
    if evaluator.setup.is_built_in:
        return {}
    shares = {}
    for name, is_start in (("baseline_noise_readings", True), ("noise_readings", False)):
        wanted = [
            (study.start.profile if is_start else profile, noise.segment)
            for profile, examples in results
            for noise in noise_examples(evaluator, examples[0], draw=1)
        ]
        tracks = [each["bpm"] for each in evaluator.columns(wanted) if not isinstance(each, str)]
        if not tracks:
            return {}
        shares[name] = float(np.mean(~np.isnan(tracks)))
        if shares[name] == 1 and is_start and not study.algorithm.may_be_silent:
            return {}
    return shares


def _other_outputs(
    study: Study, evaluator: Evaluator, results: Sequence[Trained]
) -> Iterator[tuple[str, bool]]:
    """A sentence on each, and whether it is unchanged. The probes may have been turned off."""
    start, find_tolerances = study.start.profile, study.algorithm.output_tolerances
    if not find_tolerances:
        return
    if not (tolerances := find_tolerances(start.params, study.dataset[0].signals)):
        return
    segments = [example.segment for example in study.examples]
    usual, pairs = evaluator.columns([(start, segment) for segment in segments]), []
    for profile, _ in results:
        tuned = evaluator.columns([(profile, segment) for segment in segments])
        for before, after in zip(usual, tuned, strict=True):
            if not isinstance(before, str) and not isinstance(after, str):
                pairs.append((before, after))
    for name, tolerance in tolerances.items() if pairs else ():
        usual_values, values = (
            np.concatenate([pair[side].get(name, np.nan * pair[side]["bpm"]) for pair in pairs])
            for side in (0, 1)
        )
        largest = np.nanmax(np.abs(values - usual_values), initial=0)
        missing = np.mean(np.isnan(values) & ~np.isnan(usual_values))
        [loss] = output_losses(values[None], usual_values, tolerance)
        said = (
            f"Tuning changes the output {name} by at most {largest:.3g}, with a tolerance of "
            f"{tolerance:g}. It is newly missing in {missing:.0%} of windows."
        )
        yield said, bool(loss <= MARGIN)


def _sanitised(study: Study, results: Sequence[Profile]) -> list[str]:
    if not (sanitize := study.algorithm.sanitize):
        return []
    signals = study.dataset[0].signals
    signals = signals.cut(0, min(signals.n_windows, _SANITISED_WINDOWS))
    found = dict.fromkeys(sanitize(study.start.params, signals), "the start")
    for profile in (each for each in results if each.params != study.start.params):
        for finding in sanitize(profile.params, signals):
            found.setdefault(finding, "the result")
    return [f"Under the sanitisers, with {whose}: {finding}" for finding, whose in found.items()]
