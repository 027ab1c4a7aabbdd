"""The rules that `--choice` names for one set of constants, besides the robust one."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from tuner._types import Floats, Params
from tuner.fitting.judge import Judge
from tuner.fitting.objectives import Scores
from tuner.fitting.pool import cheap_space
from tuner.fitting.ranges import held
from tuner.scoring.evaluator import Pending
from tuner.scoring.examples import Example
from tuner.search.neighbours import elite, jittered, middle
from tuner.search.optimizers import Trial

_ELITE_SHARE = 0.2
_JITTER_SIGMA = 0.03
_RESTART_WEIGHT, _CHANNEL_WEIGHT = 0.5, 0.25
_LEAST_RESTART_WINDOWS = 10
#: Stress only decides among those within this share of the best on the data as it is.
_MOST_BEHIND = 0.25


def choose(judge: Judge, trials: Sequence[Trial]) -> Pending[tuple[Params, str]]:
    """The constants, and why. They never fail, nor do worse than the start, in training."""
    plan, best = judge.plan, elite(trials, 0)[0]
    if plan.choice == "best":
        return best, "The constants are the best trial's."
    if plan.racing:  # A mean of two costly settings is one that no race has tried.
        trials = [t for t in trials if all(t.params[n] == best[n] for n in judge.costly_names)]

    def centre(share: float) -> Params:
        return held(middle(plan.space, elite(trials, share)), plan.limits)

    finalists = [judge.start, centre(_ELITE_SHARE), best]
    if plan.choice != "elite-mean":
        good = elite(trials, _ELITE_SHARE)
        stride = max(1, len(good) // 6)
        finalists += [
            centre(0.05),
            centre(0.5),
            *good[stride::stride][: min(4, len(trials) // 200)],
        ]
    plain = yield from judge.verdicts(finalists)
    is_eligible = np.isfinite(plain.values) & (plain.values <= plain.values[0])
    if plan.choice == "elite-mean":
        if is_eligible[1]:
            return finalists[1], "The constants are the mean of the best fifth of the trials."
        return best, "The constants are the best trial's; the mean of the best fifth did badly."
    is_eligible &= (1 - _MOST_BEHIND) * plain.values <= plain.values.min()
    if plan.choice == "jitter":
        stressed = yield from _under_jitter(judge, finalists)
    else:
        stressed = _capped(plain.scores) + (yield from _perturbed(judge, finalists))
    winner = int(np.where(is_eligible, judge.objective(Scores(*stressed)), np.inf).argmin())
    return finalists[
        winner
    ], f"The constants held up best of {len(finalists)} finalists under stress."


def _under_jitter(judge: Judge, finalists: Sequence[Params]) -> Pending[Floats]:
    plan = judge.plan
    space, count = cheap_space(judge.evaluator.setup, plan), 2 * min(6, max(1, plan.budget // 100))
    clouds = [
        neighbour
        for params in finalists
        for neighbour in jittered(space, params, sigma=_JITTER_SIGMA, count=count, seed=plan.seed)
    ]
    errors = _capped((yield from judge.verdicts(clouds)).scores)
    return np.asarray(errors.reshape(2, len(finalists), count, -1).mean(axis=2))


def _perturbed(judge: Judge, finalists: Sequence[Params]) -> Pending[Floats]:
    """What restarts and single channels add to each example's errors."""
    added = np.zeros((2, len(finalists), len(judge.examples)))
    for weight, perturb in ((_RESTART_WEIGHT, _restarts), (_CHANNEL_WEIGHT, _channels)):
        copies = [perturb(judge, example) for example in judge.examples]
        if flat := [copy for each in copies for copy in each]:
            errors = _capped((yield from judge.verdicts(finalists, flat)).scores)
            parts = np.split(errors, np.cumsum([len(each) for each in copies]), 2)
            for column, part in enumerate(parts[:-1]):
                added[..., column] += weight * part.sum(axis=2) / max(1, part.shape[2])
    return added


def _capped(scores: Scores) -> Floats:
    """A failure under stress counts as a wholly lost track."""
    return np.array([np.minimum(scores.mae, 100.0), np.minimum(scores.lost_share, 1.0)])


def _restarts(judge: Judge, example: Example) -> list[Example]:
    """The second, third and fourth quarter, each from a cold start."""
    edges = np.linspace(example.first, example.stop, 5).astype(int).tolist()
    quarters = [
        Example(
            example.segment._replace(first=first, stop=stop), example.fingerprint, 0, stop - first
        )
        for first, stop in pairwise(edges[1:])
        if stop - first >= _LEAST_RESTART_WINDOWS
    ]
    return [q for q in quarters if judge.evaluator.windows(q).sum() >= _LEAST_RESTART_WINDOWS]


def _channels(judge: Judge, example: Example) -> list[Example]:
    """Each PPG channel alone, unless it is flat."""
    count = len(judge.evaluator.recordings[example.fingerprint].ppg)
    alone = [
        example._replace(segment=example.segment._replace(channel=n + 1)) for n in range(count)
    ]
    return [each for each in alone if count > 1 and judge.evaluator.windows(each).any()]
