import numpy as np
import pytest

from experiments import intervals as simulated
from tuner.results.statistics import error_interval, error_ratio, gain_interval, holm, ratio_test


def rng():
    return np.random.default_rng(0)


def test_the_level_is_95_percent():
    # With equal errors, the unseen person's weight is Beta(1, n), whose quantile is known.
    unseen_share = 1 - 0.025 ** (1 / 8)
    low, high = error_interval([1.0] * 8, list("abcdefgh"))
    assert low == pytest.approx(1 - unseen_share, abs=0.012)
    assert high == pytest.approx(1 + 14 * unseen_share, abs=0.17)


def test_the_ratio_is_the_geometric_mean_and_survives_an_error_of_zero():
    assert error_ratio([1, 50], [2, 6.25]) == pytest.approx(0.5)
    assert error_ratio([0, 1], [0, 0]) == pytest.approx(0.1)


def test_people_are_the_units_and_their_names_do_not_matter():
    errors, people = [1, 2, 9, 4], list("abcd")
    once = error_interval(errors, people)
    assert error_interval(errors * 5, people * 5) == pytest.approx(once)
    assert error_interval(errors, people[::-1]) == once


def test_the_interval_is_for_the_mean_over_recordings():
    people = [f"busy{i}" for i in range(40)] * 9 + [f"idle{i}" for i in range(40)]
    low, high = error_interval([2] * 360 + [22] * 40, people)
    assert low < 4 < high < 12


@pytest.mark.parametrize(("errors", "people"), [([1, 2, 3], "aab"), ([1, 2, np.nan], "abc")])
def test_there_is_no_interval_without_three_people_and_their_errors(errors, people):
    assert error_interval(errors, people) is None
    assert gain_interval(errors, [1, 1, 1], people) is None


def test_no_change_is_no_gain():
    test = ratio_test([3] * 9, [3] * 9)
    assert test.p_value == 1 and test.low < 1 < test.high


def test_interval_and_p_agree_whichever_side_comes_first():
    draws, verdicts = rng(), set()
    for factor in np.geomspace(0.2, 5, 60):
        before = draws.lognormal(1, 0.5, 12)
        after = factor * before * draws.lognormal(0, 0.3, 12)
        test, swapped = ratio_test(before, after), ratio_test(after, before)
        assert (swapped.low, swapped.high) == pytest.approx((1 / test.high, 1 / test.low))
        assert swapped.p_value == test.p_value
        assert test.low < error_ratio(before, after) < test.high
        assert (test.p_value < 0.05) == (test.low > 1 or test.high < 1)
        verdicts.add((test.low > 1, test.high < 1))
    assert len(verdicts) == 3


@pytest.mark.slow
@pytest.mark.parametrize("n_people", simulated.SIZES)
@pytest.mark.parametrize("kind", ["log-normal, sigma 1, large", "1 in 10 lost at 20 bpm"])
@pytest.mark.parametrize("coverage", [simulated.ratio_coverage, simulated.bpm_coverage])
def test_intervals_hold_the_truth(coverage, kind, n_people):
    assert coverage(kind, n_people, 60, rng()).min() >= 0.92


@pytest.mark.parametrize("kind", list(simulated.POOLS)[-2:])
def test_a_lucky_candidate_that_wins_every_fold_is_no_gain(kind):
    assert simulated.false_gains(kind, 20, 200, rng()) <= 0.07


def test_the_simulated_folds_fool_a_test_that_takes_them_as_independent():
    kind, judge = "equal candidates, steady start", simulated.t_test_shows_gain
    assert simulated.false_gains(kind, 20, 200, rng(), judge=judge) > 0.1


@pytest.mark.parametrize(
    ("kind", "n_people"), [("each gains 10% to 40%", 8), ("15 to 3 bpm, half unchanged", 25)]
)
def test_a_true_gain_is_found(kind, n_people):
    assert simulated.found_gains(kind, n_people, 100, rng()) >= 0.8


def test_holm():
    assert holm([0.04, 0.01, 0.03, 0.9]) == pytest.approx([0.09, 0.04, 0.09, 0.9])
