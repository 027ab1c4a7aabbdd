"""The ask and tell interface that the optimisers share, and the loop that calls it."""

from collections.abc import Callable, Generator, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeVar

from tuner._types import Params
from tuner.search.decoding import Decoder, Repair
from tuner.search.genetic_settings import GeneticAlgorithm
from tuner.search.space import Point, Space

if TYPE_CHECKING:  # It imports Optuna, which is slow.
    from tuner.search.user_sampler import SamplerSearch

OPTIMIZERS = ("ga", "tpe", "cmaes", "random")
DEFAULT_OPTIMIZER = "ga"
_MOST_KNOWN = 100
Pause = TypeVar("Pause")


class Optimizer(Protocol):
    """Proposes points of the unit cube. Its batch size never depends on the number of workers."""

    def ask(self) -> list[list[float]]: ...
    def tell(self, points: Sequence[Point], values: Sequence[float]) -> None: ...


class Trial(NamedTuple):
    params: Params
    value: float


def refine(
    evaluate: Callable[[Sequence[Params]], Generator[Pause, None, Sequence[float]]],
    space: Space,
    known: Sequence[Trial],
    *,
    optimizer: "str | GeneticAlgorithm | SamplerSearch",
    budget: int,
    seed: int,
    repair: Repair = dict,
) -> Generator[Pause, None, list[Trial]]:
    """Run `budget` more trials after the `known` ones. Only the seed and the values decide them.

    Lower values are better, and a candidate that failed gets infinity. The search pauses whenever
    `evaluate` does. Constants outside the space stay as in the first known trial.
    """
    trials: list[Trial] = []
    if not space.free or budget < 1:
        return trials
    if not isinstance(optimizer, str | GeneticAlgorithm):
        return (yield from optimizer.refine(evaluate, space, known, budget, repair))
    best = sorted(known, key=lambda trial: trial.value)[:_MOST_KNOWN]
    parents = [(space.encode(params), value) for params, value in best]
    proposer = _optimizer(optimizer, space, parents, budget, seed)
    decoder = Decoder(space, known[0].params, (trial.params for trial in known), seed, repair)
    while len(trials) < budget:
        asked = proposer.ask()[: budget - len(trials)]
        points, candidates = zip(*map(decoder.decode, asked), strict=True)
        values = yield from evaluate(candidates)
        proposer.tell(points, values)
        trials += map(Trial, candidates, values)
    return trials


def _optimizer(
    kind: str | GeneticAlgorithm,
    space: Space,
    known: Sequence[tuple[Point, float]],
    budget: int,
    seed: int,
) -> Optimizer:
    if kind == "ga":
        kind = GeneticAlgorithm()
    if isinstance(kind, GeneticAlgorithm):
        from tuner.search.genetic import Genetic

        return Genetic(kind, space, known, budget, seed)
    from tuner.search.samplers import Sampler

    return Sampler(kind, space, known, seed)
