"""Spending little on costly constants.

Half of the budget tries costly settings, each with a panel of good cheap ones that share its
costly stages. As with Optuna's median pruner, a setting is dropped once it is behind most others.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from statistics import median

import numpy as np

from tuner._types import Params
from tuner.fitting.scorer import Scored, Scorer
from tuner.scoring.evaluator import Pending
from tuner.search.decoding import Repair
from tuner.search.optimizers import Trial, refine

#: Told each setting's candidates, how they did, and why they were dropped, if they were.
Log = Callable[[Sequence[Params], Scored, str], None]


def race(scorer: Scorer, opening: Sequence[Trial], repair: Repair, log: Log) -> Pending[Params]:
    """The best candidate at the best setting. `opening` has the start first."""
    plan, start, total = scorer.plan, opening[0].params, len(scorer.examples)
    ranked = sorted(opening, key=lambda trial: trial.value)
    panel = [trial.params for trial in ranked[: max(1, math.isqrt(plan.budget) // 2)]]
    examples = [scorer.examples[i] for i in np.random.default_rng(plan.seed).permutation(total)]
    counts = [*(2**power for power in range(1, (total - 1).bit_length())), total]
    earlier, finished = defaultdict[int, list[float]](list), [Trial(start, math.inf)]

    def run(setting: Params) -> Pending[float]:
        siblings = [{**each, **{n: setting[n] for n in scorer.costly_names}} for each in panel]
        for count in counts:
            scored = yield from scorer.score(siblings, examples[:count])
            # The better half, so that one lucky sibling does not carry a setting.
            value = float(np.sort(scored.values)[: -(-len(panel) // 2)].mean())
            earlier[count].append(value)
            if count < total and value > (usual := median(earlier[count])):
                log(siblings, scored, f"dropped after {count} recordings")
                return value / usual * median(earlier[total]) if usual else math.inf
        log(siblings, scored, "")
        finished.append(Trial(siblings[int(scored.values.argmin())], value))
        return value

    def run_each(settings: Sequence[Params]) -> Pending[list[float]]:
        values = []
        for setting in settings:
            values.append((yield from run(setting)))
        return values

    yield from refine(
        run_each,
        plan.space.only(scorer.costly_names),
        [Trial(start, (yield from run(start)))],
        optimizer=plan.optimizer,
        budget=plan.budget // 2 // len(panel) - 1,
        seed=plan.seed,
        repair=repair,
    )
    return min(finished, key=lambda trial: trial.value).params
