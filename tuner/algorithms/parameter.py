"""A constant of an algorithm, declared once."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real

import numpy as np

from tuner._types import Value
from tuner.errors import TunerError, suggest

_BOOLEANS = dict.fromkeys(("true", "on", "yes", "1"), True) | dict.fromkeys(
    ("false", "off", "no", "0"), False
)
_RATE_BOUNDS = {"min_bpm": "below", "max_bpm": "above"}


@dataclass(frozen=True)
class Parameter:
    """A named constant. The default's type (bool, int, float or str) is the parameter's type.

    `low` and `high` bound the valid values, ends included; `choices` lists them instead.
    `costly` marks one that reruns a slow stage, so that a search changes it rarely.
    `bounds_rate` is "below" or "above" for one that limits the rates that can be read, and grows
    with that limit; tuning then keeps the range. `min_bpm` and `max_bpm` are taken to be such.
    `personal` marks one that describes a wearer: only `personalize` moves it from its default.
    """

    name: str
    default: Value
    _: KW_ONLY
    low: float = -math.inf
    high: float = math.inf
    choices: Sequence[Value] = ()
    unit: str = ""
    symbol: str = ""
    meaning: str = ""
    costly: bool = False
    bounds_rate: str = ""
    personal: bool = False

    def __post_init__(self) -> None:
        if not self.name.isidentifier() or self.name == "delayed":
            raise TunerError(f"'{self.name}' cannot name a parameter. Use another Python name.")
        if isinstance(self.default, np.generic):
            object.__setattr__(self, "default", self.default.item())
        if not isinstance(self.default, bool | int | float | str):
            raise TunerError(f"{self.name}: the default must be a bool, int, float or str.")
        if self.bounds_rate not in ("", *_RATE_BOUNDS.values()):
            raise TunerError(f"{self.name}: bounds_rate must be 'below' or 'above'.")
        if not self.bounds_rate and type(self.default) in (int, float):
            object.__setattr__(self, "bounds_rate", _RATE_BOUNDS.get(self.name.lower(), ""))
        choices = (False, True) if isinstance(self.default, bool) else tuple(self.choices)
        object.__setattr__(self, "choices", choices)
        self.check(self.default)

    @property
    def valid_values(self) -> str:
        if self.choices:
            return ", ".join(format_value(choice) for choice in self.choices)
        return "any text" if isinstance(self.default, str) else f"{self.low:g} to {self.high:g}"

    def check(self, value: object) -> Value:
        """`value` in this parameter's type. Text is parsed, as `--set` gives it."""
        converted = self._convert(value)
        if self.choices and converted not in self.choices:
            hint = suggest(str(value), map(format_value, self.choices))
            raise TunerError(f"{self.name} cannot be {value!r}. {hint}")
        if not isinstance(converted, str) and not self.low <= converted <= self.high:
            raise TunerError(f"{self.name} cannot be {value}: it runs from {self.valid_values}.")
        return converted

    def _convert(self, value: object) -> Value:
        if isinstance(self.default, str):
            return str(value).strip()
        if isinstance(self.default, bool):
            if (flag := _BOOLEANS.get(str(value).strip().lower())) is None:
                raise TunerError(f"{self.name} must be true or false, not {value!r}.")
            return flag
        try:
            is_number = isinstance(value, Real | str) and not isinstance(value, bool)
            number = float(value) if is_number else math.nan  # type: ignore[arg-type]
        except (ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            raise TunerError(f"{self.name} must be a finite number, such as 1.5, not {value!r}.")
        if isinstance(self.default, float):
            return number
        if not number.is_integer():
            raise TunerError(f"{self.name} must be a whole number, not {value}.")
        return int(number)


def format_value(value: Value) -> str:
    """A constant as people read it."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.4g}" if isinstance(value, float) else str(value)
