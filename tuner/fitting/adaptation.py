"""Adapting the population's constants to one person, on their calibration data alone."""

from dataclasses import replace
from typing import Any

import numpy as np

from tuner._types import Params
from tuner.fitting.plan import Plan, Search
from tuner.fitting.searching import run_search
from tuner.scoring.cases import Case
from tuner.scoring.scorer import Scorer

_PULL = 0.5
_BLOCKS = 3
#: The gain on left-out blocks that counts as evidence: this share, and this many bpm.
_LEAST_SHARE, _LEAST_BPM = 0.25, 0.3


def adaptation(calibration: list[Case], population: Params, plan: Plan) -> Search:
    """One person's few minutes need a smaller search than a population does."""
    smaller = replace(plan, budget=min(plan.budget, max(100, plan.budget // 4)))
    return Search(tuple(calibration), (0,) * len(calibration), population, smaller, _PULL)


def adapt_task(scorer: Scorer, search: Search) -> dict[str, Any]:
    """The outcome, with the population's constants unless adapting wins on left-out blocks."""
    outcome, population = run_search(scorer, search), dict(search.start)
    if outcome.params == population:
        reason = "Kept the population's constants: nothing did better on the calibration data."
        return vars(replace(outcome, reason=reason))
    before, after = _cross_fitted_errors(scorer, search)
    evidence = (
        f"on left-out thirds of the calibration data, adapting gave {after:.2f} bpm "
        f"against {before:.2f}"
    )
    if before - after >= max(_LEAST_SHARE * before, _LEAST_BPM):
        return vars(replace(outcome, reason=f"Adapted: {evidence}."))
    reason = (
        f"Kept the population's constants: {evidence}, short of the {_LEAST_SHARE:.0%} and "
        f"{_LEAST_BPM} bpm that count as evidence."
    )
    in_sample_mae = float(scorer.score([population], search.cases).mae.mean())
    return vars(replace(outcome, params=population, reason=reason, in_sample_mae=in_sample_mae))


def _cross_fitted_errors(scorer: Scorer, search: Search) -> tuple[float, float]:
    """The population's error and the adapted one, each third scored by a search on the others."""
    thirds = [_blocks(scorer, case) for case in search.cases]
    errors = []
    for left_out in range(_BLOCKS):
        test = tuple(blocks[left_out] for blocks in thirds if blocks)
        train = tuple(block for blocks in thirds for block in blocks if block not in test)
        if not test:
            return 0.0, 0.0
        adapted = run_search(scorer, replace(search, cases=train, units=(0,) * len(train))).params
        errors.append(scorer.score([search.start, adapted], test).mae.mean(axis=1))
    before, after = np.minimum(errors, 100.0).mean(axis=0)
    return float(before), float(after)


def _blocks(scorer: Scorer, case: Case) -> list[Case]:
    """Each is run from the recording's start, as in use, and scored on its own third."""
    covered = np.flatnonzero(scorer.setup.recordings[case.fingerprint].scored[: case.stop])
    if covered.size < _BLOCKS:
        return []
    return [
        case._replace(stop=int(block[-1]) + 1, scored_from=int(block[0]))
        for block in np.array_split(covered, _BLOCKS)
    ]
