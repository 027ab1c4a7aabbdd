"""Bounds that can be worked out: with equal people, the unseen one's weight has a Beta law."""

import numpy as np
import pytest
from scipy.special import betainc, betaincinv

from tuner.results.statistics import error_interval, gain_interval, holm, ratio_test


def unseen_share(n_people, weight=1.0):
    return betaincinv(weight, weight * n_people, 0.975)


@pytest.mark.parametrize(("error", "unseen"), [(1, 15), (5, 40), (20, 100), (150, 150)])
@pytest.mark.parametrize("n_people", [3, 20])
def test_the_unseen_person_has_lost_the_track(n_people, error, unseen):
    low, high = error_interval([error] * n_people, range(n_people))
    share = unseen_share(n_people)
    assert (error - low, high - error) == pytest.approx(
        (share * error, share * (unseen - error)), rel=0.04, abs=1e-9
    )


@pytest.mark.parametrize(("n_people", "weight"), [(12, 1 / 3), (16, 0.25), (40, 0.2)])
def test_a_shown_gain_outlasts_an_equal_loss_at_the_weight_that_folds_leave(n_people, weight):
    low, high = gain_interval([5] * n_people, [2] * n_people, range(n_people))
    share = unseen_share(n_people, weight)
    assert (3 - low, high - 3) == pytest.approx((6 * share, 37 * share), rel=0.06)


def test_a_gain_that_is_not_shown_allows_for_a_lost_track():
    low, _ = gain_interval([9] * 8, [8] * 8, range(8))
    assert low == pytest.approx(1 - 65 * unseen_share(8, 0.5), rel=0.05)


@pytest.mark.parametrize(("n_people", "weight"), [(3, 0.5), (8, 0.5), (16, 0.25), (40, 0.2)])
def test_a_ratio_must_outlast_a_person_whose_error_rises_by_a_quarter(n_people, weight):
    test, share = ratio_test([5] * n_people, [4] * n_people), unseen_share(n_people, weight)
    expected = 0.8 * 0.8**share, 0.8 ** (1 - share) * 1.25**share
    assert (test.low, test.high) == pytest.approx(expected, rel=0.01)
    assert test.p_value == pytest.approx(
        2 * (1 - betainc(weight, weight * n_people, 0.5)), abs=0.015
    )


def test_the_unseen_person_has_as_many_recordings_as_a_recordings_owner_has():
    # One person's nine recordings weigh nine times an idle one's, and the unseen one's 83 / 11.
    weights = np.random.default_rng(1).exponential(size=(4, 50_000)) * [[83 / 11], [9], [1], [1]]
    share = np.quantile(weights[0] / weights.sum(axis=0), 0.975)
    low, _ = error_interval([1] * 11, list("a" * 9 + "bc"))
    assert 1 - low == pytest.approx(share, abs=0.01)


def test_no_p_is_zero_or_above_one():
    test = ratio_test([9] * 40, [1] * 40)
    assert test.p_value == pytest.approx(1e-4)
    assert holm([0.6, 0.7]) == [1, 1]
