"""Step 3, for one set: put back each constant that the gain does not need, and round the others."""

from tuner._types import Params, Value
from tuner.fitting.plan import ROBUST
from tuner.fitting.ranges import keeps
from tuner.fitting.scorer import Scorer
from tuner.scoring.evaluator import Pending
from tuner.search.decoding import rounded

#: The share of the gain that all edits together may lose.
_MOST_LOSS = 0.01


def simplify(scorer: Scorer, chosen: Params) -> Pending[Params]:
    """A choice other than the robust one gives nothing away."""
    start, params, before = scorer.start, chosen, None
    usual, value = (yield from scorer.score([start, chosen])).values
    most = value + _MOST_LOSS * max(usual - value, 0) * (scorer.plan.choice == ROBUST)

    def edit(name: str, setting: Value) -> Pending[bool]:
        nonlocal params
        edited = {**params, name: setting}
        if keeps(edited, scorer.plan.limits) and (yield from scorer.score([edited])).values <= most:
            params = edited
        return params is edited

    while params != before:
        before = params
        for name in scorer.names:
            yield from edit(name, start[name])
        for dimension in (d for d in scorer.plan.space.free if params[d.name] != start[d.name]):
            for units in (5, 1, 0.1) if before is chosen else ():
                setting = rounded(dimension, params[dimension.name], units)
                if (yield from edit(dimension.name, setting)):
                    break
    return params


def costs_bpm(scorer: Scorer, params: Params) -> Pending[dict[str, float]]:
    """What putting back each changed constant adds to the mean error; infinite if that fails."""
    changed = [name for name in scorer.names if params[name] != scorer.start[name]]
    scored = yield from scorer.score([params, *({**params, n: scorer.start[n]} for n in changed)])
    own, *others = scored.scores.mae.mean(axis=1).tolist()
    return {name: mae - own for name, mae in zip(changed, others, strict=True)}
