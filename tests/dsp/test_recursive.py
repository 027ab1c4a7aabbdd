import numpy as np
import pytest
from scipy import signal

from tuner.dsp import recursive

ROWS = np.random.default_rng(0).standard_normal((2, 300))


@pytest.mark.parametrize("band_hz", [(0.6, 4), (2, 2.5)])
def test_the_band_pass_is_butterworths(band_hz):
    sections = signal.butter(2, band_hz, "bandpass", fs=25, output="sos")
    found = recursive.band_pass(ROWS, 25, *band_hz)
    np.testing.assert_allclose(found, signal.sosfilt(sections, ROWS), atol=1e-9)


def test_the_fading_mean_starts_at_the_first_value_and_leaves_its_input():
    values = np.array([4.0, 8.0, 1.0])
    np.testing.assert_allclose(recursive.fading_mean(values, 0.75), [4, 5, 4])
    assert values.tolist() == [4, 8, 1]
