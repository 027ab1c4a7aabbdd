"""What is made of a known list of candidates. The first is the start."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from tests.studies.exact import ACC, exact, judging, shifts, study_of, verdicts
from tuner.fitting.evidence import Evidence
from tuner.fitting.ranges import Limit
from tuner.fitting.shaping import Shaper
from tuner.profiles.conditions import conditions
from tuner.profiles.profile import ALWAYS, Profile

ALIKE = [exact(name, 8) for name in "abc"]
CONDITION = conditions(exact("any", 0, windows=90, acc=ACC).signals)
STRONG, WEAK = Evidence(0.9, 5, 9, 3), Evidence(0.01, 1, 1, 3)


@contextmanager
def shaping(values, data=ALIKE, *, bred=(), crowd=0, **options):
    """The last `crowd` recordings are the population's."""
    with judging(study_of(data, **options)) as (judge, fit):
        verdicts(judge, [*shifts(*values), *fit.baseline.members])
        if crowd:
            own, others = fit.examples[:-crowd], fit.examples[-crowd:]
            fit = replace(fit, examples=own, people=fit.people[:-crowd], crowd=others)
        yield Shaper(judge, fit, shifts(*values), ~np.isin(values, bred))


def single(values, *data, **options):
    with shaping(values, *data, **options) as shaper:
        params, reason = shaper.single()
    return params["shift_bpm"], reason


def committees(values, *data, form="committee", **options):
    with shaping(values, *data, form=form, **options) as shaper:
        profile, _ = shaper.profile(*shifts(0))
    return [[member["shift_bpm"] for member in each] for each in profile.committees.values()]


def each(*biases_bpm, **options):
    return [exact(f"p{n}", bias, **options) for n, bias in enumerate(biases_bpm)]


def test_the_single_set_is_the_middle_of_those_within_a_tenth_of_the_best():
    shift_bpm, reason = single((0, 4, 3.9, 3.8, 3.7, 3.65, 3.55, 3.5, 3.4, 3.3))
    assert shift_bpm == 3.8
    assert "did 50% better" in reason


def test_a_single_set_keeps_the_limits_that_a_moving_wrist_may_break():
    assert single((0, 5, 8), limits=(Limit("shift_bpm", True, 5, True),))[0] == 5


def test_a_bred_candidate_is_evidence_only_of_a_large_gain():
    assert [single((0, value), bred=[value])[0] for value in (1.9, 2.1)] == [0, 2.1]
    assert single((0, 1.9))[0] == 1.9
    assert single((0, 0.3, 1.9), bred=[1.9])[0] == 1.9


def test_a_profile_or_a_population_is_left_only_on_proof():
    start = Profile(*shifts(0), {ALWAYS: tuple(shifts(0))})
    assert [single((0, value), start=start)[0] for value in (0.7, 0.9)] == [0, 0.9]
    data = [*ALIKE, exact("other", 8)]
    assert [single((0, value), data, crowd=1)[0] for value in (0.7, 0.9)] == [0, 0.9]


def test_a_doubt_names_what_was_left_out():
    assert single((0, 8), ALIKE[:1]) == (0, "there is too little data to test a gain")
    assert single((0, 4), each(4, -4))[1].endswith("across people")
    assert single((0, 4), each(4, -4, subject="me"))[1].endswith("across parts of the data")


def test_the_crowd_weighs_a_third_and_more_where_a_person_has_little():
    with shaping((0, 8), [*ALIKE, exact("other", -1)], crowd=1) as shaper:
        own = 2 / 3 * 60 / (60 + 10)
        assert shaper._values(None) == pytest.approx([own * 8 + (1 - own), (1 - own) * 9])
        assert shaper._values(2) == pytest.approx([1, 9])


FILLING = list(np.linspace(-20, -1, 60))


def test_a_committee_is_an_odd_number_of_the_best_that_differ():
    assert committees([0, 7, 6.95, 6, 5, 4, *FILLING]) == [[7, 6, 5]]
    assert committees([0, 7, 6.85, 6, 5, 3.6, 3.4, 3.2, *FILLING]) == [[7, 6.85, 6, 5, 3.6]]


