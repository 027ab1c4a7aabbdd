"""The first generation. It is drawn before any score is seen, so every fold may share it."""

from tuner._types import Params
from tuner.fitting.plan import ROBUST, Plan
from tuner.fitting.ranges import held
from tuner.scoring.runner import Setup
from tuner.search.neighbours import cloud
from tuner.search.space import Space

# The pool's share of the budget. The rest is bred for each team of folds, and for all data.
_USUAL_SHARE, _SHARE_WHEN_RACING, _SHARE_FOR_ONE_TRIAL = 0.8, 0.25, 0.2
_SHARE_IF_SLOW, _SHARE_FOR_ONE_SLOW_TRIAL = 0.9, 0.6
_LEAST_RACING_BUDGET = 8
_EVERY_NTH_KEEPS_BOUNDS = 4


def cheap_space(setup: Setup, plan: Plan) -> Space:
    parameters = setup.algorithm.parameters
    return plan.space.only([d.name for d in plan.space.free if not parameters[d.name].costly])


def is_raced(setup: Setup, plan: Plan) -> bool:
    has_costly = len(cheap_space(setup, plan).free) < len(plan.space.free)
    is_worth_it = setup.has_cheap_stage and plan.budget >= _LEAST_RACING_BUDGET
    return plan.racing and has_costly and is_worth_it


def count_teams(setup: Setup) -> int:
    """How many searches a study's folds share."""
    return 4 if setup.has_cheap_stage else 2


def draw_pool(setup: Setup, plan: Plan, start: Params) -> list[Params]:
    """The start, and candidates around it. A committee needs many that differ."""
    space, wants_one_trial = plan.space, plan.form == "single" and plan.choice != ROBUST
    if is_raced(setup, plan):
        space, share = cheap_space(setup, plan), _SHARE_WHEN_RACING
    elif setup.has_cheap_stage:
        share = _SHARE_FOR_ONE_TRIAL if wants_one_trial else _USUAL_SHARE
    else:
        share = _SHARE_FOR_ONE_SLOW_TRIAL if wants_one_trial else _SHARE_IF_SLOW
    return [start, *around(space, plan, start, max(1, round(share * plan.budget)) - 1)]


def around(space: Space, plan: Plan, centre: Params, count: int) -> list[Params]:
    """Some keep the very limits, so that a still wrist has enough to choose from."""
    drawn = cloud(space, centre, count=count, seed=plan.seed)
    varied = {dimension.name for dimension in space.free}
    bounds = {limit.name: limit.value for limit in plan.limits if limit.name in varied}
    return [
        {**params, **bounds}
        if place % _EVERY_NTH_KEEPS_BOUNDS == 0 and len(bounds) < len(varied)
        else held(params, plan.limits, moving=plan.may_switch)
        for place, params in enumerate(drawn)
    ]
