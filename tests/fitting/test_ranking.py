import numpy as np
import pytest
from tuner.fitting.ranking import Standings

from tests.studies.exact import ACC, exact, judging, shifts, study_of, verdicts
from tuner.profiles.conditions import conditions
from tuner.profiles.profile import ALWAYS, Profile


def standings(data, values, **options):
    with judging(study_of(data, **options)) as (judge, fit):
        verdicts(judge, [*shifts(*values), *fit.baseline.members])
        return Standings(
            judge, judge.evaluator.numbers(shifts(*values)), fit.baseline, fit.examples
        )


def each(*biases_bpm):
    return [exact(f"p{n}", bias) for n, bias in enumerate(biases_bpm)]


def evidence(biases_bpm, values, *, count=1, allowed=None, pull=None):
    allowed = np.array(allowed or [True] * len(values))
    found = standings(each(*biases_bpm), values)
    return found.evidence(range(len(biases_bpm)), allowed, count, pull)


def test_recordings_weigh_the_same_and_harm_counts_twice_more():
    found = standings([exact("long", 6, windows=60), exact("short", 0)], (0, 4))
    assert found.values(with_harm=False) == pytest.approx([3, 3])
    assert found.values() == pytest.approx([3, 3 + 2 * 4 / 2])
    assert found.pattern == pytest.approx(np.array([[0.75] * 4 + [0], [0.25] * 4 + [2]]))


def test_the_objective_sees_whole_recordings_and_their_lost_tracks():
    data = [exact("a", np.repeat([12, 0], 15), windows=30), exact("b", 2)]
    worst, lost = (standings(data, [0], objective=name).values() for name in ("worst", "lost"))
    assert (*worst, *lost) == pytest.approx([(4 + 6) / 2, 4 + 30 * 0.25])


def test_a_condition_is_ranked_on_its_own_windows_and_thirty_of_all():
    recording = exact("a", 0, windows=90, acc=ACC)
    windows = standings([recording], [0]).windows
    assert windows.tolist() == np.bincount(conditions(recording.signals)).tolist()
    biases = np.array([1.0, 2.0, 6.0])
    found = standings([exact("a", np.repeat(biases, windows), windows=90, acc=ACC)], [0])
    overall = biases @ windows / 90
    assert found.values() == pytest.approx([overall])
    for place, (bias, count) in enumerate(zip(biases, windows, strict=True)):
        assert found.values(place) == pytest.approx([(count * bias + 30 * overall) / (count + 30)])


def test_a_committee_is_met_by_its_typical_member():
    start = Profile(*shifts(-9), {ALWAYS: tuple(shifts(5, 3, -4))})
    assert standings(each(6), (3, 1), start=start).values() == pytest.approx([3, 5 + 2 * 2])


@pytest.mark.parametrize(
    ("windows", "parts"),
    [([29], 1), ([30], 2), ([300], 12), ([90] * 5, 15), ([450] + [1] * 11, 12)],
)
def test_few_recordings_are_cut_into_parts(windows, parts):
    data = [exact(f"p{n}", 1, windows=count) for n, count in enumerate(windows)]
    assert len(standings(data, [0]).parts) == parts


def test_a_long_recording_is_cut_however_many_there_are():
    data = [exact("long", 1, windows=451), *each(*[1] * 11)]
    assert [(part.first, part.stop) for part in standings(data, [0]).parts[:3]] == [
        (0, 225),
        (225, 451),
        (0, 20),
    ]


def test_parts_stay_inside_their_case_and_share_its_scored_windows():
    holes = exact("a", np.where(np.arange(80) < 30, np.nan, 1), windows=80)
    with judging(study_of([holes])) as (judge, fit):
        verdicts(judge, shifts(0))
        example = fit.examples[0]._replace(first=20, stop=70)
        found = Standings(judge, judge.evaluator.numbers(shifts(0)), fit.baseline, [example])
    assert [(part.first, part.stop) for part in found.parts] == [(30, 50), (50, 70)]


def test_evidence_is_the_gain_on_each_person_of_what_the_others_chose():
    # Without the first person 8 is best, which costs them 4. Without another, 2 gains them 2.
    assert evidence((2, 8, 8), (0, 2, 8))[:2] == pytest.approx((0, 0), abs=1e-9)
    gains = np.array([4, 4, 2]) / 3
    errors = gains.mean() / gains.std(ddof=1) * 3**0.5
    assert evidence((4, 5, 3), (0, 4)) == pytest.approx((10 / 12, 10 / 3, errors, 3, True))


def test_in_a_test_harm_counts_once_more():
    # A loss of 4 costs 8 in all. The others outweigh it with gains of 4.5 each, but not of 3.5.
    assert evidence((5, 5, 5, 0.75), (0, 5.5)).bpm == pytest.approx((3 * 4.5 - 4) / 4)
    assert evidence((4.5, 4.5, 4.5, 0.75), (0, 5.5)).bpm == pytest.approx(-4 / 4)


def test_evidence_is_for_the_median_of_the_allowed_top_candidates():
    people, values = (8, 8, 8), (0, 1, 4, 7, 8)
    assert evidence(people, values).bpm == pytest.approx(8)
    assert evidence(people, values, count=3).bpm == pytest.approx(7)
    assert evidence(people, values, count=9).bpm == pytest.approx(4)
    allowed = [True] * 4 + [False]
    assert evidence(people, values, allowed=allowed).bpm == pytest.approx(7)
    pull = np.array([0, 0, 0, 2.5, 0])
    assert evidence(people, values, allowed=allowed, pull=pull).bpm == pytest.approx(4)


@pytest.mark.parametrize(
    ("biases_bpm", "value", "is_sweeping"),
    [((8, 8, 8), 4.1, True), ((8, 8, 8), 4, False), ((8, 8), 8, False), ((9, 9, 9, 4), 8, False)],
)
def test_sweeping_halves_the_error_and_helps_each_of_three_or_more(biases_bpm, value, is_sweeping):
    assert evidence(biases_bpm, (0, value)).is_sweeping is is_sweeping


@pytest.mark.parametrize(
    ("people", "units"), [((0, 0, 1), 2), ((0, 0, 0), 3), ((0, 0), 4), ((0, 1), 2), ((0,), 2)]
)
def test_the_units_are_people_or_else_recordings_or_else_parts(people, units):
    data = [exact(f"r{n}", 4, windows=30) for n in range(len(people))]
    assert standings(data, (0, 4)).evidence(people, np.ones(2, bool), 1).units == units


def test_one_part_is_no_evidence():
    assert evidence([4], (0, 4)) == (0, 0, 0, 1, False)
