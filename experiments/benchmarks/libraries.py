"""Optuna and DEAP as their tutorials use them, on the unit cube. Each tries `start` first."""

import random
import warnings
from collections.abc import Callable, Sequence

import optuna
from deap import algorithms, base, creator, tools

Point = Sequence[float]
Objective = Callable[[Point], float]


def plain_search(name: str, objective: Objective, start: Point, budget: int, seed: int) -> Point:
    """The best point that "tpe", "cmaes" or "ga" finds."""
    tried: list[tuple[float, Point]] = []

    def noted(point: Point) -> float:
        tried.append((objective(point), list(point)))
        return tried[-1][0]

    if name == "ga":
        _deap(noted, start, budget, seed)
    else:
        _optuna(name, noted, start, budget, seed)
    return min(tried[:budget])[1]


def _optuna(name: str, objective: Objective, start: Point, budget: int, seed: int) -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    axes = [f"x{axis:02d}" for axis in range(len(start))]
    samplers = {"tpe": optuna.samplers.TPESampler, "cmaes": optuna.samplers.CmaEsSampler}
    with warnings.catch_warnings(action="ignore"):
        study = optuna.create_study(sampler=samplers[name](seed=seed))
        study.enqueue_trial(dict(zip(axes, start, strict=True)))
        study.optimize(lambda t: objective([t.suggest_float(x, 0, 1) for x in axes]), budget)


def _deap(objective: Objective, start: Point, budget: int, seed: int) -> None:
    if not hasattr(creator, "Individual"):
        creator.create("Lowest", base.Fitness, weights=(-1.0,))
        creator.create("Individual", list, fitness=creator.Lowest)
    random.seed(seed)
    toolbox, bounds = base.Toolbox(), {"eta": 20.0, "low": 0.0, "up": 1.0}
    toolbox.register("mate", tools.cxSimulatedBinaryBounded, **bounds)
    toolbox.register("mutate", tools.mutPolynomialBounded, indpb=1 / len(start), **bounds)
    toolbox.register("select", tools.selTournament, tournsize=3)
    spent = []
    toolbox.register("evaluate", lambda genes: spent.append(1) or (objective(genes),))
    drawn = ([random.random() for _ in start] for _ in range(19))
    population = [creator.Individual(genes) for genes in (start, *drawn)]
    while len(spent) < budget:
        population, _ = algorithms.eaSimple(population, toolbox, 0.9, 0.3, 1, verbose=False)
