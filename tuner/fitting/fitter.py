"""Running many fits together: first all searches, then all decisions. Outcomes are stored."""

import json
import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tuner._hashing import digest
from tuner._types import Params, Value
from tuner.errors import TunerError
from tuner.fitting.deciding import Decision, decide
from tuner.fitting.finalists import FINALISTS
from tuner.fitting.plan import Fit, Search
from tuner.fitting.scorer import FAILURE, Scorer
from tuner.fitting.trials import Contenders, Trials, draw_pool, run_search
from tuner.profiles.profile import Profile
from tuner.scoring.evaluator import Evaluator, Pending
from tuner.scoring.examples import Segment

_log = logging.getLogger("tuner")


@dataclass(frozen=True, kw_only=True)
class Outcome(Decision):
    is_start: bool
    #: The starting constants could not be kept, because they do not read all of `--bpm-range`.
    is_forced: bool
    in_sample_mae: float
    #: See `SearchLog`.
    names: list[str]
    trials: list[list[Any]]
    n_proposed: int
    costly_runs: int
    #: See `Screening.rows`, `Narrowing.rows` and `Trials.unmet`.
    screening: list[dict[str, Any]]
    narrowed: list[dict[str, Any]]
    unmet: list[str]

    @property
    def failures(self) -> list[str]:
        """Each failed trial's cause, and its constants."""
        return [
            f"{remark.removeprefix(FAILURE)} (with {_spelt(self.names, values)})"
            for *values, _, remark in self.trials
            if remark.startswith(FAILURE)
        ]


def _spelt(names: Sequence[str], values: Sequence[Value]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in zip(names, values, strict=True))


class Fitter:
    """Runs fits. It keeps finished searches, so that later fits can choose from their trials."""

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
            # A failure may not happen again. And no hash covers all that the user's sampler or loss
            # depends on, such as a file. In both cases the outcome is not stored, only the tracks.
            source, fit = sourced[place]
            if not (self._trials[source].had_failures or fit.search.plan.runs_user_code):
                table = vars(outcome) | {"profile": outcome.profile.to_dict()}
                evaluator.storage.put([(self._scope, keys[place], json.dumps(table).encode())])
            yield keys[place], outcome

    def _expect(self, fits: Sequence[tuple[str, Fit]]) -> None:
        """Give the evaluator an estimate of the work. `fits` has (search's key, fit) pairs."""
        shared = set[tuple[Segment, object, int]]()
        for source, fit in fits:
            pool = self._pool(fit.search)
            later = 2 * (FINALISTS + len(fit.search.plan.space.free))  # Choosing and simplifying.
            for example in fit.examples:
                shared.add((example.segment, id(pool), len(pool) + later))
            for example in fit.search.examples:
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
    start = fit.search.start
    if trials.replacement is not None:
        search = replace(fit.search, start=Profile(dict(trials.replacement)))
        fit = replace(fit, search=search, start_is_fitted=False)
    decision = yield from _decide(evaluator, fit, trials)
    if decision.profile == fit.search.start != start:
        decision = replace(decision, reason="it is the best trial that reads all of --bpm-range")
    return Outcome(
        **vars(decision),
        is_start=decision.profile == start,
        is_forced=trials.replacement is not None,
        in_sample_mae=evaluator.voted_mae(decision.profile, fit.examples),
        names=[dimension.name for dimension in fit.search.plan.space.free],
        trials=trials.rows,
        n_proposed=trials.n_proposed,
        costly_runs=trials.costly_runs,
        screening=trials.screening.rows,
        narrowed=trials.narrowed,
        unmet=trials.unmet,
    )


def _choosing_scorer(evaluator: Evaluator, fit: Fit, trials: Trials) -> Pending[Scorer]:
    """The scorer for choosing among the trials. It normally uses all of the fit's examples.

    A search may have used only some of those examples. If the algorithm has no cheap stage, the
    single set is chosen on the search's examples, so that the folds share that work. `decide` still
    judges the chosen set on all of the fit's examples.
    """
    start, own = fit.search.start, Scorer(evaluator, fit.search, fit.examples)
    if trials.replacement is None:
        yield from own.check_start(start)
    if evaluator.setup.has_cheap_stage or own.plan.form != "single":
        return own
    start_fails = any((yield from own.score([start.params, *start.members])).remarks)
    return own if start_fails else Scorer(evaluator, fit.search, fit.search.examples)


def _decide(evaluator: Evaluator, fit: Fit, trials: Trials) -> Pending[Decision]:
    start, scorer = fit.search.start, (yield from _choosing_scorer(evaluator, fit, trials))
    candidates = [start.params, *trials.shortlist[1:], *start.members]
    scored = yield from scorer.score(candidates)
    has_run = np.isfinite(scored.values)
    if has_run[0] and has_run[len(trials.shortlist) :].all():
        is_proposed = np.array([*trials.is_proposed, *[False] * len(start.members)])
        everyone = Contenders(candidates, scored.scores, scored.values, is_proposed)
        decision = yield from decide(scorer, fit, trials, everyone.only(has_run))
    else:
        order = np.argsort(scored.values, kind="stable")[: has_run.sum()].tolist()
        if not (places := (yield from trials.guard.first_safe(candidates, order, 1))):
            first = next(remark for remark in scored.remarks if remark).removeprefix(FAILURE)
            name, budget = evaluator.setup.algorithm.name, scorer.plan.budget
            if order:
                [[fault, *_]] = yield from trials.guard.faults([candidates[order[0]]])
                raise TunerError(
                    f"The starting constants of {name} fail ({first}), and no other candidate is "
                    f"safe: the best one {fault.remark}. Start from other constants, or give "
                    "--no-probes."
                )
            raise TunerError(f"All {budget} candidates of {name} failed. The first: {first}")
        best = Profile(dict(candidates[places[0]]))
        decision = Decision(best, "the starting constants fail, so this is the best trial")
    trials.had_failures |= scorer.has_seen_failures or trials.guard.has_seen_failures
    return decision
