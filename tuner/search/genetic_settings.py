"""The settings of the genetic algorithm, which users can pass as `optimizer`."""

from dataclasses import dataclass
from numbers import Integral, Real

from tuner.errors import TunerError

_LEAST_WHOLE_NUMBERS = {"population": 2, "elite": 0, "tournament": 1}
_LARGEST_WHOLE_NUMBER = 1_000_000
_PROBABILITIES = ("crossover", "mutation")
_MAY_BE_NONE = ("population", "mutation")


@dataclass(frozen=True)
class GeneticAlgorithm:
    """A genetic algorithm with your own settings, for the `optimizer` option of a study.

    Each searched constant is one gene, scaled to the range 0 to 1. Parents are chosen by
    tournament. Children are made by simulated binary crossover and polynomial mutation. The first
    generation consists of the study's first few trials, filled up with random candidates. The
    random numbers come from the study's `seed`.

    `optimizer="ga"` uses the default settings too, but it starts only after a quarter of the budget
    was drawn at random. This object proposes all trials except the first five or fewer.

    Parameters
    ----------
    population : int, optional
        The number of candidates in a generation, at least 2. By default it is 1/14 of the trials
        that the algorithm proposes, but at least 6 and at most 30.
    crossover : float, default 0.9
        The probability, from 0 to 1, that two parents exchange genes.
    mutation : float, optional
        The probability, from 0 to 1, that each gene of a child mutates. By default it is 1 divided
        by the number of searched constants. A child that crossover left equal to its parent always
        mutates in all genes, because a copy would waste a trial.
    elite : int, default 2
        How many of the best members compete with the children for a place in the next generation.
    tournament : int, default 3
        Each parent is the best of this many members, drawn at random. A larger number converges
        sooner and explores less.

    Raises
    ------
    TunerError
        If a value is outside its range.

    Examples
    --------
    >>> import tuner
    >>> data = tuner.simulate(2, duration_s=40, rate_hz=25)
    >>> optimizer = tuner.GeneticAlgorithm(population=6, crossover=0.7, mutation=0.3)
    >>> result = tuner.tune(
    ...     "cumspec", data, optimizer=optimizer, space="quick", budget=16, jobs=1, workspace=None
    ... )
    >>> result.metrics["proposed_candidates"]
    12
    """

    population: int | None = None
    crossover: float = 0.9
    mutation: float | None = None
    elite: int = 2
    tournament: int = 3

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            if value is not None or name not in _MAY_BE_NONE:
                object.__setattr__(self, name, _checked(name, value))


def _checked(name: str, value: object) -> float:
    """The value as a plain Python number, so that equal settings have an equal `repr`."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if name in _PROBABILITIES:
        if is_number and isinstance(value, Real) and 0 <= float(value) <= 1:
            return float(value)
        wanted = "a probability from 0 to 1"
    else:
        least, most = _LEAST_WHOLE_NUMBERS[name], _LARGEST_WHOLE_NUMBER
        if is_number and isinstance(value, Integral) and least <= int(value) <= most:
            return int(value)
        wanted = f"a whole number from {least} to {most:,}"
    raise TunerError(f"The genetic algorithm's {name} must be {wanted}, not {value!r}.")
