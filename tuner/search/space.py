"""What a search may vary. Optimisers see the unit cube; a space turns points into constants."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tuner._types import Params, Value

Point = Sequence[float]
KINDS = ("float", "log", "int", "categorical", "fixed")
# Finer than any data can tell apart, and short enough to read in a file or a patch.
_DIGITS = 4


@dataclass(frozen=True)
class Dimension:
    """One constant's range. A fixed one has a single choice.

    `when` lists (other constant, values): this one moves only while each other has such a value.
    """

    name: str
    kind: str
    low: float = 0.0
    high: float = 0.0
    choices: tuple[Value, ...] = ()
    when: tuple[tuple[str, tuple[Value, ...]], ...] = ()

    def decode(self, position: float) -> Value:
        if self.kind == "float":
            digits = _DIGITS - 1 - math.floor(math.log10(self.high - self.low))
            return self._inside(round(self.low + position * (self.high - self.low), digits))
        if self.kind == "log":
            number = self.low * (self.high / self.low) ** position
            digits = _DIGITS - 1 - math.floor(math.log10(min(number, self.high - self.low)))
            return self._inside(round(number, digits))
        step = min(int(position * self._steps), self._steps - 1)
        return int(self.low) + step if self.kind == "int" else self.choices[step]

    def encode(self, value: Value) -> float:
        """The position of `value`, or the nearest one inside the range."""
        if self.choices:
            return (self.choices.index(value) + 0.5) / self._steps if value in self.choices else 0.5
        number = min(max(float(value), self.low), self.high)
        if self.kind == "log":
            return math.log(number / self.low) / math.log(self.high / self.low)
        if self.kind == "int":
            return (number - self.low + 0.5) / self._steps
        return (number - self.low) / (self.high - self.low)

    def is_active(self, params: Params) -> bool:
        return all(params[other] in values for other, values in self.when)

    def to_dict(self) -> dict[str, Any]:
        """As a space file holds it."""
        entry: dict[str, Any] = {"type": self.kind}
        if self.kind == "fixed":
            entry["value"] = self.choices[0]
        elif self.choices:
            entry["choices"] = list(self.choices)
        else:
            entry |= {"low": self.low, "high": self.high}
        return entry | ({"when": {k: list(v) for k, v in self.when}} if self.when else {})

    def _inside(self, number: float) -> float:
        return float(min(max(number, self.low), self.high)) + 0.0  # Never -0.0.

    @cached_property
    def _steps(self) -> int:
        return len(self.choices) or int(self.high - self.low) + 1


@dataclass(frozen=True)
class Space:
    """Dimensions, each after those that its `when` names, and the usual number of candidates."""

    dimensions: tuple[Dimension, ...]
    budget: int = 500

    @cached_property
    def free(self) -> tuple[Dimension, ...]:
        """The axes of the unit cube."""
        return tuple(d for d in self.dimensions if d.kind != "fixed")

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