@pytest.mark.parametrize(("count", "size"), [(15, 1), (16, 3), (32, 5), (240, 25)])
def test_a_committee_takes_an_eighth_of_the_candidates(count, size):
    [members] = committees([0, *np.linspace(8, 5, count - 1)])
    assert len(members) == size


def test_three_members_at_most_are_bred():
    values = [0, 8, 7.5, 7, 6.5, 6, 5.5, 5, *FILLING]
    assert committees(values, bred=values[1:6]) == [[8, 7.5, 7, 5.5, 5]]


def swayed(*biases_bpm, people="abc"):
    return [exact(name, np.array(biases_bpm)[CONDITION], windows=90, acc=ACC) for name in people]


def test_only_the_committees_for_motion_may_break_a_floor():
    options = {"form": "conditional", "limits": (Limit("shift_bpm", True, 3, True),)}
    assert committees((0, 3, 6), swayed(6, 6, 6), **options) == [[3], [6], [6]]
    assert committees((0, 3, 6), swayed(6, 6, 6), **options | {"form": "committee"}) == [[3]]


def test_a_richer_shape_must_be_worth_it():
    assert committees((0, 2, 5, 9), swayed(2, 9, 9), form="auto")[-1] == [9]
    assert committees((0, 2, 5, 9), swayed(5, 5, 5), form="auto") == [[5]]


def team(value):
    return Profile(*shifts(0), {ALWAYS: tuple(shifts(value))})


@pytest.mark.parametrize(
    ("committee", "alone", "evidence", "expected"),
    [
        (6, 6, STRONG, team(6)),
        (6, 6.25, STRONG, team(6)),
        (6, 6.35, STRONG, Profile(*shifts(6.35))),
        (1, 1.15, STRONG, team(1)),
        (1, 1.2, STRONG, Profile(*shifts(1.2))),
        (0.1, 0, STRONG, team(0.1)),
        (0.07, 0, STRONG, Profile(*shifts(0))),
        (3.9, 0, WEAK, Profile(*shifts(0))),
        (3.9, 2, WEAK, Profile(*shifts(2))),
        (4.1, 2, WEAK, team(4.1)),
    ],
)
def test_between_the_start_one_set_and_a_committee(committee, alone, evidence, expected):
    with shaping((0, committee, alone)) as shaper:
        assert shaper._pick([team(committee)], Profile(*shifts(alone)), evidence)[0] == expected


def test_a_profile_stays_whole_unless_there_is_proof():
    with shaping((0, 6, 7), start=team(1)) as shaper:
        picks = [shaper._pick([team(7)], Profile(*shifts(6)), e)[0] for e in (WEAK, STRONG)]
    assert picks == [team(1), team(7)]


def test_the_crowd_pulls_on_the_ranking_that_is_tested():
    # By 7.5 the person's other two thirds lose 0.13 bpm, and the crowd's gain counts half.
    for others_bpm, expected in ((7.65, 8), (7.6, 7.5)):
        with shaping((0, 8, 7.5), [*each(7.85, 7.85, 7.85), exact("x", others_bpm)], crowd=1) as s:
            assert s._evidence_for_single.bpm == pytest.approx(7.85 - abs(7.85 - expected))


def test_a_wrist_that_hardly_moves_gets_no_committees_of_its_own():
    bias_bpm = np.where(np.arange(90) < 34, np.array([2, 9, 9])[CONDITION], np.nan)
    data = [exact(name, bias_bpm, windows=90, acc=ACC) for name in "abc"]
    assert len(committees((0, 2, 9), data, form="auto")) == 1


def test_a_conditional_profile_carries_the_single_set():
    with shaping((0, 2, 9), swayed(2, 9, 9), form="conditional") as shaper:
        assert shaper.profile(*shifts(2))[0].params == {"shift_bpm": 2}
