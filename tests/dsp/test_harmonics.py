import numpy as np
import pytest

from tuner.dsp import harmonics

STEP = 0.002


def explained(samples, frequencies):
    phases = 2 * np.pi * np.outer(np.arange(samples.size), frequencies)
    basis = np.hstack([np.cos(phases), np.sin(phases)])
    return np.sum((basis @ np.linalg.lstsq(basis, samples, rcond=1e-9)[0]) ** 2)


@pytest.fixture
def frames():
    return np.random.default_rng(6).standard_normal((2, 250))


def test_series_energy(frames):
    plain = [[explained(f, k * STEP * np.arange(6)) for k in range(10, 30)] for f in frames]
    np.testing.assert_allclose(harmonics.series_energy(frames, STEP, 10, 30, 5), plain, rtol=1e-8)


def test_added_energy_also_where_harmonics_coincide(frames):
    motion = np.array([20, 15]) * STEP
    fast = harmonics.added_energy(frames, motion, 4, STEP, 10, 31, 3)
    for frame, fundamental, gains in zip(frames, motion, fast, strict=True):
        known = fundamental * np.arange(5)
        both = [
            [explained(frame, [*known, *(k * STEP * np.arange(1, n + 1))]) for n in (1, 2, 3)]
            for k in range(10, 31)
        ]
        np.testing.assert_allclose(gains, np.array(both) - explained(frame, known), atol=1e-6)


def test_fitted_series_parts_the_heartbeat_from_the_motion():
    time = np.arange(400)
    heart = np.sin(2 * np.pi * 0.031 * time + 1) + 0.3 * np.cos(2 * np.pi * 0.062 * time)
    mixed = heart + 5 * np.sin(2 * np.pi * 0.048 * time) + 2
    np.testing.assert_allclose(harmonics.fitted_series(mixed, 0.024, 2, 0.031, 2), heart, atol=1e-9)
