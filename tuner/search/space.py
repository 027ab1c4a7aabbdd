"""What a search may vary. Optimisers see the unit cube; a space turns points into constants."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

from tuner._types import Params, Value

Point = Sequence[float]
KINDS = ("float", "log", "int", "categorical", "fixed")
# Significant digits. No data can resolve more, and four are easy to read in a file or a patch.
_DIGITS = 4


@dataclass(frozen=True)
class Dimension:
    """One constant's range. A fixed constant has a single choice.

    `when` lists pairs of (other constant, values). This constant is varied only while each of the
    other constants has one of its listed values.
    With a `step`, the values are `low` plus its multiples.
    """

    name: str
    kind: str
    low: float = 0.0
    high: float = 0.0
    choices: tuple[Value, ...] = ()
    when: tuple[tuple[str, tuple[Value, ...]], ...] = ()
    step: float = 0

    def decode(self, position: float) -> Value:
        if self.step and self.kind == "log":
            return self._value(self._nearest(self.low * (self.high / self.low) ** position))
        if self.is_discrete:
            return self._value(min(int(position * self._count), self._count - 1))
        if self.kind == "float":
            digits = _DIGITS - 1 - math.floor(math.log10(self.high - self.low))
            return self._inside(round(self.low + position * (self.high - self.low), digits))
        number = self.low * (self.high / self.low) ** position
        digits = _DIGITS - 1 - math.floor(math.log10(min(number, self.high - self.low)))
        return self._inside(round(number, digits))

    def encode(self, value: Value) -> float:
        """The position of `value`, or the nearest one inside the range."""
        if self.choices:
            return (self.choices.index(value) + 0.5) / self._count if value in self.choices else 0.5
        number = min(max(float(value), self.low), self.high)
        if self.kind == "log":
            return math.log(number / self.low) / math.log(self.high / self.low)
        if self.is_discrete:
            return (self._nearest(number) + 0.5) / self._count
        return (number - self.low) / (self.high - self.low)

    @property
    def is_discrete(self) -> bool:
        return bool(self.choices or self.step) or self.kind == "int"

    @property
    def n_values(self) -> float:
        return self._count if self.is_discrete else math.inf

    def is_active(self, params: Params) -> bool:
        return all(params[other] in values for other, values in self.when)

    def to_dict(self) -> dict[str, Any]:
        """The entry for this constant in a space file."""
        entry: dict[str, Any] = {"type": self.kind}
        if self.kind == "fixed":
            entry["value"] = self.choices[0]
        elif self.choices:
            entry["choices"] = list(self.choices)
        else:
            entry |= {"low": self.low, "high": self.high}
            entry |= {"step": self.step} if self.step else {}
        return entry | ({"when": {k: list(v) for k, v in self.when}} if self.when else {})

    def _inside(self, number: float) -> float:
        return float(min(max(number, self.low), self.high)) + 0.0  # Never -0.0.

    def _nearest(self, number: float) -> int:
        return min(round((number - self.low) / (self.step or 1)), self._count - 1)

    def _value(self, index: int) -> Value:
        if self.choices:
            return self.choices[index]
        if self.kind == "int":
            return int(self.low) + index * int(self.step or 1)
        # In decimals, so that three steps of 0.1 are 0.3.
        return float(Decimal(str(self.low)) + index * Decimal(str(self.step)))

    @cached_property
    def _count(self) -> int:
        low, high, step = (Decimal(str(each)) for each in (self.low, self.high, self.step or 1))
        return len(self.choices) or int((high - low) / step) + 1


@dataclass(frozen=True)
class Space:
    """The dimensions and the default budget. A dimension comes after those in its `when`."""

    dimensions: tuple[Dimension, ...]
    budget: int = 500

    @cached_property
    def free(self) -> tuple[Dimension, ...]:
        """The axes of the unit cube."""
        return tuple(d for d in self.dimensions if d.kind != "fixed")

    @property
    def n_points(self) -> float:
        """An upper bound on the number of candidates. Infinite if any constant is continuous."""
        return math.prod(dimension.n_values for dimension in self.free)

    def encode(self, params: Params) -> list[float]:
        return [dimension.encode(params[dimension.name]) for dimension in self.free]

    def decode(self, point: Point, start: Params) -> dict[str, Value]:
        """All constants: those of `start`, except where an active dimension says otherwise."""
        params, positions = dict(start), iter(point)
        for dimension in self.dimensions:
            position = 0.0 if dimension.kind == "fixed" else float(next(positions))
            if not dimension.when or dimension.is_active(params):
                params[dimension.name] = dimension.decode(position)
        return params

    def pin(self, start: Params) -> dict[str, Value]:
        """`start` with the fixed values in place."""
        return self.only(()).decode((), start)

    def only(self, names: Collection[str]) -> "Space":
        """The fixed dimensions, and the free ones with these names."""
        kept = tuple(d for d in self.dimensions if d.kind == "fixed" or d.name in names)
        return Space(kept, self.budget)

    def to_dict(self) -> dict[str, dict[str, Any]]:
        return {dimension.name: dimension.to_dict() for dimension in self.dimensions}
