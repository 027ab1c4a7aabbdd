"""Turning an optimiser's points into valid candidates that were not tried before."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from tuner._types import Params, Value
from tuner.search.space import Dimension, Point, Space

#: Takes a candidate and returns it with all limits kept, or None if it must not be tried.
Repair = Callable[[Params], Params | None]
_TRIES = 20


class Decoder:
    """Decodes points. A nearby point replaces a point that is a repeat or cannot be repaired."""

    def __init__(
        self, space: Space, start: Params, seen: Iterable[Params], seed: int, repair: Repair = dict
    ) -> None:
        self._space, self._start, self._repair = space, start, repair
        self._seen = {tuple(params.values()) for params in seen}
        self._random = np.random.default_rng([seed, len(self._seen)])

    def decode(self, point: Point) -> tuple[Point, Params]:
        """The point that was used, and its constants.

        If 20 tries find no new valid point, this is a repeat, or else the starting constants.
        """
        taken, found = point, (self._space.encode(self._start), self._start)
        for attempt in range(1, 1 + _TRIES):
            if (params := self._repair(self._space.decode(taken, self._start))) is not None:
                found = list(taken), params
                if tuple(params.values()) not in self._seen:
                    break
            moved = point + self._random.normal(0, attempt / _TRIES, len(point))
            taken = np.abs((moved + 1) % 2 - 1).tolist()
        self._seen.add(tuple(found[1].values()))
        return found


def rounded(dimension: Dimension, value: Value, units: float = 1) -> Value:
    """The value rounded to a multiple of `units` in its second significant digit.

    A narrow range gets more digits, so that it keeps at least 20 values. A value near zero gets
    fewer digits.
    """
    if dimension.choices or dimension.step or not value:
        return value
    number, width = float(value), dimension.high - dimension.low
    least = 0 if dimension.kind == "log" else width / 100
    exponent = math.floor(math.log10(min(max(abs(number) / 10, least), width / 20)))
    step = units * 10.0**exponent
    if dimension.kind == "int" and step < 1:
        return value
    near = min(max(round(round(number / step) * step, 1 - exponent), dimension.low), dimension.high)
    return round(near) if dimension.kind == "int" else float(near) + 0.0
