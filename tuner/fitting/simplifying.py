"""Step 3, for one set: put back each constant that the gain does not need, and round the others."""

import numpy as np

from tuner._types import Params, Value
from tuner.fitting.finalists import copies, rescored
from tuner.fitting.objectives import with_harm
from tuner.fitting.plan import ROBUST
from tuner.fitting.ranges import keeps
from tuner.fitting.scorer import Scorer
from tuner.scoring.evaluator import Pending
from tuner.search.decoding import ROUNDEST_FIRST, rounded

#: The share of the gain that may be lost to putting back, and to rounding.
_LOSS_TO_PUT_BACK, _LOSS_TO_ROUND = 0.05, 0.01


def simplify(scorer: Scorer, chosen: Params) -> Pending[tuple[Params, dict[str, float]]]:
    """The simpler set, and for each constant that it changes, what putting that back would cost.

    The cost is in bpm of mean error on the examples, and infinite where it cannot be put back.
    """
    start, params, before = scorer.start, chosen, None

    def edit(name: str, value: Value, loss: float) -> Pending[bool]:
        nonlocal params
        four = [start, chosen, params, edited := {**params, name: value}]
        if edited == params or (yield from _is_as_good(scorer, four, loss)):
            params = edited
        return params is edited

    while params != before:
        before = params
        for name in scorer.names:
            yield from edit(name, start[name], _LOSS_TO_PUT_BACK)
        for dimension in (d for d in scorer.plan.space.free if params[d.name] != start[d.name]):
            for units in ROUNDEST_FIRST if before is chosen else ():
                value = rounded(dimension, params[dimension.name], units)
                if (yield from edit(dimension.name, value, _LOSS_TO_ROUND)):
                    break
    changed = [name for name in scorer.names if params[name] != start[name]]
    scored = yield from scorer.score([params, *({**params, n: start[n]} for n in changed)])
    own, *others = scored.scores.mae.mean(axis=1).tolist()
    return params, {name: mae - own for name, mae in zip(changed, others, strict=True)}


def _is_as_good(scorer: Scorer, four: list[Params], loss: float) -> Pending[bool]:
    """Of the start, the chosen set, and that set now and after an edit.

    A choice that asks for the lowest objective gives none of it away.
    """
    if not keeps(four[-1], scorer.plan.limits):
        return False
    start, chosen, now, edited = (yield from scorer.score(four)).values
    if edited == now or scorer.plan.choice != ROBUST or edited > max(start, chosen):
        return bool(edited <= now and np.isfinite(edited))
    scores = yield from rescored(scorer, four, copies(scorer, 1))
    start, chosen, now, edited = with_harm(scorer.plan.objective, scores, scores.mae[0])
    return bool(edited <= max(now, chosen + loss * max(start - chosen, 0)))
