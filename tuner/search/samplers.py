"""The named Optuna optimisers, run with ask and tell in batches of a fixed size."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.trial import FrozenTrial, create_trial

from tuner.search.space import Point, Space

BATCH = 4
_CMA_SIGMA = 0.2


@contextmanager
def quiet_optuna() -> Iterator[None]:
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(level)


class Sampler:
    """TPE, CMA-ES or random search. Only TPE treats categories as unordered."""

    def __init__(
        self, kind: str, space: Space, known: Sequence[tuple[Point, float]], seed: int
    ) -> None:
        """The `known` points are sorted with the best first. CMA-ES starts around the best."""
        self._axes: dict[str, BaseDistribution] = {}
        start, points = known[0][0], [list(point) for point, _ in known]
        for axis, dimension in enumerate(space.free):
            places = [dimension.encode(choice) for choice in dimension.choices]
            unordered = kind == "tpe" and bool(places)
            distribution = CategoricalDistribution(places) if unordered else FloatDistribution(0, 1)
            self._axes[f"{axis:04d}"] = distribution
            for point in points if unordered else ():
                point[axis] = dimension.encode(dimension.decode(point[axis]))
        self._batch = BATCH
        self._asked: list[optuna.Trial] = []
        sampler: optuna.samplers.BaseSampler
        with quiet_optuna():
            if kind == "cmaes":
                self._batch = 4 + int(3 * math.log(len(start)))
                sampler = optuna.samplers.CmaEsSampler(
                    seed=seed, popsize=self._batch, source_trials=self._around(start)
                )
            elif kind == "tpe":
                # With few trials for many constants, one model for each constant learns sooner.
                sampler = optuna.samplers.TPESampler(
                    seed=seed, multivariate=False, constant_liar=False
                )
            else:
                sampler = optuna.samplers.RandomSampler(seed=seed)
            self._study = optuna.create_study(sampler=sampler)
            for point, (_, value) in zip(points, known, strict=True):
                self._study.add_trial(self._finished(point, value))

    def ask(self) -> list[list[float]]:
        with quiet_optuna():
            self._asked = [self._study.ask(self._axes) for _ in range(self._batch)]
        drawn = [trial.params for trial in self._asked]
        return [[float(params[axis]) for axis in self._axes] for params in drawn]

    def tell(self, points: Sequence[Point], values: Sequence[float]) -> None:
        with quiet_optuna():
            for trial, value in zip(self._asked, values, strict=False):
                self._study.tell(trial, value)

    def _around(self, start: Point) -> list[FrozenTrial]:
        """Made-up trials that make CMA-ES start at `start`.

        Optuna has deprecated the option for a starting point. Its warm start begins at the mean of
        the best tenth of `source_trials`, so these trials have that mean at `start`.
        """
        reach = math.sqrt((_CMA_SIGMA**2 - 0.1**2) * len(start))
        points = []
        for axis, position in enumerate(start):
            step = min(reach, position, 1 - position)
            points += [[*start[:axis], position + s, *start[axis + 1 :]] for s in (step, -step)]
        filler = [self._finished(start, 1.0)] * (9 * len(points))
        return [self._finished(point, 0.0) for point in points] + filler

    def _finished(self, point: Point, value: float) -> FrozenTrial:
        params: dict[str, Any] = dict(zip(self._axes, point, strict=True))
        return create_trial(params=params, distributions=self._axes, value=value)
