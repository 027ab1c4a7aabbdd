import numpy as np
import pytest

from experiments import intervals as simulated
from tuner.results.statistics import error_interval, gain_test, holm


def rng():
    return np.random.default_rng(0)


def test_the_level_is_95_percent():
    # With equal errors, the unseen person's weight is Beta(1, n), whose quantile is known.
    unseen_share = 1 - 0.025 ** (1 / 8)
    low, high = error_interval([1.0] * 8, list("abcdefgh"))
    assert low == pytest.approx(1 - unseen_share, abs=0.012)
    assert high == pytest.approx(1 + 14 * unseen_share, abs=0.17)


def test_equal_gains_are_as_sure_as_a_sign_test():
    test = gain_test([5] * 6, [4] * 6, list("abcdef"), trained_on_each_other=False)
    assert test.p_value == pytest.approx(2 / 2**6, abs=0.008)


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
    assert gain_test(errors, [1, 1, 1], people, trained_on_each_other=False) is None


def test_no_change_is_no_gain():
    test = gain_test([3] * 9, [3] * 9, range(9), trained_on_each_other=True)
    assert test.p_value == 1 and test.low < 0 < test.high


@pytest.mark.parametrize("shared", [False, True])
def test_interval_and_p_agree_whichever_side_comes_first(shared):
    draws, verdicts = rng(), set()
    for factor in np.geomspace(0.2, 5, 60):
        before = draws.lognormal(1, 0.5, 12)
        after = factor * before * draws.lognormal(0, 0.3, 12)
        test = gain_test(before, after, range(12), trained_on_each_other=shared)
        swapped = gain_test(after, before, range(12), trained_on_each_other=shared)
        assert (swapped.low, swapped.high, swapped.p_value) == (-test.high, -test.low, test.p_value)
        assert test.low < np.mean(before - after) < test.high
        assert (test.p_value < 0.05) == (test.low > 0 or test.high < 0)
        verdicts.add((test.low > 0, test.high < 0))
    assert len(verdicts) == 3


@pytest.mark.parametrize("n_people", simulated.SIZES)
@pytest.mark.parametrize("kind", ["log-normal, sigma 1, large", "1 in 10 lost at 20 bpm"])
def test_intervals_hold_the_truth(kind, n_people):
    assert simulated.coverage(kind, n_people, 100, rng()).min() >= 0.92


@pytest.mark.parametrize("kind", list(simulated.POOLS)[-2:])
def test_a_lucky_candidate_that_wins_every_fold_is_no_gain(kind):
    assert simulated.false_gains(kind, 20, 200, rng()) <= 0.07


def test_the_simulated_folds_fool_a_test_that_takes_them_as_independent():
    kind = "equal candidates, steady start"
    assert simulated.false_gains(kind, 20, 200, rng(), trained_on_each_other=False) > 0.1


@pytest.mark.parametrize("n_people", [12, 25])
def test_a_large_gain_is_found(n_people):
    assert simulated.found_gains("15 to 3 bpm, a third unchanged", n_people, 50, rng()) >= 0.9


def test_holm():
    assert holm([0.04, 0.01, 0.03, 0.9]) == pytest.approx([0.09, 0.04, 0.09, 0.9])
