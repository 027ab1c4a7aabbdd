"""Many fits at once: each one's search, then its choice. Finished ones are stored."""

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
from tuner.fitting.choice import choose
from tuner.fitting.judge import FAILURE, Judge
from tuner.fitting.objectives import Scores
from tuner.fitting.plan import ROBUST, Fit, Search
from tuner.fitting.pool import draw_pool
from tuner.fitting.searching import Searched, run_search
from tuner.fitting.shaping import Shaper
from tuner.profiles.profile import Profile
from tuner.scoring.evaluator import Evaluator, Pending, Request
from tuner.scoring.examples import Segment
from tuner.search.optimizers import Trial

_log = logging.getLogger("tuner")


@dataclass(frozen=True)
class Outcome:
    profile: Profile
    #: A sentence; or, where the baseline was kept, a clause that says why.
    reason: str
    is_baseline: bool
    in_sample_mae: float
    #: See `SearchLog`.
    names: list[str]
    trials: list[list[Any]]
    costly_runs: int

    @property
    def failures(self) -> list[str]:
        return [row[-1].removeprefix(FAILURE) for row in self.trials if row[-1].startswith(FAILURE)]


class Fitter:
    """It remembers its searches, so that later fits may choose from the same candidates."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._scope = digest(evaluator.setup.code_hash, evaluator.setup.delayed, "fits")
        self._pools: dict[str, list[Params]] = {}
        self._searched: dict[str, Searched] = {}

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
        sources = [digest(fit.search) for fit in fits.values()]
        unsearched = [
            (source, fit)
            for source, fit in zip(sources, fits.values(), strict=True)
            if source not in self._searched
        ]
        new = {source: fit.search for source, fit in unsearched}
        if new:
            self._expect(unsearched)
            self._check_start(list(fits.values()), unsearched[0][1].search.start)
        works = [run_search(evaluator, search, self._pool(search)) for search in new.values()]
        self._searched |= {list(new)[place]: found for place, found in evaluator.drive(works)}
        choices = [
            _choose(evaluator, fits[k], self._searched[s])
            for k, s in zip(keys, sources, strict=True)
        ]
        for place, outcome in evaluator.drive(choices):
            # What a failure has steered is not kept, since the failure may not come again.
            if not self._searched[sources[place]].had_failures:
                table = vars(outcome) | {"profile": outcome.profile.to_dict()}
                evaluator.storage.put([(self._scope, keys[place], json.dumps(table).encode())])
            yield keys[place], outcome

    def _expect(self, fits: Sequence[tuple[str, Fit]]) -> None:
        """Tell the evaluator what is coming. Each fit comes with its search's key."""
        pairs = set[tuple[Segment, object, int]]()
        for source, fit in fits:
            pool = self._pool(fit.search)
            for example in (*fit.examples, *fit.crowd):
                pairs.add((example.segment, id(pool), len(pool)))
                pairs.add((example.segment, source, fit.search.plan.budget - len(pool)))
        counts = Counter[Segment]()
        for segment, _, count in pairs:
            counts[segment] += count
        self._evaluator.expect(counts)

    def _check_start(self, fits: Sequence[Fit], start: Profile) -> None:
        """Stop at once if a program does not run as it is."""
        evaluator = self._evaluator
        if not evaluator.setup.algorithm.may_be_silent:
            return
        examples = list(dict.fromkeys(example for fit in fits for example in fit.examples))
        numbers = evaluator.numbers([start.params])
        evaluator.ensure(
            [Request(numbers, list(dict.fromkeys(example.segment for example in examples)))]
        )
        for example in examples:
            if failure := evaluator.table(example.segment).failures.get(int(numbers[0])):
                name = evaluator.recordings[example.fingerprint].name
                raise TunerError(f"The starting constants fail on {name}: {failure}")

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


def _choose(evaluator: Evaluator, fit: Fit, searched: Searched) -> Pending[Outcome]:
    plan, judge = fit.search.plan, Judge(evaluator, fit.search, fit.examples)
    places = [place for place in range(len(searched.candidates)) if place not in searched.raced]
    inherited = [fit.baseline.params, *fit.baseline.members]
    candidates = [*(searched.candidates[place] for place in places), *inherited]
    everyone = yield from judge.verdicts(candidates, [*fit.examples, *fit.crowd])
    values = judge.objective(Scores(*(x[:, : len(fit.examples)] for x in everyone.scores)))
    logged = dict(zip(places, zip(values.tolist(), everyone.remarks, strict=False), strict=False))
    trials: list[list[Any]] = [
        [*cells, None if remark else value, remark]
        for place, cells in enumerate(searched.cells)
        for value, remark in [logged.get(place) or searched.raced[place]]
    ]
    is_sound = np.isfinite(values)
    eligible = [Trial(c, v) for c, v in zip(candidates, values.tolist(), strict=True) if v < np.inf]
    keeping = eligible
    for limit in plan.limits:
        keeping = [trial for trial in keeping if limit.is_kept(trial.params)]
    if not keeping:
        raise TunerError(
            f"All {len(trials)} candidates of {evaluator.setup.algorithm.name} failed. "
            f"The first: {trials[0][-1].removeprefix(FAILURE)}"
        )
    if not is_sound[len(places) :].all():
        best = min(keeping, key=lambda trial: trial.value).params
        profile, reason = Profile(dict(best)), "The start fails, so this is the best trial alone."
    else:
        is_unbiased = np.array(
            [*(p < searched.n_unbiased for p in places), *[False] * len(inherited)]
        )
        shaper = Shaper(judge, fit, [trial.params for trial in eligible], is_unbiased[is_sound])
        single, reason = (
            shaper.single() if plan.choice == ROBUST else (yield from choose(judge, keeping))
        )
        profile = Profile(dict(single))
        if plan.form != "single":
            profile, reason = shaper.profile(single)
    searched.had_failures |= judge.has_seen_failures
    is_baseline = profile == fit.baseline
    if is_baseline and reason[0].isupper():
        reason = "nothing did clearly better"
    elif reason[0].islower() and not is_baseline:
        reason = f"These are the start's best single set: {reason}."
    mae = evaluator.voted_mae(profile, fit.examples)
    return Outcome(profile, reason, is_baseline, mae, judge.names, trials, searched.costly_runs)
