"""Running averages along the last axis."""

import numpy as np
from scipy import ndimage

from tuner._types import Floats


def fading_mean(values: Floats, keep: float) -> Floats:
    """The causal mean m ← keep·m + (1 − keep)·x, which starts at the first value."""
    from scipy import signal

    first = values[..., :1]
    return np.asarray(signal.lfilter([1 - keep], [1, -keep], values - first) + first)


def triangular_mean(values: Floats, width: int) -> Floats:
    """y[n] = Σₖ (width − |k|)·x[n + k]/width², for |k| < `width`, an odd number.

    That is a centred mean taken twice. The ends are mirrored, and the shape is kept.
    """
    return np.asarray(ndimage.uniform_filter1d(ndimage.uniform_filter1d(values, width), width))
