"""The one interface of all optimisers, and the loop that drives it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from tuner._types import Params
from tuner.search.space import Point, Space

OPTIMIZERS = ("ga", "tpe", "cmaes", "random")
DEFAULT_OPTIMIZER = "ga"

#: Lower is better, and a candidate that failed gets infinity.
Evaluate = Callable[[Sequence[Params]], Sequence[float]]


class Optimizer(Protocol):
    """Proposes points of the unit cube. Batch sizes are its own, never the number of workers."""

    def ask(self) -> list[list[float]]: ...
    def tell(self, points: Sequence[Point], values: Sequence[float]) -> None: ...


class Trial(NamedTuple):
    params: Params
    value: float


def make_optimizer(
    name: str, space: Space, start: Point, value: float, budget: int, seed: int
) -> Optimizer:
    """An optimiser that already knows the starting point's value."""
    if name == "ga":
        from tuner.search.genetic import Genetic

        return Genetic(space, start, value, budget, seed)
    from tuner.search.samplers import Sampler

    return Sampler(name, space, start, value, seed)


def minimise(
    evaluate: Evaluate, space: Space, start: Params, *, optimizer: str, budget: int, seed: int
) -> list[Trial]:
    """`budget` trials, the first of which is `start`. A function of the seed and the values."""
    start = space.pin(start)
    trials = [Trial(start, evaluate([start])[0])]
    if not space.free:
        return trials
    proposer = make_optimizer(optimizer, space, space.encode(start), trials[0].value, budget, seed)
    while len(trials) < budget:
        points = proposer.ask()[: budget - len(trials)]
        candidates = [space.decode(point, start) for point in points]
        values = evaluate(candidates)
        proposer.tell(points, values)
        trials += map(Trial, candidates, values)
    return trials
