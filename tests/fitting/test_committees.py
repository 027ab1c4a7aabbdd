import numpy as np

from tests.studies.exact import exact, scored, scoring, shifts, study_of
from tuner.fitting.bpm_range import Limit
from tuner.fitting.committees import with_committees
from tuner.fitting.guard import Guard
from tuner.fitting.trials import Contenders

#: Each person is right at another shift, so that all of 3 to 7 do about as well.
DATA = [exact(f"p{bias}", bias) for bias in (2, 4, 6, 8, 10)]


def committees(values, proposed=(), **plan):
    candidates = shifts(0, *values)
    with scoring(study_of(DATA, **{"form": "committee"} | plan)) as (scorer, fit):
        found, evaluator = scored(scorer, candidates), scorer.evaluator
        trials = Contenders(candidates, found.scores, found.values, np.isin([0, *values], proposed))
        guard = Guard(evaluator, fit.search, [])
        [(_, profile)] = evaluator.drive([with_committees(evaluator, guard, fit, trials, {})])
    return {name: [m["shift_bpm"] for m in each] for name, each in profile.committees.items()}


def test_members_are_an_odd_number_of_the_best_and_at_most_fifteen():
    assert committees([3.5, 3.75, 4])["always"] == [4, 3.75, 3.5]
    values = [4 - step / 32 for step in range(20)]
    assert committees(values)["always"] == values[:15]


def test_a_trial_that_is_far_behind_or_does_the_same_as_a_member_is_none():
    assert committees([4, 18, 19])["always"] == [4]
    assert committees([4, 4.0, 4.0, 3.5, 3])["always"] == [4, 3.5, 3]


def test_only_the_best_of_the_optimisers_proposals_is_a_member():
    found = committees([3, 3.25, 3.5, 3.75, 4], proposed=(3.5, 3.75, 4))
    assert found["always"] == [4, 3.25, 3]


def test_only_a_moving_wrist_gets_a_member_that_narrows_the_range():
    limits = (Limit("shift_bpm", True, 3.9, True),)
    plain, by_condition = (
        committees([3, 3.5, 3.75, 4], limits=limits, form=form) for form in ("auto", "conditional")
    )
    has_it = {name: 4 in members for name, members in (plain | by_condition).items()}
    assert has_it == {"always": False, "still": False, "light": True, "hard": True}
