"""The first generation. It is drawn before any score is seen, so every fold may share it."""

from tuner._types import Params
from tuner.fitting.plan import ROBUST, Plan
from tuner.fitting.ranges import held
from tuner.scoring.runner import Setup
from tuner.search.neighbours import cloud
from tuner.search.space import Space

# With a fifth steered, five searches cost less than twice what one does.
_USUAL_SHARE = 0.8
_SHARE_WHEN_RACING, _SHARE_FOR_ONE_TRIAL = 0.25, 0.2
_LEAST_RACING_BUDGET = 8
_EVERY_NTH_KEEPS_BOUNDS = 4


def cheap_space(setup: Setup, plan: Plan) -> Space:
    parameters = setup.algorithm.parameters
    return plan.space.only([d.name for d in plan.space.free if not parameters[d.name].costly])


def is_raced(setup: Setup, plan: Plan) -> bool:
    has_costly = len(cheap_space(setup, plan).free) < len(plan.space.free)
    is_worth_it = setup.has_cheap_stage and plan.budget >= _LEAST_RACING_BUDGET
    return plan.racing and has_costly and is_worth_it


def draw_pool(setup: Setup, plan: Plan, start: Params) -> list[Params]:
    """The start, and candidates around it. A committee needs many that differ."""
    space, share = plan.space, _USUAL_SHARE
    if is_raced(setup, plan):
        space, share = cheap_space(setup, plan), _SHARE_WHEN_RACING
    elif plan.form == "single" and plan.choice != ROBUST and setup.has_cheap_stage:
        share = _SHARE_FOR_ONE_TRIAL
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
