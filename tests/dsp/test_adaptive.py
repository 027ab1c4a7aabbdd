import numpy as np
import pytest
from scipy.signal import lfilter

from tuner.dsp import adaptive


@pytest.fixture
def pair():
    rng = np.random.default_rng(1)
    noise = lfilter([1], [1, -0.9], rng.standard_normal((3, 700))) / 2
    return lfilter([0.5, -0.3, 0.2], [1], noise) + 0.3 * rng.standard_normal(noise.shape), noise


def plain_filter(wanted, noise, taps, gain):
    """w += e·gain(u), with a-priori errors."""
    weights, recent, errors = np.zeros(taps), np.zeros(taps), []
    for target, sample in zip(wanted, noise, strict=True):
        recent = np.append(sample, recent[:-1])
        errors.append(target - weights @ recent)
        weights += errors[-1] * gain(recent)
    return errors


def plain_rls_gain(inverse, forgetting):
    def gain(u):
        nonlocal inverse
        turned = inverse @ u
        inverse = (inverse - np.outer(turned, turned) / (forgetting + u @ turned)) / forgetting
        return inverse @ u

    return gain


def test_lms_and_nlms(pair):
    lms, nlms = adaptive.lms(*pair, taps=9, step=0.003), adaptive.nlms(*pair, taps=9, step=0.2)
    for row, (wanted, noise) in enumerate(zip(*pair, strict=True)):
        np.testing.assert_allclose(lms[row], plain_filter(wanted, noise, 9, lambda u: 0.003 * u))
        normalised = plain_filter(wanted, noise, 9, lambda u: 0.2 * u / (1e-6 + u @ u))
        np.testing.assert_allclose(nlms[row], normalised)


@pytest.mark.parametrize(("taps", "forgetting"), [(1, 1.0), (8, 0.99), (55, 0.999)])
def test_rls(pair, taps, forgetting):
    errors = adaptive.rls(*pair, taps=taps, forgetting=forgetting, p0=10)
    start = 10 * np.diag(forgetting ** (np.arange(taps) - (taps - 1) / 2))
    plain = plain_filter(pair[0][1], pair[1][1], taps, plain_rls_gain(start, forgetting))
    np.testing.assert_allclose(errors[1], plain, atol=1e-7)


def test_lms_newton_follows_the_papers_equations(pair):
    taps, alpha, mu, delta = 33, 2e-4, 9e-5, 400.0
    inverse = delta * np.eye(taps)

    def gain(u):
        nonlocal inverse
        turned = inverse @ u
        inverse = inverse - np.outer(turned, turned) / ((1 - alpha) / alpha + u @ turned)
        inverse /= 1 - alpha
        return 2 * mu * inverse @ u

    errors = adaptive.lms_newton(*pair, taps=taps, alpha=alpha, mu=mu, delta=delta)
    # The fast form starts within 0.3% of δ·I.
    np.testing.assert_allclose(
        errors[0], plain_filter(pair[0][0], pair[1][0], taps, gain), atol=3e-3
    )


def test_a_diverging_filter_stays_finite(pair):
    assert np.isfinite(adaptive.lms(*pair, taps=20, step=50.0)).all()


def test_cascade_feeds_each_stage_what_the_last_left():
    axes = np.arange(3.0).reshape(3, 1, 1) + 1
    assert adaptive.cascade(np.ones((1, 1)), axes, lambda rest, axis: 10 * rest + axis) == 1123
