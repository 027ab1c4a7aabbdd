"""Many fits at once: each one's search, then its decision. Finished ones are stored."""

import json
import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tuner._hashing import digest
from tuner._types import Params
from tuner.errors import TunerError
from tuner.fitting.deciding import Decision, decide
from tuner.fitting.finalists import FINALISTS
from tuner.fitting.plan import Fit, Search
from tuner.fitting.ranges import keeps
from tuner.fitting.scorer import FAILURE, Scored, Scorer
from tuner.fitting.trials import Contenders, Trials, draw_pool, run_search
from tuner.profiles.profile import Profile
from tuner.scoring.evaluator import Evaluator, Pending
from tuner.scoring.examples import Segment

_log = logging.getLogger("tuner")


@dataclass(frozen=True, kw_only=True)
class Outcome(Decision):
    is_start: bool
    in_sample_mae: float
    #: See `SearchLog`.
    names: list[str]
    trials: list[list[Any]]
    costly_runs: int

    @property
    def failures(self) -> list[str]:
        return [row[-1].removeprefix(FAILURE) for row in self.trials if row[-1].startswith(FAILURE)]


class Fitter:
    """It remembers its searches, so that later fits may choose from the same trials."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._scope = digest(evaluator.setup.code_hash, evaluator.setup.delayed, "fits")
        self._pools: dict[str, list[Params]] = {}
        self._trials: dict[str, Trials] = {}

    def fit(self, fits: Sequence[Fit]) -> list[Outcome]:
        keys = [digest(fit) for fit in fits]
        outcomes = {key: found for key in set(keys) if (found := self._stored(key))}
        if outcomes:
            _log.info(f"{len(outcomes)} of {len(set(keys))} searches come from stored scores.")
        waiting = {key: fit for key, fit in zip(keys, fits, strict=True) if key not in outcomes}
        outcomes |= self._run(waiting)
        return [outcomes[key] for key in keys]

    def _run(self, fits: dict[str, Fit]) -> Iterator[tuple[str, Outcome]]:
        evaluator, keys = self._evaluator, list(fits)
        sourced = [(digest(fit.search), fit) for fit in fits.values()]
        unsearched = [(source, fit) for source, fit in sourced if source not in self._trials]
        new = {source: fit.search for source, fit in unsearched}
        if new:
            self._expect(unsearched)
        searches = [run_search(evaluator, search, self._pool(search)) for search in new.values()]
        self._trials |= {list(new)[place]: found for place, found in evaluator.drive(searches)}
        works = [_conclude(evaluator, fit, self._trials[source]) for source, fit in sourced]
        for place, outcome in evaluator.drive(works):
            # What a failure has steered is not kept, since the failure may not come again.
            if not self._trials[sourced[place][0]].had_failures:
                table = vars(outcome) | {"profile": outcome.profile.to_dict()}
                evaluator.storage.put([(self._scope, keys[place], json.dumps(table).encode())])
            yield keys[place], outcome

    def _expect(self, fits: Sequence[tuple[str, Fit]]) -> None:
        """Tell the evaluator what is coming. Each fit comes with its search's key."""
        shared = set[tuple[Segment, object, int]]()
        for source, fit in fits:
            pool = self._pool(fit.search)
            later = 2 * (FINALISTS + len(fit.search.plan.space.free))  # Choosing and simplifying.
            for example in fit.examples:
                shared.add((example.segment, id(pool), len(pool) + later))
                shared.add((example.segment, source, fit.search.plan.budget - len(pool)))
        counts = Counter[Segment]()
        for segment, _, count in shared:
            counts[segment] += count
        self._evaluator.expect(counts)

    def _pool(self, search: Search) -> list[Params]:
        key = digest(search.start.params, search.plan)
        if key not in self._pools:
            self._pools[key] = draw_pool(self._evaluator.setup, search.plan, search.start.params)
        return self._pools[key]

    def _stored(self, key: str) -> Outcome | None:
        if not (stored := self._evaluator.storage.get(self._scope, key)):
            return None
        table = json.loads(stored)
        return Outcome(**table | {"profile": Profile.from_dict(table["profile"])})


def _conclude(evaluator: Evaluator, fit: Fit, trials: Trials) -> Pending[Outcome]:
    """The search's trials are scored on all of this fit's examples, which may be more."""
    start = fit.search.start
    scorer = Scorer(evaluator, fit.search, fit.examples)
    places = [place for place in range(len(trials.candidates)) if place not in trials.raced]
    candidates = [*(trials.candidates[place] for place in places), *start.members]
    scored = yield from scorer.score(candidates)
    logged = dict(
        zip(places, zip(scored.values.tolist(), scored.remarks, strict=True), strict=False)
    )
    rows: list[list[Any]] = [
        [*cells, None if remark else value, remark]
        for place, cells in enumerate(trials.cells)
        for value, remark in [logged.get(place) or trials.raced[place]]
    ]
    if np.isfinite(scored.values[[0, *range(len(places), len(candidates))]]).all():
        is_proposed = np.array([*places, *[0] * len(start.members)]) >= trials.first_proposed
        keeps_range = np.array([keeps(params, scorer.plan.limits) for params in candidates])
        everyone = Contenders(candidates, scored.scores, scored.values, is_proposed, keeps_range)
        decision = yield from decide(scorer, fit, everyone.only(np.isfinite(scored.values)))
    else:
        decision = _without_start(scorer, candidates, scored)
    trials.had_failures |= scorer.has_seen_failures
    return Outcome(
        **vars(decision),
        is_start=decision.profile == start,
        in_sample_mae=evaluator.voted_mae(decision.profile, fit.examples),
        names=scorer.names,
        trials=rows,
        costly_runs=trials.costly_runs,
    )


def _without_start(scorer: Scorer, candidates: Sequence[Params], scored: Scored) -> Decision:
    for place in np.argsort(scored.values, kind="stable"):
        params = candidates[place]
        if not scored.remarks[place] and keeps(params, scorer.plan.limits):
            return Decision(Profile(dict(params)), "the start fails, so this is the best trial")
    first = next(remark for remark in scored.remarks if remark).removeprefix(FAILURE)
    name = scorer.evaluator.setup.algorithm.name
    raise TunerError(f"All {scorer.plan.budget} candidates of {name} failed. The first: {first}")
