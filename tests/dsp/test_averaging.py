import numpy as np

from tuner.dsp.averaging import triangular_mean

VALUES = np.random.default_rng(0).standard_normal((2, 40))


def test_triangular_mean_is_a_convolution_of_the_mirrored_row():
    triangle = np.array([1, 2, 3, 4, 5, 4, 3, 2, 1]) / 25
    expected = [np.convolve(np.pad(row, 4, "symmetric"), triangle, "valid") for row in VALUES]
    np.testing.assert_allclose(triangular_mean(VALUES, 5), expected, atol=1e-12)
