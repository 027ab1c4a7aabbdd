"""Step 3, for one set: put back each constant that the gain does not need, and round the others."""

from tuner._types import Cost, Params
from tuner.fitting.plan import ROBUST
from tuner.fitting.scorer import Scorer
from tuner.fitting.trials import Trials
from tuner.profiles.profile import Profile
from tuner.scoring.evaluator import Pending
from tuner.search.decoding import rounded

#: The share of the gain over the starting constants that all edits together may lose.
_MOST_LOSS = 0.01


def simplify(scorer: Scorer, search: Trials, chosen: Params) -> Pending[Params]:
    """Every edit must be safe, and keep nearly all of the gain."""
    start, params, before = scorer.start, chosen, None
    most = _most_value(scorer, *(yield from scorer.score([start, chosen])).values)

    def edit(changes: Params) -> Pending[bool]:
        nonlocal params
        edited = {**params, **changes}
        is_as_good = (yield from scorer.score([edited])).values[0] <= most
        if is_as_good and (yield from search.guard.is_safe(edited)):
            params = edited
        return params is edited

    # Screened constants go back together, since any other setting would rerun the slow stages.
    screened = search.screening.settings[0] if search.screening.settings else {}
    dimensions = [each for each in scorer.plan.space.free if each.name not in screened]
    while params != before:
        before = params
        yield from edit(screened)
        for dimension in dimensions:
            yield from edit({dimension.name: start[dimension.name]})
        for dimension in dimensions if before is chosen else ():
            for units in (5, 1, 0.1) if params[dimension.name] != start[dimension.name] else ():
                value = rounded(dimension, params[dimension.name], units)
                if (yield from edit({dimension.name: value})):
                    break
    return params


def confirmed(scorer: Scorer, chosen: Params, simplified: Params) -> Pending[Params]:
    """The simplified set if it keeps the gain, else `chosen` if no worse, else the start."""
    usual, value, simple = (yield from scorer.score([scorer.start, chosen, simplified])).values
    if simple <= min(usual, _most_value(scorer, usual, value)):
        return simplified
    return chosen if value <= usual else scorer.start


def _most_value(scorer: Scorer, start_value: float, chosen_value: float) -> float:
    """The highest objective allowed for a simpler set. Only the robust choice allows a rise."""
    loss = _MOST_LOSS if scorer.plan.choice == ROBUST else 0.0
    return chosen_value + loss * max(start_value - chosen_value, 0)


def costs(scorer: Scorer, params: Params) -> Pending[dict[str, Cost]]:
    """For each changed constant, how much the mean absolute error rises if it is put back."""
    changed = [name for name in scorer.names if params[name] != scorer.start[name]]
    candidates = [params, *({**params, name: scorer.start[name]} for name in changed)]
    scored = yield from scorer.score(candidates)
    own, *others = scored.scores.error.mean(axis=1).tolist()
    if scorer.plan.loss:  # Results give these costs in bpm.
        profiles = (Profile(dict(each)) for each in candidates)
        own, *others = (scorer.evaluator.voted_mae(each, scorer.examples) for each in profiles)
    return {
        name: f"put back alone: {remark}" if remark else mae - own
        for name, mae, remark in zip(changed, others, scored.remarks[1:], strict=True)
    }
