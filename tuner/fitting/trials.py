"""Step 1, the search: a pool drawn around the start, then what the optimiser makes of it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from tuner._types import Bools, Floats, Params, Value
from tuner.fitting.objectives import Scores
from tuner.fitting.plan import ROBUST, Plan, Search
from tuner.fitting.racing import race
from tuner.fitting.ranges import held
from tuner.fitting.scorer import Scored, Scorer
from tuner.scoring.evaluator import Evaluator, Pending
from tuner.scoring.runner import Setup
from tuner.search.decoding import rounded
from tuner.search.neighbours import cloud
from tuner.search.optimizers import Trial, refine
from tuner.search.space import Space

# The pool's share of the budget. Folds share the pool and pay for the rest each, so it is larger
# where every trial is a whole run. Where only the optimum counts, it is a few starting points.
_USUAL_SHARE, _LARGE_SHARE, _SMALL_SHARE, _POOL_FOR_OPTIMUM = 0.8, 0.93, 0.25, 10
_LEAST_RACING_BUDGET = 8
_EVERY_NTH_KEEPS_BOUNDS = 4


@dataclass
class Trials:
    """Candidates in the order in which they were tried."""

    candidates: list[Params] = field(default_factory=list)
    #: From this place on, they were proposed by the optimiser.
    first_proposed: int = 0
    #: By place, the (objective, remark) of those that only ran in a race, and cannot be chosen.
    raced: dict[int, tuple[float, str]] = field(default_factory=dict)
    costly_runs: int = 0
    #: Each candidate's values of the searched constants, for the log of trials.
    cells: list[list[Value]] = field(default_factory=list)
    #: Something failed, which may not happen again.
    had_failures: bool = False


class Contenders(NamedTuple):
    """The trials that one fit may choose from, the start first, with their scores on its data."""

    candidates: list[Params]
    scores: Scores
    values: Floats
    is_proposed: Bools

    def only(self, is_kept: Bools) -> "Contenders":
        candidates = [params for params, kept in zip(self.candidates, is_kept, strict=True) if kept]
        scores = Scores(*(each[is_kept] for each in self.scores))
        return Contenders(candidates, scores, self.values[is_kept], self.is_proposed[is_kept])


def draw_pool(setup: Setup, plan: Plan, start: Params) -> list[Params]:
    """The start, and candidates around it. No score has been seen, so every fold may share it."""
    space, share = plan.space, _USUAL_SHARE if setup.has_cheap_stage else _LARGE_SHARE
    if _is_raced(setup, plan):
        space, share = cheap_space(setup, plan), _SMALL_SHARE
    elif plan.form == "single" and plan.choice != ROBUST:
        share = min(_SMALL_SHARE, _POOL_FOR_OPTIMUM / plan.budget)
    return [start, *_around(setup, plan, space, start, max(1, round(share * plan.budget)) - 1)]


def run_search(evaluator: Evaluator, search: Search, pool: Sequence[Params]) -> Pending[Trials]:
    setup, plan, found = evaluator.setup, search.plan, Trials()
    scorer = Scorer(evaluator, search, search.examples)

    def try_out(candidates: Sequence[Params]) -> Pending[list[float]]:
        scored = yield from scorer.score(candidates)
        found.candidates += candidates
        return [float(value) for value in scored.values]

    def log_raced(candidates: Sequence[Params], scored: Scored, remark: str) -> None:
        for params, value, own in zip(candidates, scored.values, scored.remarks, strict=True):
            found.raced[len(found.candidates)] = float(value), own or remark
            found.candidates.append(params)

    repair = partial(_repaired, setup, plan, scorer.start)
    space, known = plan.space, list(map(Trial, pool, (yield from try_out(pool))))
    if _is_raced(setup, plan):
        space, leader = (
            cheap_space(setup, plan),
            (yield from race(scorer, known, repair, log_raced)),
        )
        left = plan.budget - len(found.candidates)
        near = [leader, *_around(setup, plan, space, leader, left // 2)]
        known = list(map(Trial, near, (yield from try_out(near))))
    found.first_proposed = len(found.candidates)
    left = plan.budget - len(found.candidates)
    yield from refine(
        try_out, space, known, optimizer=plan.optimizer, budget=left, seed=plan.seed, repair=repair
    )
    found.costly_runs, found.had_failures = scorer.costly_runs, scorer.has_seen_failures
    found.cells = [[params[name] for name in scorer.names] for params in found.candidates]
    return found


def cheap_space(setup: Setup, plan: Plan) -> Space:
    parameters = setup.algorithm.parameters
    return plan.space.only([d.name for d in plan.space.free if not parameters[d.name].costly])


def _is_raced(setup: Setup, plan: Plan) -> bool:
    has_costly = len(cheap_space(setup, plan).free) < len(plan.space.free)
    is_worth_it = setup.has_cheap_stage and plan.budget >= _LEAST_RACING_BUDGET
    return plan.racing and has_costly and is_worth_it


def _around(setup: Setup, plan: Plan, space: Space, centre: Params, count: int) -> list[Params]:
    """Where a moving wrist may raise the floor, some keep it, for a still one to choose from."""
    repair = partial(_repaired, setup, plan, centre)
    drawn = cloud(space, centre, count=count, seed=plan.seed, repair=repair)
    for place in range(0, count, _EVERY_NTH_KEEPS_BOUNDS):
        drawn[place] = repair(held(drawn[place], plan.limits)) or drawn[place]
    return drawn


def _repaired(setup: Setup, plan: Plan, start: Params, params: Params) -> Params | None:
    """Within the range of rates, and None if it breaks the algorithm's constraint.

    No data tells a third digit apart from luck, so only a search for the very optimum keeps it.
    """
    if plan.choice == ROBUST:
        moved = (d for d in plan.space.free if params[d.name] != start[d.name])
        params = {**params, **{d.name: rounded(d, params[d.name]) for d in moved}}
    params = held(params, plan.limits, moving=plan.may_switch)
    with suppress(Exception):  # A constraint that raises is reported when the candidate is run.
        if setup.algorithm.constraint and setup.algorithm.constraint(params):
            return None
    return params
