"""One search from start to chosen constants, as a task for a worker."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tuner._types import Value
from tuner.errors import TunerError
from tuner.fitting.choice import choose
from tuner.fitting.judge import Judge
from tuner.fitting.plan import Search
from tuner.fitting.racing import race
from tuner.scoring.scorer import Scorer
from tuner.scoring.workers import Workers
from tuner.search.neighbours import elite
from tuner.search.optimizers import minimise

_LEAST_RACING_BUDGET = 8


@dataclass(frozen=True)
class Outcome:
    params: dict[str, Value]
    reason: str
    in_sample_mae: float
    #: See `SearchLog`.
    names: list[str]
    trials: list[list[Any]]
    failed: int
    first_failure: str
    costly_runs: int


def run_searches(workers: Workers, searches: Sequence[Search], label: str) -> list[Outcome]:
    return [Outcome(**output) for output in workers.run(search_task, searches, label)]


def search_task(scorer: Scorer, search: Search) -> dict[str, Any]:
    return vars(run_search(scorer, search))


def run_search(scorer: Scorer, search: Search) -> Outcome:
    plan, judge = search.plan, Judge(scorer, search)
    if plan.racing and judge.costly_names and plan.budget >= _LEAST_RACING_BUDGET:
        space, trials = race(judge)
    else:
        space = plan.space
        trials = minimise(
            judge.try_out,
            space,
            search.start,
            optimizer=plan.optimizer,
            budget=plan.budget,
            seed=plan.seed,
        )
    if not elite(trials, 0):
        raise TunerError(
            f"All {len(judge.rows)} candidates of {scorer.setup.algorithm.name} failed. "
            f"The first: {judge.failures[0]}"
        )
    params, reason = choose(judge, space, trials)
    return Outcome(
        dict(params),
        reason,
        float(judge.scores([params]).mae.mean()),
        judge.names,
        judge.rows,
        len(judge.failures),
        judge.failures[0] if judge.failures else "",
        judge.costly_runs if judge.costly_names else 0,
    )
