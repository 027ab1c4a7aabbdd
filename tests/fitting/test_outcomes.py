from dataclasses import replace

import pytest
from tuner.fitting.pool import draw_pool
from tuner.fitting.shaping import Shaper

from tests.helpers import SHIFT, level
from tests.studies.exact import exact, shifts, study_of
from tuner import Algorithm
from tuner.fitting.fitter import Fitter
from tuner.fitting.ranges import Limit
from tuner.profiles.profile import ALWAYS, Profile

DATA = [exact(name, 6) for name in "ab"]


def picky(level, shift_bpm):
    if shift_bpm < 1 or (shift_bpm > 4 and level.size == 30):
        raise ValueError("too low")
    return level + shift_bpm


PICKY = Algorithm("picky", parameters=SHIFT.parameters.values(), stages=[level, picky])


def outcome_of(study, change=replace):
    with study.evaluator() as evaluator:
        return Fitter(evaluator).fit([change(study.fit(study.examples))])[0]


def test_where_the_start_fails_the_best_trial_is_taken():
    outcome = outcome_of(study_of(DATA, PICKY, budget=20))
    assert (outcome.names, outcome.trials[0][:2]) == (["shift_bpm"], [0, None])
    assert outcome.failures[0] == "a: ValueError: too low"
    mae, shift_bpm = min((value, shift) for shift, value, remark in outcome.trials if not remark)
    assert outcome.profile == Profile(*shifts(shift_bpm))
    assert outcome.in_sample_mae == pytest.approx(mae)
    assert outcome.is_baseline is False and outcome.reason.startswith("The start fails")


def test_what_fails_on_the_crowd_is_not_chosen_for_a_person():
    data = [*DATA, exact("other", 6, windows=30)]
    study = study_of(
        data, PICKY, start=Profile(*shifts(1)), budget=20, choice="best", form="single"
    )
    own, crowd = tuple(study.examples[:2]), tuple(study.examples[2:])
    outcome = outcome_of(study, lambda _: replace(study.fit(own), crowd=crowd))
    assert 1 < outcome.profile.params["shift_bpm"] <= 4
    assert outcome.reason == "The constants are the best trial's."


def test_a_kept_start_and_a_start_without_its_committee_are_told_apart():
    kept = outcome_of(study_of(DATA, choice="best", form="single"))
    assert (kept.is_baseline, kept.reason) == (True, "nothing did clearly better")
    start = Profile(*shifts(6), {ALWAYS: tuple(shifts(6))})
    alone = outcome_of(study_of(DATA, start=start, form="single"))
    assert (alone.is_baseline, alone.profile) == (False, Profile(*shifts(6)))
    assert alone.reason.startswith("These are the start's best single set: the gain")


@pytest.mark.parametrize(("yields_to_motion", "expected"), [(True, 9), (False, 3)])
def test_a_start_is_moved_only_by_limits_that_always_hold(yields_to_motion, expected):
    limits = (Limit("shift_bpm", True, 3, yields_to_motion),)
    study = study_of(DATA, start=Profile(*shifts(9)), limits=limits)
    assert study.fit(study.examples).baseline == Profile(*shifts(expected))


def test_only_the_pool_is_evidence(monkeypatch):
    seen = []
    monkeypatch.setattr(
        "tuner.fitting.fitter.Shaper", lambda *given: seen.append(given[-1]) or Shaper(*given)
    )
    study = study_of(DATA, budget=10, form="single")
    outcome_of(study)
    drawn = len(draw_pool(study.setup, study.plan, study.start.params))
    assert seen[0].tolist() == [place < drawn for place in range(len(seen[0]))]
    assert 1 < drawn < 10 < len(seen[0])
