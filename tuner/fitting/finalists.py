"""Step 2, one set of constants: the best trials run again, on altered copies of the recordings.

A tracker's error on a recording depends mostly on whether it happened to lose the pulse. So the
best trial is often only the luckiest. A copy that starts later, with its windows between the
original's windows, tests each trial again.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from tuner._types import Floats, Params
from tuner.fitting.bpm_range import held
from tuner.fitting.objectives import Scores, with_harm
from tuner.fitting.plan import ROBUST
from tuner.fitting.scorer import Scorer
from tuner.fitting.trials import Contenders, Trials, cheap_space
from tuner.scoring.evaluator import Pending
from tuner.scoring.examples import Example
from tuner.search.neighbours import jittered, middle, smoothed

FINALISTS = 10
#: Each example gets at least one copy. More are added while they total at most this many windows.
_MOST_COPIES, _ENOUGH_WINDOWS = 5, 4000
#: The share of trials that `elite-mean` averages, and the share of a range that `jitter` moves.
_ELITE_SHARE, _JITTER_SIGMA = 0.2, 0.03


def choose(scorer: Scorer, search: Trials, trials: Contenders) -> Pending[Params]:
    """A safe set that does no worse than the starting constants on the unaltered examples."""
    plan = scorer.plan

    def best_safe(values: Floats, count: int) -> Pending[list[int]]:
        order = np.argsort(values, kind="stable")
        order = order[trials.values[order] <= trials.values[0]]
        return (yield from search.guard.first_safe(trials.candidates, order.tolist(), count))

    if plan.choice in ("best", "elite-mean"):
        count = 1 if plan.choice == "best" else max(1, round(_ELITE_SHARE * len(search.rows)))
        elite = [trials.candidates[place] for place in (yield from best_safe(trials.values, count))]
        return elite[0] if count == 1 else (yield from _elite_mean(scorer, search, elite))
    values = _log_values(scorer, trials.scores)
    likely = smoothed(plan.space, trials.candidates, values)
    # The best raw trial is a finalist too, because smoothing can hide a narrow but real optimum.
    best = [*(yield from best_safe(likely, FINALISTS)), *(yield from best_safe(values, 1))]
    places = list(dict.fromkeys([0, *best]))
    finalists = [trials.candidates[place] for place in places]
    if plan.choice == "jitter":
        scores = yield from _under_jitter(scorer, finalists)
    else:
        altered = _copies(scorer) if plan.choice == ROBUST else _perturbed(scorer)
        altered = [x for x in altered if x.stop > 0 and scorer.evaluator.windows(x).any()]
        scores, _, remarks = yield from scorer.score(finalists, [*scorer.examples, *altered])
        if remarks[0]:  # Even the starting constants fail on the copies, so they are not used.
            scores = (yield from scorer.score(finalists)).scores
    return finalists[int((_log_values(scorer, scores) + likely[places]).argmin())]


def _copies(scorer: Scorer) -> list[Example]:
    """Copies that start in the first half of each example, shifted by parts of a window step."""
    windows = sum(scorer.evaluator.windows(example).sum() for example in scorer.examples)
    made = []
    for turn in range(min(_MOST_COPIES, max(1, _ENOUGH_WINDOWS // windows))):
        share, shift = (turn + 0.5) / _MOST_COPIES / 2, (0.5 + turn / _MOST_COPIES) % 1
        for each in scorer.examples:
            first = each.first + int(share * (each.stop - each.first))
            made.append(each.restarted(first, shift=shift))
    return made


def _log_values(scorer: Scorer, scores: Scores) -> Floats:
    values = with_harm(scorer.plan.objective, scores, scores.error[0])
    if scorer.plan.loss:  # It may have any scale, and its excess may be negative.
        values = values - 2 * min(values.min(), 0)
        values = values / (values[0] or values[np.isfinite(values)].max() or 1)
    return np.asarray(np.log(values + 1e-9))


def _elite_mean(scorer: Scorer, search: Trials, elite: Sequence[Params]) -> Pending[Params]:
    plan, best = scorer.plan, elite[0]
    if search.screening.settings:  # The mean of two costly settings would be an untested setting.
        elite = [each for each in elite if all(each[n] == best[n] for n in scorer.costly_names)]
    mean = held(middle(plan.space, elite), plan.limits)
    start_value, value = (yield from scorer.score([scorer.start, mean])).values
    return mean if value <= start_value and (yield from search.guard.is_safe(mean)) else best


def _under_jitter(scorer: Scorer, finalists: Sequence[Params]) -> Pending[Scores]:
    """Each finalist's scores, averaged with its jittered copies. A failure counts as the worst."""
    space, seed = cheap_space(scorer.evaluator.setup, scorer.plan), scorer.plan.seed
    clouds = [
        [each, *jittered(space, each, sigma=_JITTER_SIGMA, count=_MOST_COPIES, seed=seed)]
        for each in finalists
    ]
    scored = yield from scorer.score([params for cloud in clouds for params in cloud])
    scores = np.array(scored.scores)
    scores = np.minimum(scores, scores[:, np.isfinite(scored.values)].max(axis=1, keepdims=True))
    return Scores(*scores.reshape(2, len(finalists), -1, len(scorer.examples)).mean(axis=2))


def _perturbed(scorer: Scorer) -> list[Example]:
    """Each later quarter from a cold start, and each PPG channel alone."""
    made = []
    for example in scorer.examples:
        edges = np.linspace(example.first, example.stop, 5).astype(int).tolist()
        made += [example._replace(stop=b).restarted(a) for a, b in pairwise(edges[1:])]
        count = len(scorer.evaluator.recordings[example.fingerprint].ppg)
        alone = [example.segment._replace(channel=number + 1) for number in range(count)]
        made += [example._replace(segment=segment) for segment in alone if count > 1]
    return made
