import numpy as np

from tuner.dsp.averaging import fading_mean, triangular_mean

VALUES = np.random.default_rng(0).standard_normal((2, 40))


def test_fading_mean_is_its_recursion():
    expected = VALUES.copy()
    for index in range(1, 40):
        expected[:, index] = 0.8 * expected[:, index - 1] + 0.2 * VALUES[:, index]
    np.testing.assert_allclose(fading_mean(VALUES, 0.8), expected, atol=1e-12)


def test_triangular_mean_is_a_convolution_of_the_mirrored_row():
    triangle = np.array([1, 2, 3, 4, 5, 4, 3, 2, 1]) / 25
    expected = [np.convolve(np.pad(row, 4, "symmetric"), triangle, "valid") for row in VALUES]
    np.testing.assert_allclose(triangular_mean(VALUES, 5), expected, atol=1e-12)
