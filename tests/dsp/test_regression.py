import numpy as np
import pytest

from tuner.dsp.regression import fading_ridge, predict

LENGTH, LAGS = 20, 4
# The jump from 30 to 70 skips samples, as a gap does.
STOPS = np.array([20, 25, 30, 70, 75])


def design(sources):
    padded = np.pad(sources, ((0, 0), (LAGS, 0)))
    return np.array([np.roll(row, lag)[LAGS:] for row in padded for lag in range(LAGS)]).T


@pytest.mark.parametrize("keep", [0.0, 0.8, 1.0])
def test_filters_solve_the_weighted_normal_equations(keep):
    rng = np.random.default_rng(0)
    targets, sources = rng.standard_normal((2, 80)), rng.standard_normal((3, 80))
    weights = rng.uniform(0.2, 3, STOPS.size)
    filters = fading_ridge(targets, sources, STOPS, weights, LENGTH, LAGS, keep, 0.01, 0.002)

    x, sample_weights, done = design(sources), np.zeros(80), 0
    for found, stop, weight in zip(filters, STOPS, weights, strict=True):
        sample_weights *= keep
        sample_weights[max(done, stop - LENGTH) : stop] = weight
        done = stop
        gram = x.T * sample_weights @ x
        ridge = 0.01 * np.diag(gram).mean() + 0.002 * sample_weights.sum()
        expected = np.linalg.solve(gram + ridge * np.eye(12), x.T * sample_weights @ targets.T)
        np.testing.assert_allclose(found, expected.T, atol=1e-10)


def test_predict_applies_each_frames_own_filter():
    rng = np.random.default_rng(1)
    sources, filters = rng.standard_normal((3, 80)), rng.standard_normal((STOPS.size, 2, 12))
    predicted = predict(filters, sources, STOPS, LENGTH, LAGS)
    for frame, stop in enumerate(STOPS):
        expected = filters[frame] @ design(sources)[stop - LENGTH : stop].T
        np.testing.assert_allclose(predicted[:, frame], expected, atol=1e-12)


@pytest.mark.parametrize("n_sources", [0, 3])
def test_silent_or_absent_sources_predict_nothing(n_sources):
    targets, sources = np.random.default_rng(2).standard_normal((1, 80)), np.zeros((n_sources, 80))
    filters = fading_ridge(targets, sources, STOPS, np.ones(5), LENGTH, LAGS, 0.9, 0.01, 1e-6)
    np.testing.assert_array_equal(predict(filters, sources, STOPS, LENGTH, LAGS), 0)
