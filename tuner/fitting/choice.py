"""From a search's trials to the constants to use. The best trial is often a knife edge."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tuner._types import Floats, Params
from tuner.fitting.judge import Judge
from tuner.scoring.cases import Case
from tuner.scoring.scorer import Scores
from tuner.search.neighbours import elite, jittered, middle
from tuner.search.optimizers import Trial
from tuner.search.space import Space


class _Stress(NamedTuple):
    """How finalists are scored: under jitter or not, plus a weight of each perturbed copy."""

    jitter: bool = False
    restart_weight: float = 0.0
    channel_weight: float = 0.0


_STRESSES = {
    "robust": _Stress(jitter=True, restart_weight=0.5),
    "jitter": _Stress(jitter=True),
    "perturbed": _Stress(restart_weight=0.5, channel_weight=0.25),
}
CHOICES = ("robust", "best", "elite-mean", "jitter", "perturbed")
_ELITE_SHARE = 0.2
_JITTER_SIGMA = 0.03
_LEAST_RESTART_WINDOWS = 10
# The start is kept unless a gain holds across people, or is too large to be a few lucky windows.
_LEAST_PEOPLE, _LEAST_STANDARD_ERRORS, _EVIDENT_SHARE = 4, 2.0, 0.25


def choose(judge: Judge, space: Space, trials: Sequence[Trial]) -> tuple[Params, str]:
    """The constants, and why. They never fail, nor do worse than the start, in training."""
    rule, best = judge.search.plan.choice, elite(trials, 0)[0]
    if rule == "best" or not space.free:
        return best, "The constants are the best trial's."
    start, good = space.pin(judge.search.start), elite(trials, _ELITE_SHARE)
    centre = middle(space, good)
    finalists = [start, centre, best]
    if rule != "elite-mean":
        finalists += [middle(space, elite(trials, share)) for share in (0.05, 0.5)]
        stride = max(1, len(good) // 6)
        finalists += good[stride::stride][: min(4, len(trials) // 200)]
    plain = judge.scores(finalists)
    values = judge.objective(finalists, plain)
    is_eligible = np.isfinite(values) & (values <= values[0])
    if rule == "elite-mean":
        if is_eligible[1]:
            return centre, "The constants are the mean of the best fifth of the trials."
        return best, "The constants are the best trial's; the mean of the best fifth did badly."

    # Stress only decides among those that do about as well on the data as it is.
    is_eligible &= (1 - _EVIDENT_SHARE) * values <= values.min()
    stressed = _stressed(judge, space, finalists, plain, _STRESSES[rule])
    winner = int(np.where(is_eligible, judge.objective(finalists, stressed), np.inf).argmin())
    if finalists[winner] == start:
        return start, _kept(values, "no candidate held up better under stress")
    chosen = f"The constants held up best of {len(finalists)} finalists under stress"
    if rule != "robust" or not is_eligible[0]:
        return finalists[winner], f"{chosen}."
    gains = _gain_by_unit(judge, stressed.mae[0], stressed.mae[winner])
    if gains.size < _LEAST_PEOPLE:
        return finalists[winner], f"{chosen}; there are too few people to test the gain."
    if standard_errors(gains) >= _LEAST_STANDARD_ERRORS:
        return finalists[winner], f"{chosen}, and the gain holds across people."
    return start, _kept(values, "the gain does not hold across people")


def _kept(values: Floats, why: str) -> str:
    if values.min() == values[0]:
        return "The starting constants were kept: no candidate did better."
    return (
        f"The starting constants were kept: the search lowered the objective from {values[0]:.2f} "
        f"to {values.min():.2f} bpm in-sample, but {why}. "
        "`--choice best` takes the best trial all the same."
    )


def _stressed(
    judge: Judge, space: Space, finalists: Sequence[Params], plain: Scores, stress: _Stress
) -> Scores:
    plan, cases = judge.search.plan, judge.search.cases
    errors = _capped(plain)
    if stress.jitter:
        cheap = space.only(set(judge.names) - set(judge.costly_names))
        count = 2 * min(6, max(1, plan.budget // 100))
        clouds = [
            neighbour
            for params in finalists
            for neighbour in jittered(
                cheap, params, sigma=_JITTER_SIGMA, count=count, seed=plan.seed
            )
        ]
        errors = _capped(judge.scores(clouds)).reshape(2, len(finalists), count, -1).mean(axis=2)
    for weight, perturb in ((stress.restart_weight, _restarts), (stress.channel_weight, _channels)):
        copies = [perturb(judge, case) for case in cases] if weight else []
        if flat := [copy for each in copies for copy in each]:
            parts = np.split(
                _capped(judge.scores(finalists, flat)), np.cumsum([len(c) for c in copies]), 2
            )
            for column, part in enumerate(parts[:-1]):
                errors[..., column] += weight * part.sum(axis=2) / max(1, part.shape[2])
    return Scores(errors[0], errors[1], plain.failures)


def _capped(scores: Scores) -> Floats:
    """A failure under stress counts as a wholly lost track."""
    return np.array([np.minimum(scores.mae, 100.0), np.minimum(scores.lost_share, 1.0)])


def _restarts(judge: Judge, case: Case) -> list[Case]:
    """The second, third and fourth quarter, each from a cold start."""
    recording = judge.setup.recordings[case.fingerprint]
    edges = np.linspace(max(case.first, case.scored_from), case.stop, 5).astype(int).tolist()
    quarters = [case._replace(first=a, stop=b) for a, b in pairwise(edges[1:])]
    return [q for q in quarters if q.scored_windows(recording) >= _LEAST_RESTART_WINDOWS]


def _channels(judge: Judge, case: Case) -> list[Case]:
    """Each PPG channel alone, unless it is flat."""
    recording = judge.setup.recordings[case.fingerprint]
    alone = [case._replace(channel=number + 1) for number in range(len(recording.ppg))]
    return [c for c in alone if len(alone) > 1 and np.isfinite(c.cut_from(recording)[1]).any()]


def _gain_by_unit(judge: Judge, before: Floats, after: Floats) -> Floats:
    """Each person's mean log ratio, so that one hard recording does not decide."""
    ratios, units = np.log((before + 0.01) / (after + 0.01)), np.array(judge.search.units)
    return np.array([ratios[units == unit].mean() for unit in np.unique(units)])


def standard_errors(gains: Floats) -> float:
    """How many standard errors the mean lies above zero; 0 for fewer than two values."""
    if gains.size < 2 or not gains.any():
        return 0.0
    return float(gains.mean() / max(gains.std(ddof=1) / np.sqrt(gains.size), 1e-12))
