"""Running a search with an Optuna sampler that the user made.

The sampler sees each constant under its own name and with its own range, as in a plain Optuna
study. The named optimisers see only the unit cube.
"""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.samplers import BaseSampler

from tuner._types import Params, Value
from tuner.errors import TunerError, describe
from tuner.search.copying import deep_copy
from tuner.search.decoding import Repair
from tuner.search.optimizers import Pause, Trial
from tuner.search.random_state import PrivateRandom
from tuner.search.samplers import BATCH, quiet_optuna
from tuner.search.space import Dimension, Space


@dataclass(frozen=True)
class UserSampler:
    """A copy of the user's sampler. It never runs: each search makes a further copy."""

    name: str
    #: A hash of the sampler's class and state.
    fingerprint: str
    original: BaseSampler = field(repr=False, compare=False)

    def for_search(self, seed: int) -> "SamplerSearch":
        return SamplerSearch(self.name, deep_copy(self.original), seed)

    def is_deterministic(self, space: Space, start: Params) -> bool:
        """Whether two copies make the same first proposals."""
        with suppress(TunerError):  # If the search meets this error too, it reports the error.
            first, second = (self.for_search(0).ask(space, start) for _ in range(2))
            return [params for _, params in first] == [params for _, params in second]
        return True


class SamplerSearch:
    """One search's Optuna study. A second call of `refine` continues the same study."""

    def __init__(self, name: str, sampler: BaseSampler, seed: int) -> None:
        self._name, self._random = name, PrivateRandom(seed)
        self._has_begun = self._has_stopped = False
        with quiet_optuna():
            self._study = optuna.create_study(sampler=sampler)
        # A sampler calls `stop` when its grid is done. Optuna allows that only inside `optimize`.
        self._study.stop = self._stop  # type: ignore[method-assign]

    def refine(
        self,
        evaluate: Callable[[Sequence[Params]], Generator[Pause, None, Sequence[float]]],
        space: Space,
        known: Sequence[Trial],
        budget: int,
        repair: Repair,
    ) -> Generator[Pause, None, list[Trial]]:
        """See `optimizers.refine`. There are fewer trials if the sampler stops the study."""
        if not self._has_begun:
            self._add(space, known)
            self._has_begun = True
        trials: list[Trial] = []
        while len(trials) < budget and not self._has_stopped:
            asked = self.ask(space, known[0].params, min(BATCH, budget - len(trials)))
            # A candidate that breaks a constraint is run as it is, and fails with that message.
            candidates = [repair(params) or params for _, params in asked]
            distinct = [each for n, each in enumerate(candidates) if each not in candidates[:n]]
            values = yield from evaluate(distinct)
            with self._running(space):
                for (trial, _), params in zip(asked, candidates, strict=True):
                    self._study.tell(trial, values[distinct.index(params)])
            trials += map(Trial, distinct, values)
        return trials

    def ask(
        self, space: Space, start: Params, count: int = BATCH
    ) -> list[tuple[optuna.Trial, Params]]:
        """`count` new trials, each with all of its constants."""
        asked: list[tuple[optuna.Trial, Params]] = []
        with self._running(space):
            for _ in range(count):
                trial, params = self._study.ask(), dict(start)
                for dimension in space.dimensions:
                    if dimension.is_active(params):
                        params[dimension.name] = _suggest(trial, dimension)
                asked.append((trial, params))
        return asked

    def _add(self, space: Space, known: Sequence[Trial]) -> None:
        for params, value in known:
            ranges = {d.name: _distribution(d) for d in space.free if d.is_active(params)}
            values: dict[str, Any] = {name: params[name] for name in ranges}
            with suppress(ValueError):  # The starting constants may lie outside the space.
                self._study.add_trial(
                    optuna.trial.create_trial(params=values, distributions=ranges, value=value)
                )

    def _stop(self) -> None:
        self._has_stopped = True

    @contextmanager
    def _running(self, space: Space) -> Iterator[None]:
        try:
            with quiet_optuna(), self._random.in_use():
                yield
        except ImportError as error:
            raise TunerError(
                f"The sampler {self._name} needs a package that is not installed: {error}. Install "
                "that package, or use another sampler."
            ) from error
        except Exception as error:
            ranges = ", ".join(f"{d.name} ({_range_text(d)})" for d in space.free)
            raise TunerError(
                f"The sampler {self._name} failed: {describe(error).rstrip('.')}. It must propose "
                f"values for these constants: {ranges}. Choose the constants and their ranges with "
                "`space`. With racing=False, the sampler also gets the whole range of each costly "
                "constant."
            ) from error


def _distribution(dimension: Dimension) -> BaseDistribution:
    if dimension.choices:
        return CategoricalDistribution(dimension.choices)
    if dimension.kind == "log":  # Optuna has no steps on a log scale, so `_suggest` rounds.
        return FloatDistribution(dimension.low, dimension.high, log=True)
    if not dimension.is_discrete:
        return FloatDistribution(dimension.low, dimension.high)
    last = dimension.decode(1)
    if dimension.kind == "int":
        return IntDistribution(int(dimension.low), int(last), step=int(dimension.step or 1))
    return FloatDistribution(dimension.low, float(last), step=dimension.step)


def _suggest(trial: optuna.Trial, dimension: Dimension) -> Value:
    name, kind = dimension.name, _distribution(dimension)
    if dimension.kind == "fixed":
        return dimension.choices[0]
    if isinstance(kind, IntDistribution):
        number: float = trial.suggest_int(name, kind.low, kind.high, step=kind.step)
    elif isinstance(kind, FloatDistribution):
        number = trial.suggest_float(name, kind.low, kind.high, step=kind.step, log=kind.log)
    else:
        choice: Any = trial.suggest_categorical(name, dimension.choices)
        return dimension.choices[dimension.choices.index(choice)]
    rounding = 1e-9 * (dimension.high - dimension.low)
    if not dimension.low - rounding <= number <= dimension.high + rounding:
        raise TunerError(f"it proposed {name} = {number}, which is outside the range")
    if dimension.is_discrete:
        return dimension.decode(dimension.encode(number))
    return float(min(max(number, dimension.low), dimension.high))


def _range_text(dimension: Dimension) -> str:
    if dimension.choices:
        return " or ".join(map(str, dimension.choices))
    steps = f" in steps of {dimension.step:g}" if dimension.step else ""
    return f"{dimension.low:g} to {dimension.high:g}{steps}"
