"""A plausible range around a number, from its value alone."""

from typing import Any

from tuner.firmware.parse.literals import Literal

_LEAST_POWER_OF_TWO, _SHIFT_REACH = 8, 2


def plausible_range(literal: Literal, *, is_shift: bool) -> dict[str, Any]:
    """The range as the keys of an entry. It includes the value, and stays within the C type."""
    value, kind = literal.value, literal.type
    if isinstance(value, bool):
        return {"choices": [False, True]}
    size = abs(value)
    if isinstance(value, float):
        low, high = _real(size)
    elif is_shift or size < _SHIFT_REACH + 1:
        low, high = max(min(size, 1), size - _SHIFT_REACH), size + _SHIFT_REACH
    # A mask or an FFT may need a power of two.
    elif value >= _LEAST_POWER_OF_TWO and value.bit_count() == 1:
        return {"choices": [each for each in (value // 2, value, 2 * value) if each <= kind.high]}
    else:
        low, high = int(_rounded(size // 2)), int(_rounded(2 * size))
    low, high = (-high, -low) if value < 0 else (low, high)
    bounds = {"low": kind.python(max(low, kind.low)), "high": kind.python(min(high, kind.high))}
    return {"type": "log"} | bounds if isinstance(value, float) and 0 < 5 * low < high else bounds


def _real(size: float) -> tuple[float, float]:
    """The range for a float. A fraction stays below 1. Above 0.5, its distance from 1 is scaled."""
    if size == 0:
        return 0.0, 1.0
    if size >= 1:
        return _rounded(size / 2), _rounded(min(size * 2, 1e308))
    if size <= 0.5:
        return _rounded(size / 4), min(_rounded(size * 4), 0.95)
    rest = 1 - size
    return round(1 - _rounded(min(4 * rest, 0.75)), 15), round(1 - _rounded(rest / 4), 15)


def _rounded(number: float) -> float:
    return float(f"{number:.2g}")
