import numpy as np
import pytest
from scipy import linalg, signal

from tuner.dsp import spectra


@pytest.fixture
def frames():
    rng = np.random.default_rng(2)
    return np.sin(0.1 * np.arange(400) + rng.uniform(0, 6, (3, 1))) + rng.normal(0, 0.3, (3, 400))


def lags(row, count):
    return np.correlate(row, row, "full")[row.size - 1 :][:count]


def yule_walker(row, order):
    r = lags(row, order + 1)
    return np.append(1, linalg.solve(linalg.toeplitz(r[:-1]), -r[1:]))


def power(coefficients, size=4096):
    return np.abs(np.fft.rfft(coefficients, size)) ** 2


@pytest.mark.parametrize("fft_size", [512, 6554, 65536])
def test_band_dft(frames, fft_size):
    expected = np.fft.rfft(frames, fft_size)[:, 20:90]
    np.testing.assert_allclose(spectra.band_dft(frames, fft_size, 20, 90), expected, atol=1e-7)


def test_levinson(frames):
    np.testing.assert_allclose(
        spectra.ar_coefficients(frames, 150)[1], yule_walker(frames[1], 150), atol=1e-8
    )


def test_normalised_ar_spectrum(frames):
    plain = 1 / power(yule_walker(frames[0], 200), 16384)
    fast = spectra.autoregressive(frames, 200).normalised(16384, 900)[0]
    np.testing.assert_allclose(fast, plain[:900] / np.linalg.norm(plain), rtol=1e-3)


def test_arma(frames):
    poles = yule_walker(frames[0], 20)
    zeros = yule_walker(yule_walker(signal.lfilter(poles, 1, frames[0]), 12), 3)
    fast = spectra.arma(frames, 20, 3).power(4096, 0, 300)[0]
    np.testing.assert_allclose(fast, (power(zeros) / power(poles))[:300], rtol=1e-6)


def test_music(frames):
    noise_space = np.linalg.eigh(linalg.toeplitz(lags(frames[0], 40)))[1][:, :-2].T
    fast = spectra.music(frames, 40, 2).power(4096, 0, 300)[0]
    np.testing.assert_allclose(fast, 1 / power(noise_space).sum(axis=0)[:300], rtol=1e-6)


def test_music_weighted_by_the_eigenvalues(frames):
    values, vectors = np.linalg.eigh(linalg.toeplitz(lags(frames[0], 40)))
    plain = 1 / (power(vectors[:, :-2].T) / values[:-2, None]).sum(axis=0)[:300]
    fast = spectra.music(frames, 40, 2, weighted=True).power(4096, 0, 300)[0]
    np.testing.assert_allclose(fast / fast.max(), plain / plain.max(), rtol=1e-6)


def test_imat():
    measured = np.random.default_rng(3).uniform(0, 1, 60) ** 8
    basis = np.cos(np.pi * np.outer(np.arange(30), np.arange(60) + 0.5) / 60)
    basis /= np.linalg.norm(basis, axis=1, keepdims=True)
    sparse = np.zeros(60)
    for k in range(1, 5):
        sparse = sparse + 0.9 * basis.T @ basis @ (measured - sparse)
        sparse[sparse < 0.4 * np.exp(-0.5 * k)] = 0
    fast = spectra.imat(
        measured[None],
        known_share=0.5,
        threshold=np.array([0.4]),
        decay=0.5,
        relaxation=0.9,
        iterations=4,
    )
    assert 0 < np.count_nonzero(sparse) < 60
    np.testing.assert_allclose(fast[0], sparse, atol=1e-12)


def test_a_frame_of_zeros_has_no_spectrum():
    assert not spectra.autoregressive(np.zeros((1, 200)), 50).normalised(2048, 100).any()


@pytest.mark.parametrize(("fft_size", "first_bin"), [(32768, 0), (65536, 700), (10001, 3)])
def test_band_power_by_interpolation(frames, fft_size, first_bin):
    assert spectra.make_interpolator(400, fft_size, first_bin, 2000)
    found = spectra.band_power(frames[None], fft_size, first_bin, 2000)[0]
    np.testing.assert_allclose(
        found**0.5, power(frames, fft_size)[:, first_bin:2000] ** 0.5, atol=1e-5
    )
