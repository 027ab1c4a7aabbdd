"""Step 1, the search: a pool drawn around the start, then what the optimiser makes of it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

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

#: Folds share the pool, and pay for the rest of the budget each.
_POOL_SHARE = 0.9
#: Where only the optimum counts, the pool is a few points to begin at.
_FIRST_POINTS = 10
#: Where a moving wrist may raise the floor, some keep it, for a still one to choose from.
_EVERY_NTH_KEEPS_RANGE = 4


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
    keeps_range: Bools

    def only(self, is_kept: Bools) -> "Contenders":
        """The start is always kept."""
        is_kept = np.array([True, *is_kept[1:]])
        candidates = [params for params, kept in zip(self.candidates, is_kept, strict=True) if kept]
        scores = Scores(*(each[is_kept] for each in self.scores))
        marks = self.is_proposed[is_kept], self.keeps_range[is_kept]
        return Contenders(candidates, scores, self.values[is_kept], *marks)


def draw_pool(setup: Setup, plan: Plan, start: Params) -> list[Params]:
    """The start, and candidates around it. No score has been seen, so every fold may share it."""
    if _is_raced(setup, plan):
        return _around(setup, plan, cheap_space(setup, plan), start, plan.budget // 4)
    if plan.form != "single" or plan.choice == ROBUST:
        return _around(setup, plan, plan.space, start, round(_POOL_SHARE * plan.budget))
    count, middle = min(_FIRST_POINTS, plan.budget // 2), [0.5] * len(plan.space.free)
    centre = _repaired(setup, plan, start, plan.space.decode(middle, start)) or start
    far = _around(setup, plan, plan.space, centre, count // 2) if count > 1 else []
    return _around(setup, plan, plan.space, start, count - len(far)) + far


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
        space = cheap_space(setup, plan)
        leader = yield from race(scorer, known, repair, log_raced)
        near = _around(setup, plan, space, leader, (plan.budget - len(found.candidates) + 1) // 2)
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
    return plan.racing and has_costly and setup.has_cheap_stage and plan.budget >= 4


def _around(setup: Setup, plan: Plan, space: Space, centre: Params, count: int) -> list[Params]:
    repair = partial(_repaired, setup, plan, centre)
    drawn = cloud(space, centre, count=max(0, count - 1), seed=plan.seed, repair=repair)
    keepers = drawn[::_EVERY_NTH_KEEPS_RANGE]
    drawn[::_EVERY_NTH_KEEPS_RANGE] = [repair(held(each, plan.limits)) or each for each in keepers]
    return [centre, *drawn]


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
