import numpy as np
import pytest

from tuner.dsp.oscillator import track_frequency


@pytest.mark.parametrize("weighted", [True, False])
def test_track_frequency(weighted):
    rng = np.random.default_rng(7)
    noise = rng.standard_normal((600, 3)) + 1j * rng.standard_normal((600, 3))
    inputs = np.exp(0.3j * np.arange(600))[:, None] + noise * [0.2, 1, 3]
    beta, delta, omega, plain = 0.95, 0.97, 0.25, []
    y = q = s = j = 0
    for now, x in enumerate(inputs):
        last, y = y, beta * np.exp(1j * omega) * y + (1 - beta) * x
        q = delta * q + (1 - delta) * y * np.conj(last)
        s = delta * s + (1 - delta) * abs(y) ** 2
        j = delta * j + (1 - delta) * abs(y - np.exp(1j * omega) * last) ** 2
        if now >= 20:
            omega = np.average(np.angle(q), weights=s / j if weighted else None)
        plain.append(omega)
    fast = track_frequency(
        inputs.real.copy(), inputs.imag.copy(), 0.25, 20, beta, delta, weighted, -3.0, 3.0
    )
    np.testing.assert_allclose(fast, plain, atol=1e-5)
