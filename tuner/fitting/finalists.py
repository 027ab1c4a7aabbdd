"""Step 2, one set of constants: the best trials run again, on data that their luck does not fit.

A tracker's error on a recording is mostly whether it happened to lose the track. A copy that starts
later, with its windows between the original's, draws that luck anew.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from tuner._types import Floats, Params
from tuner.fitting.objectives import OBJECTIVES, Scores, with_harm
from tuner.fitting.plan import ROBUST
from tuner.fitting.ranges import held
from tuner.fitting.scorer import Scorer
from tuner.fitting.trials import Contenders, cheap_space
from tuner.scoring.evaluator import Pending
from tuner.scoring.examples import Example
from tuner.search.neighbours import elite, jittered, middle, smoothed
from tuner.search.optimizers import Trial

_FINALISTS = 20
#: How far into the example each copy starts, and by what share of a step its windows are shifted.
_COPIES = ((0.05, 0.5), (0.15, 0.25), (0.28, 0.75), (0.4, 0.4), (0.55, 0.6))
#: Copies are added until there are so many windows. There is always one.
_ENOUGH_WINDOWS = 4000
#: A failure on a copy counts as a track that is wholly lost.
_LOST_BPM = 100.0
# For the choices other than the robust one.
_ELITE_SHARES, _MOST_BEHIND = (0.2, 0.05, 0.5), 0.25
_JITTER_SIGMA, _JITTERS = 0.03, 6


def choose(scorer: Scorer, trials: Contenders) -> Pending[Params]:
    plan, candidates = scorer.plan, trials.candidates
    if plan.choice != ROBUST:
        return (yield from _named_choice(scorer, list(map(Trial, candidates, trials.values))))
    values = with_harm(plan.objective, trials.scores, trials.scores.mae[0])
    likely = smoothed(plan.space, candidates, np.log(values + 1e-9))
    places = np.argsort(likely[1:], kind="stable")[: _FINALISTS - 1] + 1
    # Smoothing would pass over an optimum that is narrow and real.
    finalists = [candidates[int(place)] for place in dict.fromkeys([0, *places, values.argmin()])]
    windows = sum(scorer.evaluator.windows(example).sum() for example in scorer.examples)
    count = max(1, (_ENOUGH_WINDOWS - 1) // windows)
    scores = yield from rescored(scorer, finalists, copies(scorer, count))
    return finalists[int(with_harm(plan.objective, scores, scores.mae[0]).argmin())]


def copies(scorer: Scorer, count: int) -> list[Example]:
    made = [
        example.restarted(example.first + int(share * (example.stop - example.first)), shift=shift)
        for share, shift in _COPIES[:count]
        for example in scorer.examples
    ]
    return _with_windows(scorer, made)


def rescored(
    scorer: Scorer, candidates: Sequence[Params], altered: Sequence[Example]
) -> Pending[Scores]:
    """On the examples, and on altered ones. Only a failure on the former rules a candidate out."""
    plain = (yield from scorer.score(candidates)).scores
    if not altered:
        return plain
    more = (yield from scorer.score(candidates, altered)).scores
    capped = np.minimum(more.mae, np.where(np.isinf(more.mae), _LOST_BPM, np.inf))
    return Scores(np.hstack([plain.mae, capped]), np.hstack([plain[1], more[1].clip(max=1)]))


def _named_choice(scorer: Scorer, trials: Sequence[Trial]) -> Pending[Params]:
    """The result never does worse than the start on the examples as they are."""
    plan, best = scorer.plan, elite(trials, 0)[0]
    if plan.choice == "best":
        return best
    if plan.racing:  # A mean of two costly settings is one that no race has tried.
        trials = [t for t in trials if all(t.params[n] == best[n] for n in scorer.costly_names)]
    shares = _ELITE_SHARES[: 1 if plan.choice == "elite-mean" else None]
    centres = [held(middle(plan.space, elite(trials, share)), plan.limits) for share in shares]
    finalists = [scorer.start, *centres, best]
    plain = (yield from scorer.score(finalists)).values
    is_eligible = np.isfinite(plain) & (plain <= plain[0])
    if plan.choice == "elite-mean":
        return centres[0] if is_eligible[1] else best
    is_eligible &= (1 - _MOST_BEHIND) * plain <= plain.min()
    if plan.choice == "jitter":
        stressed = yield from _under_jitter(scorer, finalists)
    else:
        scores = yield from rescored(scorer, finalists, _perturbed(scorer))
        stressed = OBJECTIVES[plan.objective](scores)
    return finalists[int(np.where(is_eligible, stressed, np.inf).argmin())]


def _under_jitter(scorer: Scorer, finalists: Sequence[Params]) -> Pending[Floats]:
    space, seed = cheap_space(scorer.evaluator.setup, scorer.plan), scorer.plan.seed
    clouds = [
        neighbour
        for params in finalists
        for neighbour in jittered(space, params, sigma=_JITTER_SIGMA, count=_JITTERS, seed=seed)
    ]
    values = (yield from scorer.score(clouds)).values
    return np.asarray(values.clip(max=_LOST_BPM).reshape(len(finalists), -1).mean(axis=1))


def _perturbed(scorer: Scorer) -> list[Example]:
    """Each later quarter from a cold start, and each PPG channel alone."""
    made = []
    for example in scorer.examples:
        edges = np.linspace(example.first, example.stop, 5).astype(int).tolist()
        made += [
            example._replace(stop=stop).restarted(first) for first, stop in pairwise(edges[1:])
        ]
        count = len(scorer.evaluator.recordings[example.fingerprint].ppg)
        alone = [example.segment._replace(channel=number + 1) for number in range(count)]
        made += [example._replace(segment=segment) for segment in alone if count > 1]
    return _with_windows(scorer, made)


def _with_windows(scorer: Scorer, examples: Sequence[Example]) -> list[Example]:
    return [each for each in examples if each.stop > 0 and scorer.evaluator.windows(each).any()]
