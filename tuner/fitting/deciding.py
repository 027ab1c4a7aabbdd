"""One fit from its trials on: choose a set, shape the profile, and decide whether to take it."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from tuner._types import Bools, Floats, Ints
from tuner.fitting.committees import Ranking
from tuner.fitting.finalists import choose
from tuner.fitting.plan import AUTO, ROBUST, Fit
from tuner.fitting.scorer import Scorer
from tuner.fitting.simplifying import simplify
from tuner.fitting.trials import Contenders
from tuner.profiles.profile import Profile
from tuner.scoring.evaluator import Evaluator, Pending

#: A profile that leaves no more than this share of the start's error needs no further test.
CLEARLY_LESS = 2 / 3
#: The same for a start that was fitted to these very samples. One set must always reach it.
_CLEARLY_LESS_THAN_FITTED = 1 / 2
#: From here on, no one person's luck makes a committee.
_MANY_PEOPLE = 10
_INNER_FOLDS = 5
_CHOSEN = {
    ROBUST: "these constants did best on the recordings and on altered copies of them",
    "best": "the constants are the best trial's",
    "elite-mean": "the constants are the mean of the best fifth of the trials, if that does well",
    "jitter": "these constants held up best when moved a little",
    "perturbed": "these constants held up best from cold starts and on single channels",
}


@dataclass(frozen=True)
class Decision:
    profile: Profile
    #: A clause that says why.
    reason: str
    #: For each constant that the best single set changes, what putting it back costs, in bpm.
    costs_bpm: dict[str, float] = field(default_factory=dict)
    #: Its error in the inner cross-validation, where there was one.
    validated_mae: float | None = None


def decide(scorer: Scorer, fit: Fit, trials: Contenders) -> Pending[Decision]:
    single = yield from _single(scorer, fit, trials)
    if scorer.plan.form == "single":
        return single
    parts = in_parts(scorer.evaluator, fit)
    ranking, everything = (
        Ranking(scorer.evaluator, parts, trials),
        np.ones(len(parts.people), bool),
    )
    forms = ("committee", "conditional") if scorer.plan.form == AUTO else (scorer.plan.form,)
    profiles = [ranking.profile(form, everything, single.profile.params) for form in forms]
    if scorer.plan.form != AUTO:
        return replace(single, profile=profiles[0], reason="it has the form that was asked for")

    profiles = [fit.search.start, single.profile, *profiles]
    errors = [scorer.evaluator.voted_mae(profile, fit.examples) for profile in profiles]
    best = profiles[int(np.argmin(errors))]
    if best == fit.search.start:
        return Decision(best, "nothing did clearly better")
    taken = single
    if best.committees:
        taken = replace(single, profile=best, reason="the vote of good trials that differ did best")
    if len(set(fit.people)) >= _MANY_PEOPLE:
        return taken
    gains = _validated_gains(scorer.evaluator, parts, ranking, best)
    taken = replace(taken, validated_mae=errors[0] - float(gains.sum()))
    clearly_less = _CLEARLY_LESS_THAN_FITTED if fit.start_is_fitted else CLEARLY_LESS
    is_steady = gains.size > 1 and gains.mean() > gains.std(ddof=1) / np.sqrt(gains.size)
    if is_steady or min(errors) < clearly_less * errors[0]:
        return taken
    units = "people" if len(set(fit.people)) > 1 else "parts of the data"
    return Decision(fit.search.start, f"the gain does not hold across {units}")


def in_parts(evaluator: Evaluator, fit: Fit) -> Fit:
    """A lone example is cut in time, so that there is something to leave out."""
    if len(fit.examples) > 1:
        return fit
    [example] = fit.examples
    reference_bpm = evaluator.reference_bpm(example)[example.first : example.stop]
    scored = example.first + np.flatnonzero(~np.isnan(reference_bpm))
    firsts = np.unique(scored[np.arange(_INNER_FOLDS) * scored.size // _INNER_FOLDS]).tolist()
    parts = [example._replace(first=a, stop=b) for a, b in pairwise([*firsts, example.stop])]
    return replace(fit, examples=tuple(parts), people=(0,) * len(parts))


def inner_folds(fit: Fit) -> list[Bools]:
    """Each marks the examples that it leaves out: some people's, or some of a lone person's."""
    folds = _units(fit) % _INNER_FOLDS
    return [folds == fold for fold in np.unique(folds)] if folds.size > 1 else []


def _units(fit: Fit) -> Ints:
    return np.array(fit.people) if len(set(fit.people)) > 1 else np.arange(len(fit.people))


def _single(scorer: Scorer, fit: Fit, trials: Contenders) -> Pending[Decision]:
    plan, kept = scorer.plan, Profile(dict(scorer.start))
    keeps_range = [all(x.is_kept(params) for x in plan.limits) for params in trials.candidates]
    trials = trials.only(np.array([True, *keeps_range[1:]]))
    errors = trials.scores.mae.mean(axis=1)
    most = _CLEARLY_LESS_THAN_FITTED * errors[0] if fit.start_is_fitted else np.inf
    fitted = Decision(kept, "they were fitted on this data, and no one set halves their error")
    if plan.choice == ROBUST and errors.min() > most:
        return fitted
    chosen = yield from choose(scorer, trials)
    params, costs_bpm = yield from simplify(scorer, chosen)
    if params == scorer.start:
        return Decision(kept, "nothing did clearly better")
    profile = Profile(dict(params))
    if plan.choice == ROBUST and scorer.evaluator.voted_mae(profile, fit.examples) > most:
        return fitted
    return Decision(profile, _CHOSEN[plan.choice], costs_bpm)


def _validated_gains(evaluator: Evaluator, fit: Fit, ranking: Ranking, like: Profile) -> Floats:
    """What each unit adds to the mean gain, when the trials are ranked without it."""
    gains = np.zeros(len(fit.examples))
    for is_out in inner_folds(fit):
        left_out = [fit.examples[place] for place in np.flatnonzero(is_out)]
        before, after = (
            evaluator.voted_errors(profile, left_out).sum(axis=1)
            for profile in (fit.search.start, ranking.profile(like.form, ~is_out, like.params))
        )
        gains[is_out] = before - after
    return np.asarray(np.bincount(_units(fit), gains) / gains.size, dtype=np.float64)
