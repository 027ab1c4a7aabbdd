"""Steps 2 to 4 of one fit: choose a set, shape the profile, and decide whether to take it."""

from dataclasses import dataclass, field, replace

import numpy as np

from tuner.fitting.committees import with_committees
from tuner.fitting.finalists import choose
from tuner.fitting.plan import AUTO, CHOICES, ROBUST, Fit
from tuner.fitting.scorer import Scorer
from tuner.fitting.simplifying import costs_bpm, simplify
from tuner.fitting.trials import Contenders
from tuner.profiles.profile import Profile
from tuner.scoring.evaluator import Pending

#: The share of the start's error that a profile may leave, unless it comes from many people.
CLEARLY_LESS, _MANY_PEOPLE = 0.75, 10
#: The same against constants that were themselves tuned. One set must always reach it.
CLEARLY_LESS_THAN_TUNED = 0.5
#: By chance, one set gains on every one of so many less than once in 20 times.
_STEADY_RECORDINGS = 5
_NO_GAIN = "nothing did clearly better"


@dataclass(frozen=True)
class Decision:
    profile: Profile
    #: A clause that says why.
    reason: str
    #: For each constant that the best single set changes, what putting it back costs, in bpm.
    costs_bpm: dict[str, float] = field(default_factory=dict)


def decide(scorer: Scorer, fit: Fit, trials: Contenders) -> Pending[Decision]:
    single, start = (yield from _single(scorer, fit, trials)), fit.search.start
    if scorer.plan.form == "single":
        return single
    voting = with_committees(scorer.evaluator, fit, trials, single.profile.params)
    if scorer.plan.form != AUTO:
        return replace(single, profile=voting, reason="it has the form that was asked for")

    usual, alone, voted = (
        scorer.evaluator.voted_errors(profile, fit.examples).sum(axis=1)
        for profile in (start, single.profile, voting)
    )
    best, errors = replace(single, profile=voting, reason="the best trials vote"), voted
    if alone.mean() <= CLEARLY_LESS * voted.mean():
        best, errors = single, alone
    share = CLEARLY_LESS_THAN_TUNED if fit.start_is_fitted else CLEARLY_LESS
    people = len(set(fit.people))
    if errors.mean() < (1 if people >= _MANY_PEOPLE else share) * usual.mean():
        return best
    # One set has far less room for luck than a committee, so a steady gain will do.
    if usual.size >= _STEADY_RECORDINGS and (alone < usual).all():
        return single
    whose = "one person" if people == 1 else f"{people} people"
    reason = f"on {whose}, such a gain may be luck" if errors.mean() < usual.mean() else _NO_GAIN
    return Decision(start, reason)


def _single(scorer: Scorer, fit: Fit, trials: Contenders) -> Pending[Decision]:
    kept, trials = Profile(dict(scorer.start)), trials.only(trials.keeps_range)
    errors = trials.scores.mae.mean(axis=1)
    must_halve = fit.start_is_fitted and scorer.plan.choice == ROBUST
    most = CLEARLY_LESS_THAN_TUNED * errors[0] if must_halve else np.inf
    if errors.min() <= most:
        params = yield from simplify(scorer, (yield from choose(scorer, trials)))
        if params == scorer.start:
            return Decision(kept, _NO_GAIN)
        if scorer.evaluator.voted_mae(profile := Profile(dict(params)), fit.examples) <= most:
            costs = {} if fit.is_fold else (yield from costs_bpm(scorer, params))
            return Decision(profile, CHOICES[scorer.plan.choice], costs)
    return Decision(kept, "they were fitted on this data, and no one set halves their error")
