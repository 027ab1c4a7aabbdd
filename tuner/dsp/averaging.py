"""Running averages along the last axis."""

import numpy as np
from scipy import ndimage

from tuner._types import Floats


def triangular_mean(values: Floats, width: int) -> Floats:
    """y[n] = Σₖ (width − |k|)·x[n + k]/width², for |k| < `width`, an odd number.

    That is a centred mean taken twice. The ends are mirrored, and the shape is kept.
    """
    return np.asarray(ndimage.uniform_filter1d(ndimage.uniform_filter1d(values, width), width))
