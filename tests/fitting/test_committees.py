import numpy as np

from tests.studies.exact import exact, scored, scoring, shifts, study_of
from tuner.fitting.committees import Ranking
from tuner.fitting.trials import Contenders

#: Each person is right at another shift, so that all of 4 to 8 do about as well.
DATA = [exact(f"p{bias}", bias) for bias in (2, 4, 6, 8, 10)]
FILLER = [-10 - n / 100 for n in range(120)]


def committee(values, proposed=(), ranked_on=(True,) * 5):
    candidates = shifts(0, *values, *FILLER)
    with scoring(study_of(DATA)) as (scorer, fit):
        found = scored(scorer, candidates)
        is_proposed = np.array([each["shift_bpm"] in proposed for each in candidates])
        trials = Contenders(candidates, found.scores, found.values, is_proposed)
        profile = Ranking(scorer.evaluator, fit, trials).profile(
            "committee", np.array(ranked_on), {}
        )
    return [member["shift_bpm"] for member in profile.members]


def test_members_are_an_odd_number_of_the_best_that_differ():
    assert committee([4, 4.05, 4.1, 5, 3]) == [4, 5, 3]
    assert committee([4, 5]) == [4]


def test_a_trial_that_is_far_behind_is_no_member():
    assert committee([4, 15, 18]) == [4]


def test_the_optimisers_proposals_are_a_minority_and_are_not_validated():
    values = [3, 3.5, 4, 4.5, 5, 5.5, 6]
    assert len(committee(values)) == 7
    assert len({*committee(values, proposed=values[1:])} - {3}) <= 3
    assert committee(values, proposed=values[1:], ranked_on=(False, *[True] * 4)) == [3]
