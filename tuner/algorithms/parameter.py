"""A constant of an algorithm, declared once."""

import json
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

import numpy as np

from tuner._types import Value
from tuner.errors import TunerError, suggest

_BOOLEANS = dict.fromkeys(("true", "on", "yes", "1"), True) | dict.fromkeys(
    ("false", "off", "no", "0"), False
)
_RATE_BOUNDS = {"min_bpm": "below", "max_bpm": "above"}


@dataclass(frozen=True)
class Parameter:
    """A constant of an algorithm, with its default and its valid values.

    The valid values are also the search space, unless a study is given another `space`.

    Parameters
    ----------
    name : str
        The name of the function argument that receives the value.
    default : bool, int, float or str
        The starting value. Its type is the parameter's type, so write `1.0` for a float. An int
        counts as a float if `low` is fractional. With `choices`, the default may be None.
    low, high : float, default -inf and inf
        The lowest and the highest valid value.
    choices : sequence, default ()
        A list of the valid values, in place of `low` and `high`. It may mix types and hold None.
    unit : str, default ""
        The unit, such as "bpm" or "s". It is only displayed.
    symbol : str, default ""
        The symbol in the paper. `set=` and `--set` accept it in place of the name.
    meaning : str, default ""
        A short description, which `tuner algorithms` prints.
    costly : bool, default False
        True if a new value reruns a slow stage. A search then changes this parameter rarely.
    bounds_rate : {"", "below", "above"}, default ""
        "below" if the parameter sets the lowest heart rate that the algorithm can read, and
        "above" if it sets the highest. Its value must rise with that rate. Tuning then does not
        narrow the readable range. The names `min_bpm` and `max_bpm` get this setting by default.
    personal : bool, default False
        True if the parameter describes one wearer. Then only `tuner.personalize` changes it.

    Examples
    --------
    >>> import tuner
    >>> tuner.Parameter("cutoff_hz", 4.0, low=2, high=8, unit="Hz").valid_values
    '2 to 8'
    >>> tuner.Parameter("taper", "hann", choices=["hann", "boxcar"]).valid_values
    'hann, boxcar'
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
        self._check_declaration()
        if self.bounds_rate not in ("", *_RATE_BOUNDS.values()):
            raise TunerError(f"{self.name}: bounds_rate must be 'below' or 'above'.")
        if not self.bounds_rate and type(self.default) in (int, float):
            object.__setattr__(self, "bounds_rate", _RATE_BOUNDS.get(self.name.lower(), ""))
        for value in (self.default, *self.choices):
            self.check(value)

    def _check_declaration(self) -> None:
        """Refuses what cannot be searched or stored, and turns NumPy's values into Python's."""
        default, low, high = map(_plain, (self.default, self.low, self.high))
        if isinstance(self.choices, str) or not isinstance(self.choices, Iterable):
            raise TunerError(f"{self.name}: choices must be a list, not {self.choices!r}.")
        choices = tuple(map(_plain, self.choices))
        if isinstance(self.choices, set | frozenset):  # Its order differs between processes.
            choices = tuple(sorted(choices, key=sort_key))
        for value in (default, *choices):
            if not isinstance(value, bool | int | float | str) and not (value is None and choices):
                raise TunerError(
                    f"{self.name}: the default and each choice must be a bool, int, float or str, "
                    f"not {value!r}. With choices, None is also allowed."
                )
        if not all(isinstance(end, Real) and not math.isnan(end) for end in (low, high)):
            raise TunerError(
                f"{self.name}: low and high must be numbers, not {low!r} and {high!r}."
            )
        if low > high:
            raise TunerError(f"{self.name}: low ({low}) must not be above high ({high}).")
        if type(default) is int and not choices and math.isfinite(low) and low != int(low):
            default = float(default)  # No range of whole numbers starts there.
        if isinstance(default, bool) and all(choice in (False, True) for choice in choices):
            choices = (False, True)
        checked = {"default": default, "low": low, "high": high, "choices": choices}
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def valid_values(self) -> str:
        """The range or the choices, as text."""
        if self.choices:
            return ", ".join(format_value(choice) for choice in self.choices)
        return "any text" if isinstance(self.default, str) else f"{self.low:g} to {self.high:g}"

    def check(self, value: object) -> Value:
        """Check a value, and convert it to this parameter's type.

        Parameters
        ----------
        value : object
            The value, or text that spells it, as `--set` gives it.

        Returns
        -------
        bool, int, float, str or None
            The converted value. An invalid value raises `TunerError`.

        Examples
        --------
        >>> import tuner
        >>> tuner.Parameter("cutoff_hz", 4.0, low=2, high=8).check("5")
        5.0
        """
        converted = self._as_choice(value) if self._is_mixed else self._convert(value)
        if self.choices and converted not in self.choices:
            hint = suggest(str(value), map(format_value, self.choices))
            raise TunerError(f"{self.name} cannot be {value!r}. {hint}")
        if isinstance(converted, int | float) and not self.low <= converted <= self.high:
            raise TunerError(f"{self.name} cannot be {value}: it runs from {self.valid_values}.")
        return converted

    @property
    def _is_mixed(self) -> bool:
        """Whether a choice has another type than the default, and cannot be converted exactly."""
        kinds = {type(value) for value in (self.default, *self.choices)}
        if type(self.default) is float:
            kinds.discard(int)
        elif type(self.default) is int and kinds == {int, float}:
            return not all(float(choice).is_integer() for choice in self.choices)
        return len(kinds) > 1 or self.default is None

    def _as_choice(self, value: object) -> Any:
        """The choice that `value` is or spells, or else `value` itself."""
        value = _plain(value)
        for choice in self.choices:
            if value == choice and isinstance(value, bool) == isinstance(choice, bool):
                return choice
        for choice in self.choices if isinstance(value, str) else ():
            with suppress(ValueError):
                if type(choice) in (int, float) and float(str(value)) == choice:
                    return choice
            if str(value).strip().lower() in (str(choice).lower(), json.dumps(choice)):
                return choice
        return value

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


def sort_key(value: Value | None) -> tuple[int, Any]:
    """Orders values of any mix of types: None, then numbers, then text."""
    return (0, 0) if value is None else (2 if isinstance(value, str) else 1, value)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def format_value(value: Value) -> str:
    """A constant as short text for display."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.4g}" if isinstance(value, float) else str(value)
