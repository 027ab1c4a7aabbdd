"""Spending little on costly constants.

Half of the budget tries costly settings, each with a panel of good cheap ones that share its
costly stages. A setting that is clearly behind after a few recordings is dropped.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from tuner._types import Params
from tuner.fitting.scorer import Scored, Scorer
from tuner.scoring.evaluator import Pending
from tuner.search.decoding import Repair
from tuner.search.neighbours import elite
from tuner.search.optimizers import Trial, refine

#: Told each setting's candidates, how they did, and why they were dropped, if they were.
Log = Callable[[Sequence[Params], Scored, str], None]
_LARGEST_PANEL = 12
#: (share of the recordings seen, how far behind the leader a setting may then be)
_RUNGS = ((0.25, 1.15), (0.5, 1.05), (1.0, math.inf))


def race(scorer: Scorer, opening: Sequence[Trial], repair: Repair, log: Log) -> Pending[Params]:
    """The best candidate at the best setting. `opening` has the start first."""
    plan, start = scorer.plan, opening[0].params
    size, good = min(_LARGEST_PANEL, max(1, plan.budget // 40)), elite(opening, 0.3)
    panel = [start, *good[:: max(1, len(good) // size)]][-size:]
    track = _Race(scorer, panel, log)
    [value] = yield from track.run([start])
    yield from refine(
        track.run,
        plan.space.only(scorer.costly_names),
        [Trial(start, value)],
        optimizer=plan.optimizer,
        budget=plan.budget // 2 // len(panel) - 1,
        seed=plan.seed,
        repair=repair,
    )
    return track.leader or start


class _Race:
    def __init__(self, scorer: Scorer, panel: Sequence[Params], log: Log) -> None:
        self._scorer, self._panel, self._log = scorer, panel, log
        examples = scorer.examples
        order = np.random.default_rng(scorer.plan.seed).permutation(len(examples))
        self._examples = [examples[place] for place in order]
        # Two settings of margin at the same count keep the later, stricter one.
        self._rungs = {min(len(examples), max(2, round(s * len(examples)))): m for s, m in _RUNGS}
        self._leading = dict.fromkeys(self._rungs, math.inf)
        self.leader: Params | None = None

    def run(self, settings: Sequence[Params]) -> Pending[list[float]]:
        values = []
        for setting in settings:
            costly = {name: setting[name] for name in self._scorer.costly_names}
            values.append((yield from self._run_one([{**m, **costly} for m in self._panel])))
        return values

    def _run_one(self, siblings: Sequence[Params]) -> Pending[float]:
        so_far, final = {}, len(self._examples)
        for count, margin in self._rungs.items():
            scored = yield from self._scorer.score(siblings, self._examples[:count])
            # The better half, so that one lucky sibling does not carry a setting.
            better_half = np.sort(scored.values)[: -(-len(siblings) // 2)]
            so_far[count] = value = float(better_half.mean())
            if count < final and (math.isinf(value) or value > margin * self._leading[count]):
                self._log(siblings, scored, f"dropped after {count} recordings")
                behind = value / max(self._leading[count], 1e-9)
                return behind * self._leading[final] if math.isfinite(value) else math.inf
        self._log(siblings, scored, "")
        if value < self._leading[final]:
            self._leading, self.leader = so_far, siblings[int(scored.values.argmin())]
        return value
