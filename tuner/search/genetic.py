"""A real-coded genetic algorithm with elitism, from DEAP's operators."""

import math
import random
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle
from typing import NamedTuple

from deap import tools

from tuner.search.space import Point, Space

POPULATION = 30
_ELITE = 2
_TOURNAMENT = 3
_CROSSOVER_RATE = 0.9
_CROWDING = 10.0
#: Children take these in turn. With 0, a gene may land anywhere, which leads off a plateau.
_MUTATION_CROWDINGS = (_CROWDING, _CROWDING, 0.0)
_GLOBAL_RANDOM = threading.Lock()


class _Member(NamedTuple):
    genes: Point
    fitness: float


class Genetic:
    """30 members a generation; fewer where the budget would allow under 14 generations.

    The first generation is the best of the `known` points, which come best first. Random points
    fill it up, and take the place of a generation in which all have failed.
    """

    def __init__(
        self, space: Space, known: Sequence[tuple[Point, float]], budget: int, seed: int
    ) -> None:
        self._size = min(POPULATION, max(6, budget // 14))
        self._n_genes = len(space.free)
        best = known[: self._size]
        self._population = [_Member(point, -value) for point, value in best if value < math.inf]
        self._n_missing = self._size - len(self._population)
        self._state = random.Random(seed).getstate()

    def ask(self) -> list[list[float]]:
        with self._own_random():
            if self._n_missing:
                genes = range(self._n_genes)
                return [[random.random() for _ in genes] for _ in range(self._n_missing)]
            parents = tools.selTournament(self._population, self._size, _TOURNAMENT)
            children = [list(parent.genes) for parent in parents]
            for one, other in zip(children[::2], children[1::2], strict=False):
                if random.random() < _CROSSOVER_RATE:
                    tools.cxSimulatedBinaryBounded(one, other, _CROWDING, 0.0, 1.0)
            for child, parent, crowding in zip(children, parents, cycle(_MUTATION_CROWDINGS)):
                # A copy of its parent would waste a candidate.
                rate = 1.0 if child == parent.genes else 1 / self._n_genes
                tools.mutPolynomialBounded(child, crowding, 0.0, 1.0, rate)
            return children

    def tell(self, points: Sequence[Point], values: Sequence[float]) -> None:
        children = [_Member(point, -value) for point, value in zip(points, values, strict=True)]
        elite = self._population if self._n_missing else tools.selBest(self._population, _ELITE)
        self._population = tools.selBest(elite + children, self._size)
        self._n_missing = 0 if self._population[0].fitness > -math.inf else self._size

    @contextmanager
    def _own_random(self) -> Iterator[None]:
        # DEAP draws from the global generator, which belongs to the user.
        with _GLOBAL_RANDOM:
            outside = random.getstate()
            random.setstate(self._state)
            try:
                yield
            finally:
                self._state = random.getstate()
                random.setstate(outside)
