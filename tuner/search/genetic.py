"""A real-coded genetic algorithm with elitism, from DEAP's operators."""

import math
import random
from collections.abc import Sequence
from itertools import cycle
from typing import NamedTuple

from deap import tools

from tuner.search.genetic_settings import GeneticAlgorithm
from tuner.search.random_state import PrivateRandom
from tuner.search.space import Point, Space

#: The default population is the largest in this range that leaves enough generations.
_SMALLEST_POPULATION, _LARGEST_POPULATION, _ENOUGH_GENERATIONS = 6, 30, 14
#: DEAP's `eta`. The higher it is, the closer children stay to their parents.
_CROWDING = 10.0
#: Children use these in turn. With 0, a gene may land anywhere, so the search can leave a plateau.
_MUTATION_CROWDINGS = (_CROWDING, _CROWDING, 0.0)


class _Member(NamedTuple):
    genes: Point
    fitness: float


class Genetic:
    """One run of the genetic algorithm.

    The first generation is the best of the `known` points, which are sorted with the best first.
    Random points fill that generation up. They also replace a generation whose members all failed.
    """

    def __init__(
        self,
        settings: GeneticAlgorithm,
        space: Space,
        known: Sequence[tuple[Point, float]],
        budget: int,
        seed: int,
    ) -> None:
        usual = min(_LARGEST_POPULATION, max(_SMALLEST_POPULATION, budget // _ENOUGH_GENERATIONS))
        self._settings, self._size = settings, settings.population or usual
        self._n_genes = len(space.free)
        best = known[: self._size]
        self._population = [_Member(point, -value) for point, value in best if value < math.inf]
        self._n_missing = self._size - len(self._population)
        self._random = PrivateRandom(seed)

    def ask(self) -> list[list[float]]:
        settings = self._settings
        mutation = 1 / self._n_genes if settings.mutation is None else settings.mutation
        with self._random.in_use():
            if self._n_missing:
                genes = range(self._n_genes)
                return [[random.random() for _ in genes] for _ in range(self._n_missing)]
            parents = tools.selTournament(self._population, self._size, settings.tournament)
            children = [list(parent.genes) for parent in parents]
            for one, other in zip(children[::2], children[1::2], strict=False):
                if random.random() < settings.crossover:
                    tools.cxSimulatedBinaryBounded(one, other, _CROWDING, 0.0, 1.0)
            for child, parent, crowding in zip(children, parents, cycle(_MUTATION_CROWDINGS)):
                # A copy of its parent would waste a candidate.
                rate = 1.0 if child == parent.genes else mutation
                tools.mutPolynomialBounded(child, crowding, 0.0, 1.0, rate)
            return children

    def tell(self, points: Sequence[Point], values: Sequence[float]) -> None:
        children = [_Member(point, -value) for point, value in zip(points, values, strict=True)]
        n_elite = self._settings.elite
        elite = self._population if self._n_missing else tools.selBest(self._population, n_elite)
        self._population = tools.selBest(elite + children, self._size)
        self._n_missing = 0 if self._population[0].fitness > -math.inf else self._size
