"""The unit of an accelerometer, from the gravity that it feels."""

import numpy as np

from tuner._types import Floats


def reading_for_one_g(acc: Floats) -> float:
    """That of g, m/s² or mg if the typical magnitude of (3, samples) suits one; else that itself.

    Without gravity nothing tells the unit, and the acceleration is taken to be in g.
    """
    magnitudes = np.linalg.norm(acc, axis=0)
    if np.linalg.norm(acc.mean(axis=1)) <= magnitudes.mean() / 4:
        return 1.0
    magnitude = float(np.median(magnitudes))
    return next((g for g in (1.0, 9.80665, 1000.0) if 0.4 < magnitude / g < 3), magnitude or 1.0)
