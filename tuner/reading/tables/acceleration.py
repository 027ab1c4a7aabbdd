"""Acceleration in g, from whatever unit a device wrote."""

import re

import numpy as np

from tuner._types import Floats
from tuner.model.windows import WINDOW_S

STANDARD_GRAVITY = 9.80665
_COUNTS_PER_G = np.array([1000.0, *(2.0**bits for bits in range(5, 17) if bits != 10)])
_MID_SCALES = (512, 2048, 8192, 32768)
#: The unit of PLUX's raw counts. At 16 bits there are 5,000 counts per g, which is too close to
#: 4,096 to infer from gravity.
PLUX_COUNTS = "plux"


def units_per_g(unit: str) -> float | None:
    """How many of a unit make 1 g, if it is a unit of acceleration."""
    spelling = re.sub(r"[^a-z0-9]", "", unit.lower().replace("²", "2"))
    if spelling in ("ms2", "mss", "mps2", "msec2"):
        return STANDARD_GRAVITY
    return {"g": 1.0, "gs": 1.0, "mg": 1000.0, "millig": 1000.0}.get(spelling)


def in_g(axes: Floats, unit: str, rate_hz: float, warnings: list[str]) -> Floats:
    """Convert acceleration to g.

    An unknown unit is inferred from gravity in the first window only, so that live estimates do not
    look ahead.
    """
    offset, per_g = 0, units_per_g(unit)
    if per_g is None:
        complete = np.asarray(np.isfinite(axes).all(axis=0) & axes.any(axis=0))
        first = int(complete.argmax())
        span = slice(first, first + max(1, int(WINDOW_S * rate_hz)))
        opening = axes[:, span][:, complete[span]]
        offset = _mid_scale(opening) if opening.size else 0
        per_g = _scale(_gravity(opening - offset)) if opening.size else 1.0
        if unit == PLUX_COUNTS and offset == _MID_SCALES[-1]:
            per_g = 5000.0
        elif offset or per_g != 1:
            warnings.append(
                f"The acceleration has no unit, so it is read with {per_g:g} as 1 "
                f"g{f' and {offset} as zero' if offset else ''}. If that is wrong, put the unit "
                "in the column's name, as in acc_x [mg]."
            )
    return axes if not offset and per_g == 1 else (axes - offset) / per_g


def _gravity(axes: Floats) -> float:
    return float(np.median(np.linalg.norm(axes, axis=0)))


def _scale(gravity: float) -> float:
    if gravity < 24:
        return 1.0 if gravity < 4 else STANDARD_GRAVITY
    return float(_COUNTS_PER_G[np.abs(np.log(_COUNTS_PER_G / gravity)).argmin()])


def _mid_scale(opening: Floats) -> int:
    """The zero of an unsigned converter, around which all three axes lie."""
    gravity = _gravity(opening)
    if opening.min() < 0 or abs(gravity / _scale(gravity) - 1) < 0.03:
        return 0
    levels = np.median(opening, axis=1)
    return next((zero for zero in _MID_SCALES if np.abs(levels / zero - 1).max() < 0.55), 0)
