"""A search that spends little on costly constants.

A quarter of the budget moves only the cheap constants. Half tries costly settings, each with a
panel of good cheap ones that share its costly stages, and drops a setting that is clearly behind
after a few recordings. The rest moves the cheap constants again, at the winning setting.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from tuner._types import Params
from tuner.fitting.judge import Judge
from tuner.scoring.scorer import Scores
from tuner.search.neighbours import elite
from tuner.search.optimizers import Trial, minimise
from tuner.search.space import Space

_LARGEST_PANEL = 12
#: (share of the recordings seen, how far behind the leader a setting may then be)
_RUNGS = ((0.25, 1.15), (0.5, 1.05), (1.0, math.inf))


def race(judge: Judge) -> tuple[Space, list[Trial]]:
    """The last phase's space and trials, from which the final constants are chosen."""
    plan, start = judge.search.plan, judge.search.start
    costly = plan.space.only(judge.costly_names)
    cheap = plan.space.only(set(judge.names) - set(judge.costly_names))
    search = partial(minimise, optimizer=plan.optimizer, seed=plan.seed)
    if not cheap.free:
        track = _Race(judge, [{}])
        search(track.run, costly, start, budget=plan.budget)
        return costly, track.finishers

    opening = search(judge.try_out, cheap, start, budget=max(1, plan.budget // 4))
    size = min(_LARGEST_PANEL, max(1, plan.budget // 40))
    good = elite(opening, 0.3)
    panel = [opening[0].params, *good[:: max(1, len(good) // size)]][-size:]
    track = _Race(judge, [{d.name: params[d.name] for d in cheap.free} for params in panel])
    search(track.run, costly, start, budget=plan.budget // 2 // len(panel))
    best = track.leader or opening[0].params
    return cheap, search(judge.try_out, cheap, best, budget=plan.budget - len(judge.rows))


class _Race:
    def __init__(self, judge: Judge, panel: Sequence[Params]) -> None:
        self._judge, self._panel = judge, panel
        cases = judge.search.cases
        order = np.random.default_rng(judge.search.plan.seed).permutation(len(cases))
        self._cases = [cases[place] for place in order]
        # Two settings of margin at the same count keep the later, stricter one.
        self._rungs = {min(len(cases), max(2, round(s * len(cases)))): m for s, m in _RUNGS}
        self._leading = dict.fromkeys(self._rungs, math.inf)
        self.leader: Params | None = None
        self.finishers: list[Trial] = []

    def run(self, settings: Sequence[Params]) -> list[float]:
        return [self._run_one([{**s, **member} for member in self._panel]) for s in settings]

    def _run_one(self, siblings: Sequence[Params]) -> float:
        parts: list[Scores] = []
        so_far, seen, final = {}, 0, len(self._cases)
        for count, margin in self._rungs.items():
            parts.append(self._judge.scores(siblings, self._cases[seen:count]))
            scores, seen = Scores.side_by_side(parts), count
            values = np.sort(self._judge.objective(siblings, scores))
            # The better half, so that one lucky sibling does not carry a setting.
            so_far[count] = value = float(values[: -(-values.size // 2)].mean())
            if count < final and (math.isinf(value) or value > margin * self._leading[count]):
                self._judge.record(siblings, scores, f"dropped after {count} recordings")
                behind = value / max(self._leading[count], 1e-9)
                return behind * self._leading[final] if math.isfinite(value) else math.inf
        trials = list(map(Trial, siblings, self._judge.record(siblings, scores)))
        self.finishers += trials
        if value < self._leading[final]:
            self._leading, self.leader = so_far, min(trials, key=lambda trial: trial.value).params
        return value
