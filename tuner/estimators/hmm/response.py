"""The wearer's response: the heart rate that the wrist's motion predicts, and how it is fitted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tuner._types import Floats, Value
from tuner.dsp.recursive import fading_mean
from tuner.estimators.hmm.window_spectra import Spectra
from tuner.model.windows import STEP_S

#: The response of a typical adult, in the order of `terms`. With little data, a fit stays near
#: these values.
USUAL = {"own_rest_bpm": 72.0, "stir_bpm": 12.0, "rise_bpm_per_g": 40.0, "creep_bpm_per_g": 20.0}
USUAL_SCATTER = 0.15
HARDEST_MOTION_G = 2.0
# The motion at which half of `stir_bpm` is reached.
_STIRRING_G = 0.1
_CREEP_S = 150.0
_RISES_S = (8.0, 12.0, 16.0, 24.0, 36.0)
# In the fit, each typical value has the weight of this many windows of data.
_USUAL_WINDOWS = np.array([12.0, 36.0, 12.0, 12.0])
_USUAL_SCATTER_WINDOWS = 60
# The starting value of `trust` for the search.
_FIRST_TRUST = 1.0


class Response(NamedTuple):
    #: For each window, the rate that the motion so far predicts.
    expected_bpm: Floats
    trust: float


def response(
    spectra: Spectra,
    *,
    own_rest_bpm: float,
    stir_bpm: float,
    rise_bpm_per_g: float,
    creep_bpm_per_g: float,
    rise_s: float,
    trust: float,
) -> Response:
    sizes = (own_rest_bpm, stir_bpm, rise_bpm_per_g, creep_bpm_per_g)
    if not trust:
        return Response(np.full(spectra.motion_g.size, own_rest_bpm), trust)
    return Response(expected_bpm(sizes, spectra.motion_g, rise_s), trust)


def expected_bpm(sizes: Sequence[float], motion_g: Floats, rise_s: float) -> Floats:
    """The predicted rate in each window. `sizes` are the coefficients, in the order of `USUAL`."""
    return np.asarray((np.array(sizes)[:, None] * terms(motion_g, rise_s)).sum(axis=0))


def stirring(motion_g: Floats) -> Floats:
    """0 for a still wrist, and close to 1 for any clear motion."""
    return np.asarray(motion_g / (motion_g + _STIRRING_G))


def terms(motion_g: Floats, rise_s: float) -> Floats:
    """(4, windows): 1; `stirring`; the motion of the last seconds; and of the last minutes."""
    motion_g = np.minimum(motion_g, HARDEST_MOTION_G)
    quick = fading_mean(np.array([stirring(motion_g), motion_g]), np.exp(-STEP_S / rise_s))
    slow = fading_mean(motion_g, np.exp(-STEP_S / _CREEP_S))
    return np.vstack([np.ones_like(slow), quick, slow])


def calibrate(spectra: Sequence[Spectra], reference_bpm: Sequence[Floats]) -> dict[str, Value]:
    """Fit the response by ridge regression toward `USUAL`. Every window has the same weight."""
    bpm = np.concatenate(reference_bpm)
    is_known = ~np.isnan(bpm)
    bpm = bpm[is_known]
    fits = []
    for rise_s in _RISES_S:
        design = np.hstack([terms(each.motion_g, rise_s) for each in spectra]).T[is_known]
        fits.append((*_ridge(design, bpm), rise_s, design))
    _, sizes, rise_s, design = min(fits, key=lambda fit: fit[0])
    misses = np.log(bpm / np.maximum(design @ sizes, 1))
    variance = (misses @ misses + _USUAL_SCATTER_WINDOWS * USUAL_SCATTER**2) / (
        misses.size + _USUAL_SCATTER_WINDOWS
    )
    return dict(zip(USUAL, sizes.clip(max=250).round().tolist(), strict=True)) | {
        "rise_s": rise_s,
        "scatter": round(float(np.sqrt(variance).clip(0.03, 1)), 2),
        "trust": _FIRST_TRUST,
    }


def _ridge(design: Floats, bpm: Floats) -> tuple[float, Floats]:
    """The norm of the fit's residual, and the coefficients.

    No coefficient may be negative, because effort never slows the heart.
    """
    from scipy.optimize import nnls

    pull = np.sqrt(_USUAL_WINDOWS)
    wanted = np.append(bpm, pull * list(USUAL.values()))
    sizes, left = nnls(np.vstack([design, np.diag(pull)]), wanted)
    return left, sizes
