"""Finds the unit of an accelerometer from the gravity in its signal."""

import numpy as np

from tuner._types import Floats


def reading_for_one_g(acc: Floats) -> float:
    """The value that means 1 g in `acc`, which is (3, samples).

    It is 1, 9.80665 or 1000 if the median magnitude fits g, m/s² or mg. Otherwise it is the median
    magnitude. If the signal contains no gravity, the unit is unknown and is assumed to be g.
    """
    magnitudes = np.linalg.norm(acc, axis=0)
    if np.linalg.norm(acc.mean(axis=1)) <= magnitudes.mean() / 4:
        return 1.0
    magnitude = float(np.median(magnitudes))
    return next((g for g in (1.0, 9.80665, 1000.0) if 0.4 < magnitude / g < 3), magnitude or 1.0)
