"""Steps 2 to 4 of one fit: choose a set, shape the profile, and decide whether to take it."""

from dataclasses import dataclass, field, replace

from tuner._types import Cost
from tuner.fitting.bpm_range import keeps
from tuner.fitting.committees import with_committees
from tuner.fitting.finalists import choose
from tuner.fitting.loss_scores import profile_errors, scaled
from tuner.fitting.plan import AUTO, CHOICES, ROBUST, Fit
from tuner.fitting.scorer import Scorer
from tuner.fitting.simplifying import confirmed, costs, simplify
from tuner.fitting.trials import Contenders, Trials
from tuner.profiles.profile import Profile
from tuner.scoring.evaluator import Pending

#: A profile that is fitted on one person must cut the starting constants' error to this share.
CLEARLY_LESS = 0.75
#: If the starting constants were fitted on this data, a result must cut the error by 50%, not 25%.
#: This also applies to a single set.
CLEARLY_LESS_THAN_TUNED = 0.5
#: With this many training people, the needed gain is half of the gain needed with one person.
_HALVING_PEOPLE = 12
_NO_GAIN = "nothing did clearly better"


@dataclass(frozen=True)
class Decision:
    profile: Profile
    #: A clause that says why this profile was chosen.
    reason: str
    #: For each constant that the best single set changes, the rise in error if it is put back.
    costs: dict[str, Cost] = field(default_factory=dict)


def decide(scorer: Scorer, fit: Fit, search: Trials, trials: Contenders) -> Pending[Decision]:
    """`trials` are the `search`'s shortlist, with the `scorer`'s scores."""
    single, start = (yield from _single(scorer, fit, search, trials)), fit.search.start
    if scorer.plan.form == "single":
        return single
    evaluator, params = scorer.evaluator, single.profile.params
    voting = yield from with_committees(evaluator, search.guard, fit, trials, params)
    if scorer.plan.form != AUTO:
        return replace(single, profile=voting, reason="it has the form that was asked for")

    usual, alone, voted = (
        profile_errors(evaluator, scorer.plan, profile, fit.examples)
        for profile in (start, single.profile, voting)
    )
    best, errors = replace(single, profile=voting, reason="the best trials vote"), voted
    if alone.mean() <= scaled(voted.mean(), CLEARLY_LESS):
        best, errors = single, alone
    people = len(set(fit.people))
    if errors.mean() < scaled(usual.mean(), 1 - needed_gain(people, fit.start_is_fitted)):
        return best
    # A single set overfits far less than a committee. So if the single set gains on every
    # recording, each recording counts as three people in the needed gain.
    needed = needed_gain(3 * usual.size, fit.start_is_fitted)
    if (alone < usual).all() and alone.mean() < scaled(usual.mean(), 1 - needed):
        return single
    whose = "one person" if people == 1 else f"{people} people"
    may_be_luck = f"with training data from {whose}, a gain of this size may be luck"
    reason = may_be_luck if errors.mean() < usual.mean() else _NO_GAIN
    return Decision(start, reason)


def needed_gain(people: int, start_is_fitted: bool) -> float:
    """The share by which a profile must cut the training error of the starting constants.

    The share falls smoothly with the number of people. The folds of a cross-validation have one
    person fewer than the final fit, so with a step they could test a different rule.
    """
    most = 1 - (CLEARLY_LESS_THAN_TUNED if start_is_fitted else CLEARLY_LESS)
    return most / (1 + (people / _HALVING_PEOPLE) ** 4)


def _single(scorer: Scorer, fit: Fit, search: Trials, trials: Contenders) -> Pending[Decision]:
    evaluator, kept = scorer.evaluator, Profile(dict(scorer.start))
    trials = trials.only([keeps(params, scorer.plan.limits) for params in trials.candidates])
    errors = trials.scores.error.mean(axis=1)
    must_halve = fit.start_is_fitted and scorer.plan.choice == ROBUST
    not_halved = Decision(
        kept, "they were fitted on this data, and no set of constants halves their error"
    )
    if must_halve and errors.min() > scaled(errors[0], CLEARLY_LESS_THAN_TUNED):
        return not_halved

    chosen = yield from choose(scorer, search, trials)
    simplified = yield from simplify(scorer, search, chosen)
    own = Scorer(evaluator, fit.search, fit.examples)
    params = yield from confirmed(own, chosen, simplified)
    search.had_failures |= own.has_seen_failures
    if params == scorer.start:
        return Decision(kept, _NO_GAIN)
    profile = Profile(dict(params))
    before, after = (
        profile_errors(evaluator, scorer.plan, each, fit.examples).mean()
        for each in (kept, profile)
    )
    if must_halve and after > scaled(before, CLEARLY_LESS_THAN_TUNED):
        return not_halved
    found = {} if fit.is_fold else (yield from costs(own, params))
    return Decision(profile, CHOICES[scorer.plan.choice], found)
