from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from tests.helpers import SHIFT, level
from tests.studies.exact import exact, shifts, study_of
from tuner import Algorithm, TunerError
from tuner.fitting.bpm_range import Limit
from tuner.fitting.deciding import needed_gain
from tuner.fitting.fitter import Fitter
from tuner.profiles.profile import ALWAYS, Profile

DATA = [exact(name, 6) for name in "ab"]


def picky(level, shift_bpm):
    if shift_bpm < 1 and level.size == 20:
        return level * np.nan
    return level + shift_bpm


PICKY = Algorithm("picky", parameters=SHIFT.parameters.values(), stages=[level, picky])


def outcome_of(study, **changes):
    with study.evaluator() as evaluator:
        return Fitter(evaluator).fit([replace(study.fit(study.examples), **changes)])[0]


def test_where_the_start_gives_no_estimates_the_best_trial_is_taken():
    outcome = outcome_of(study_of(DATA, PICKY, budget=20))
    assert (outcome.names, outcome.trials[0][:2]) == (["shift_bpm"], [0, None])
    assert outcome.failures[0] == (
        "a: over a tenth of the estimates are missing (NaN) (with shift_bpm = 0.0)"
    )
    mae, shift_bpm = min((value, shift) for shift, value, remark in outcome.trials if not remark)
    assert outcome.profile == Profile(*shifts(shift_bpm))
    assert outcome.in_sample_mae == pytest.approx(mae)
    assert not outcome.is_start


def test_where_the_start_is_always_silent_and_the_others_read_noise_the_error_says_so():
    def mute(level, shift_bpm):
        return level + (shift_bpm or np.nan)

    algorithm = Algorithm("mute", parameters=SHIFT.parameters.values(), stages=[level, mute])
    with pytest.raises(TunerError, match="the best one reads a pulse in noise"):
        outcome_of(study_of(DATA, algorithm, budget=20))


def test_a_kept_start_and_a_start_without_its_committee_are_told_apart():
    assert outcome_of(study_of(DATA, choice="best", form="single")).is_start
    start = Profile(*shifts(6), {ALWAYS: tuple(shifts(6))})
    alone = outcome_of(study_of(DATA, start=start, form="single"))
    assert (alone.is_start, alone.profile) == (False, Profile(*shifts(6)))


@pytest.mark.parametrize(("yields_to_motion", "expected"), [(True, 9), (False, 3)])
def test_a_start_is_moved_only_by_limits_that_always_hold(yields_to_motion, expected):
    limits = (Limit("shift_bpm", True, 3, yields_to_motion),)
    study = study_of(DATA, start=Profile(*shifts(9)), limits=limits)
    assert study.fit(study.examples).search.start == Profile(*shifts(expected))


@pytest.mark.parametrize(("sway_bpm", "is_kept"), [(2, False), (4, True)])
def test_a_fitted_start_gives_way_only_to_a_set_that_halves_its_error(sway_bpm, is_kept):
    data = [exact(name, [5, 5 + 2 * sway_bpm] * 10) for name in "abc"]
    study = study_of(data, start=Profile(*shifts(2)), form="single", budget=40)
    assert not outcome_of(study).is_start
    assert outcome_of(study, start_is_fitted=True).is_start == is_kept


def hard(name, bias_bpm):
    """No shift mends the 8 bpm that its last windows add to the error."""
    return exact(name, [bias_bpm] * 16 + [40, -40] * 2)


def test_on_few_people_a_modest_gain_is_taken_only_as_one_set_that_helps_every_recording():
    steady = outcome_of(study_of([hard(name, 3) for name in "abcde"], budget=60))
    assert steady.profile == Profile(*shifts(3)) and steady.in_sample_mae == pytest.approx(8)
    four = [hard(name, 3) for name in "abcd"]
    for data in (four[:1], [*four, hard("e", 0)]):
        lucky = outcome_of(study_of(data, budget=60))
        assert lucky.is_start and lucky.reason.endswith("of this size may be luck")


@pytest.mark.parametrize(("people", "is_kept"), [(4, True), (20, False)])
def test_on_many_people_a_modest_gain_is_taken(people, is_kept):
    data = [hard(f"p{number}", 3 * bool(number)) for number in range(people)]
    assert outcome_of(study_of(data, budget=60)).is_start == is_kept


@pytest.mark.parametrize("is_fitted", [False, True])
def test_one_person_fewer_never_changes_the_needed_gain_by_much(is_fitted):
    gains = [needed_gain(people, is_fitted) for people in range(1, 40)]
    assert gains[0] == pytest.approx(0.5 if is_fitted else 0.25, abs=0.001)
    assert all(0 < fewer - more < gains[0] / 8 for fewer, more in pairwise(gains))


@pytest.mark.parametrize(("is_fitted", "is_kept"), [(False, False), (True, True)])
def test_on_few_people_a_gain_of_two_fifths_replaces_a_start_unless_it_was_fitted(
    is_fitted, is_kept
):
    study = study_of([hard("a", 7)], budget=60)
    assert outcome_of(study, start_is_fitted=is_fitted).is_start == is_kept
