"""One search: the shared pool, then the candidates that the optimiser breeds from it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from tuner._types import Params, Value
from tuner.fitting.judge import Judge, Verdicts
from tuner.fitting.plan import Search
from tuner.fitting.pool import around, cheap_space, is_raced
from tuner.fitting.racing import race
from tuner.fitting.ranges import held
from tuner.scoring.evaluator import Evaluator, Pending
from tuner.search.optimizers import Trial, refine

#: Fewer moving windows than this give a moving wrist no constants of its own.
LEAST_MOVING_WINDOWS = 30


@dataclass
class Searched:
    """Candidates in the order in which they were tried."""

    candidates: list[Params]
    #: How many of the first are evidence of a gain. Later ones were bred to suit the guide.
    n_unbiased: int
    #: By place, the (objective, remark) of those that only ran in a race, and cannot be chosen.
    raced: dict[int, tuple[float, str]] = field(default_factory=dict)
    costly_runs: int = 0
    #: Each candidate's values of the searched constants, for the log of trials.
    cells: list[list[Value]] = field(default_factory=list)
    #: Something failed, which may not happen again.
    had_failures: bool = False


def run_search(evaluator: Evaluator, search: Search, pool: Sequence[Params]) -> Pending[Searched]:
    plan, judge = search.plan, Judge(evaluator, search, search.guide)
    found = Searched([], len(pool))
    moving_windows = sum(int(evaluator.windows(example)[1:].sum()) for example in search.guide)
    moving = plan.may_switch and moving_windows >= LEAST_MOVING_WINDOWS
    adjust = partial(held, limits=plan.limits, moving=moving)

    def try_out(candidates: Sequence[Params]) -> Pending[list[float]]:
        verdicts = yield from judge.verdicts(candidates)
        found.candidates += candidates
        return [float(value) for value in verdicts.values]

    def log_raced(candidates: Sequence[Params], verdicts: Verdicts, remark: str) -> None:
        for params, value, own in zip(candidates, verdicts.values, verdicts.remarks, strict=True):
            found.raced[len(found.candidates)] = float(value), own or remark
            found.candidates.append(params)

    space, known = plan.space, list(map(Trial, pool, (yield from try_out(pool))))
    known = [trial for trial in known if adjust(trial.params) == trial.params]
    if is_raced(evaluator.setup, plan):
        space, leader = (
            cheap_space(evaluator.setup, plan),
            (yield from race(judge, known, log_raced)),
        )
        left = plan.budget - len(found.candidates)
        near = [leader, *map(adjust, around(space, plan, leader, left // 2))]
        known = list(map(Trial, near, (yield from try_out(near))))
        found.n_unbiased = len(found.candidates)
    left = plan.budget - len(found.candidates)
    yield from refine(
        try_out, space, known, optimizer=plan.optimizer, budget=left, seed=plan.seed, adjust=adjust
    )
    found.costly_runs, found.had_failures = judge.costly_runs, judge.has_seen_failures
    found.cells = [[params[name] for name in judge.names] for params in found.candidates]
    return found
