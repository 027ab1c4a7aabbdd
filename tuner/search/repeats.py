"""Keeping a search of few values from spending its budget on the same candidates."""

from collections.abc import Callable, Iterable

import numpy as np

from tuner._types import Params
from tuner.search.space import Point, Space

_TRIES = 20


class Unrepeated:
    """Decodes points. Where all constants are whole or choices, a repeat gives way to another."""

    def __init__(self, space: Space, start: Params, seen: Iterable[Params], seed: int) -> None:
        self._space, self._start = space, start
        self._is_discrete = all(d.choices or d.kind == "int" for d in space.free)
        self._seen = {tuple(params.values()) for params in seen}
        self._random = np.random.default_rng([seed, len(self._seen)])

    def decode(
        self, point: Point, adjust: Callable[[Params], Params] = dict
    ) -> tuple[Point, Params]:
        """The point that was taken, and its constants. It stays as near as it can."""
        taken, params = point, adjust(self._space.decode(point, self._start))
        for attempt in range(1, 1 + _TRIES * self._is_discrete):
            if tuple(params.values()) not in self._seen:
                break
            moved = point + self._random.normal(0, attempt / _TRIES, len(point))
            taken = np.abs((moved + 1) % 2 - 1).tolist()
            params = adjust(self._space.decode(taken, self._start))
        self._seen.add(tuple(params.values()))
        return taken, params
