import numpy as np
import pytest

import tuner
from tests.helpers import LIGHT, QUICK, SHIFT, biased, level
from tuner.estimators.registry import BUILT_IN_NAMES
from tuner.fitting.objectives import OBJECTIVES, Scores
from tuner.fitting.plan import CHOICES
from tuner.search.optimizers import OPTIMIZERS

PEOPLE = [biased(name, 6) for name in "abcde"]


def variant(last_stage, *more):
    return tuner.Algorithm(
        "variant", parameters=[*SHIFT.parameters.values(), *more], stages=[level, last_stage]
    )


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_every_optimizer_finds_a_known_better_setting(people, optimizer):
    crippled = LIGHT | {"cj_bpm": 0.2}
    space = {"cj_bpm": {"low": 0.1, "high": 10}}
    result = tuner.tune(
        "cumspec", people, set=crippled, space=space, optimizer=optimizer, budget=60, **QUICK
    )
    assert result.params["cj_bpm"] > 2
    assert result.mae < result.baseline_mae / 2


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILT_IN_NAMES)
@pytest.mark.parametrize("space", [None, "quick", "full"])
def test_every_algorithm_can_be_cross_validated(name, space):
    data = tuner.simulate(2, duration_s=16, rate_hz=25)
    result = tuner.crossval(name, data, space=space, budget=8, **QUICK)
    assert [len(log.trials) for log in result.searches] == [8, 8, 8]
    assert result.metrics["failed_candidates"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("choice", CHOICES)
def test_every_choice_takes_a_clear_gain(choice):
    result = tuner.tune(SHIFT, PEOPLE, choice=choice, budget=100, **QUICK)
    assert result.params["shift_bpm"] == pytest.approx(6, abs=0.5)


@pytest.mark.slow
def test_the_robust_choice_prefers_a_plateau_to_a_knife_edge():
    def edged(level, shift_bpm):
        on_edge, on_plateau = -11 < shift_bpm < -10, shift_bpm > 8
        return level + 6 + (1.9 if on_edge else 2.0 if on_plateau else 30)

    options = {"budget": 600, "optimizer": "random", **QUICK}
    assert tuner.tune(variant(edged), PEOPLE, choice="best", **options).params["shift_bpm"] < 0
    assert tuner.tune(variant(edged), PEOPLE, **options).params["shift_bpm"] > 8


def test_the_start_is_kept_when_the_gain_does_not_hold_across_people():
    mixed = [biased(name, bias) for name, bias in zip("abcde", (3, 3, 3, -1, -1), strict=True)]
    kept, best = (
        tuner.tune(SHIFT, mixed, choice=c, budget=100, **QUICK) for c in ("robust", "best")
    )
    assert best.mae < kept.mae == kept.baseline_mae
    assert kept.summary.startswith("Kept the starting constants: ")


def test_objectives():
    scores = Scores(np.array([[0.9, 0.9, 0.9, 0.9, 31.9]]), np.array([[0, 0, 0, 0, 0.5]]))
    found = {name: objective(scores)[0] for name, objective in OBJECTIVES.items()}
    assert found == pytest.approx({"mean": 7.1, "worst": 19.5, "lost": 10.1, "relative": 1.9})


@pytest.mark.parametrize("failure", [np.nan, np.inf, 1e30, ZeroDivisionError])
def test_a_failing_candidate_is_counted_and_never_wins(failure):
    def fragile(level, shift_bpm):
        if shift_bpm > 4 and failure is ZeroDivisionError:
            raise failure
        return level * (failure if shift_bpm > 4 else 1) + shift_bpm

    result = tuner.tune(variant(fragile), PEOPLE, budget=80, **QUICK)
    assert 1 < result.params["shift_bpm"] <= 4
    assert (
        result.metrics["failed_candidates"] == sum(t[0] > 4 for t in result.searches[0].trials) > 0
    )
    assert "candidates failed" in " ".join(result.notes)


def test_if_all_fail_it_says_why():
    def broken(level, shift_bpm):
        return level * np.nan

    with pytest.raises(tuner.TunerError, match=r"All 20 candidates .* a: over a tenth"):
        tuner.tune(variant(broken), PEOPLE, budget=20, **QUICK)


@pytest.mark.slow
@pytest.mark.parametrize("choice", ["robust", "best"])
@pytest.mark.parametrize("space", [None, "full"])
def test_any_budget_is_spent_exactly(choice, space):
    def two_part(level, shift_bpm, order):
        return level + shift_bpm + order

    algorithm = variant(two_part, tuner.Parameter("order", 1.0, low=0, high=4, costly=True))
    for budget in (*range(1, 11), 17, 37):
        result = tuner.tune(algorithm, PEOPLE, space=space, choice=choice, budget=budget, **QUICK)
        assert len(result.searches[0].trials) == budget


def test_a_search_for_the_optimum_also_begins_in_the_middle_of_the_ranges():
    def well(level, shift_bpm):
        return level + 6 + (0 if abs(shift_bpm - 40) < 0.5 else 9)

    parameters = [tuner.Parameter("shift_bpm", 0.0, low=0, high=80)]
    algorithm = tuner.Algorithm("well", parameters=parameters, stages=[level, well])
    result = tuner.tune(algorithm, PEOPLE, choice="best", budget=4, **QUICK)
    assert result.params == {"shift_bpm": 40}


@pytest.mark.parametrize("choice", ["robust", "best"])
def test_a_small_space_is_tried_whole(choice):
    space = {"shift_bpm": {"choices": [0, 2, 4, 6, 8, 10]}}
    result = tuner.tune(SHIFT, PEOPLE, space=space, choice=choice, budget=7, **QUICK)
    assert len({trial[0] for trial in result.searches[0].trials}) == 6
