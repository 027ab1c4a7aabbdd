"""Step 1, the search: a pool of random trials around the start, then the optimiser's trials."""

import itertools
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tuner._types import Bools, Floats, Params
from tuner.fitting.bpm_range import held
from tuner.fitting.early_stopping import STOPPED_EARLY, estimates_of_hopeless, stops_trials_early
from tuner.fitting.guard import Guard
from tuner.fitting.narrowing import narrow
from tuner.fitting.objectives import Scores
from tuner.fitting.plan import ROBUST, Plan, Search
from tuner.fitting.probes import fresh_noise_probes, make_probes
from tuner.fitting.scorer import Scorer
from tuner.fitting.screening import PANEL, Screening, screen
from tuner.scoring.evaluator import Evaluator, Pending
from tuner.scoring.runner import Setup
from tuner.search.decoding import Repair, rounded
from tuner.search.neighbours import cloud, few_moved
from tuner.search.optimizers import Trial, refine
from tuner.search.space import Dimension, Space

#: The share of the budget that is drawn at random. The optimiser proposes the rest.
_POOL_SHARE = 0.25
#: The largest pool for a single set that is chosen by a rule other than the robust one.
_FIRST_POINTS = 10
#: The largest pool before an optimiser that the user passed as an object.
_FIRST_POINTS_FOR_USER = 5
#: A moving wrist's constants may raise the lowest readable heart rate. One in this many trials of
#: the pool keeps that rate, so that the committee of a still wrist has trials to choose from.
_EVERY_NTH_KEEPS_RANGE = 4
#: A run of the optimiser is cut into this many parts, and each part's best is shortlisted.
_SHORTLISTED = 10
#: Added to the value that the optimiser gets, for each safety check that a candidate fails. The
#: penalty grows with the harm, so that the optimiser can find its way back to safe candidates.
_PENALTY = 1e4


@dataclass
class Trials:
    """A finished search."""

    #: Each candidate as a row of `SearchLog`, in the order in which they were tried.
    rows: list[list[Any]]
    #: How many of them the optimiser proposed.
    n_proposed: int
    #: The candidates that a fit may choose from, the start first, and which of them were proposed.
    shortlist: list[Params]
    is_proposed: list[bool]
    guard: Guard
    screening: Screening
    #: See `Narrowing.rows`.
    narrowed: list[dict[str, Any]]
    #: The best trial that keeps `--bpm-range`, where the start does not. It replaces the start.
    replacement: Params | None
    #: If no trial reads all of `--bpm-range`: the remarks of the probes that the start fails.
    unmet: list[str]
    costly_runs: int
    #: A candidate failed to run. The failure may not happen again, so the outcome is not stored.
    had_failures: bool


class Contenders(NamedTuple):
    """The trials that one fit may choose from, the start first, with their scores on its data."""

    candidates: list[Params]
    scores: Scores
    values: Floats
    is_proposed: Bools

    def only(self, is_kept: Bools | Sequence[bool]) -> "Contenders":
        """The start is always kept."""
        is_kept = np.array([True, *is_kept[1:]])
        candidates = [params for params, kept in zip(self.candidates, is_kept, strict=True) if kept]
        scores = Scores(*(each[is_kept] for each in self.scores))
        return Contenders(candidates, scores, self.values[is_kept], self.is_proposed[is_kept])


def draw_pool(setup: Setup, plan: Plan, start: Params) -> list[Params]:
    """The start, and random candidates. The pool depends on no score, so folds may share it."""
    space = cheap_space(setup, plan) if is_screened(setup, plan) else plan.space
    count = int(_POOL_SHARE * plan.budget)
    if plan.has_user_optimizer:
        return _around(setup, plan, space, start, min(count, _FIRST_POINTS_FOR_USER))
    if plan.form != "single" or plan.choice == ROBUST:
        return _around(setup, plan, space, start, count)
    count, middle = min(_FIRST_POINTS, max(count, 2), plan.budget), [0.5] * len(space.free)
    centre = _repaired(setup, plan, start, space.decode(middle, start), moving=False) or start
    far = _around(setup, plan, space, centre, count // 2) if count > 1 else []
    return _around(setup, plan, space, start, count - len(far)) + far


def run_search(evaluator: Evaluator, search: Search, pool: Sequence[Params]) -> Pending[Trials]:
    setup, plan, start = evaluator.setup, search.plan, search.start.params
    scorer = Scorer(evaluator, search, search.examples)
    yield from scorer.check_start(search.start)
    guard = Guard(evaluator, search, (yield from make_probes(evaluator, search)))
    space, screening, narrowed = plan.space, Screening([], []), list[dict[str, Any]]()
    repair: Repair = partial(_repaired, setup, plan, start, moving=False)
    # Where the budget covers the whole space, narrowing it would save nothing.
    if setup.algorithm.is_program and plan.racing and space.n_points > plan.budget:
        space, narrowed, leads = yield from narrow(scorer, guard, repair)
        count = max(1, len(pool)) if space.free else 1
        drawn = few_moved(space, start, count=count - 1, seed=plan.seed, repair=repair)
        pool = [start, *leads, *drawn][:count]
    elif is_screened(setup, plan):
        drawn = cloud(cheap_space(setup, plan), start, count=PANEL - 1, seed=0, repair=repair)
        screening = yield from screen(scorer, guard, [start, *drawn], repair)
        space = _with_settings(cheap_space(setup, plan), screening.settings)
        pool = _spread(pool, screening.settings)[: plan.budget]

    log = _Log(scorer, guard, stops_early=stops_trials_early(setup, search))
    yield from log.score(pool)
    shortlist, optimizer = list(pool), plan.new_optimizer()
    # Committees are formed from the pool. The user's optimiser has almost no pool before it, so its
    # first proposals, which are still unlike each other, count as part of the pool.
    n_early = max(0, int(_POOL_SHARE * plan.budget) - len(pool)) if plan.has_user_optimizer else 0
    n_independent = len(pool)
    # The first run of the optimiser looks for a set that passes all checks. The second run looks
    # for a moving wrist's set, which has fewer checks to pass.
    moves = any(evaluator.windows(example)[1:].any() for example in search.examples)
    goals = [False, True] if plan.may_switch and moves else [False]
    for turn, moving in enumerate(goals):
        # A sampler's values are run as it proposed them, so that a grid keeps its digits.
        repair = partial(_repaired, setup, plan, start, moving=moving, rounds=not plan.sampler)
        repair = _snapped(repair, screening.settings)
        proposed = yield from refine(
            partial(log.try_out, moving=moving),
            space,
            (yield from log.begin(moving=moving)),
            optimizer=optimizer,
            budget=(plan.budget - len(log.candidates)) // (len(goals) - turn),
            seed=plan.seed + turn,
            repair=repair,
        )
        early = proposed[:n_early] if turn == 0 else []
        shortlist += [trial.params for trial in early] + _shortlisted(proposed[len(early) :], plan)
        n_independent += len(early)

    guard.add((yield from fresh_noise_probes(evaluator, search, guard.probes)))
    replacement, unmet = None, [probe.remark for probe in guard.probes if probe.is_new_demand]
    if unmet:
        if places := (yield from guard.first_safe(log.candidates, log.ranking(), 1)):
            replacement, unmet = log.candidates[places[0]], []
        else:
            guard.without_new_demands()
    return Trials(
        log.rows(moving=goals[-1]),
        len(log.candidates) - len(pool),
        shortlist,
        [place >= n_independent for place in range(len(shortlist))],
        guard,
        screening,
        narrowed,
        replacement,
        unmet,
        scorer.costly_runs,
        scorer.has_seen_failures,
    )


def _shortlisted(proposed: Sequence[Trial], plan: Plan) -> list[Params]:
    """The best trial of each part of the run. The best of the whole run would be near copies."""
    size = 1 if plan.choice == "elite-mean" else max(1, math.ceil(len(proposed) / _SHORTLISTED))
    parts = (proposed[first : first + size] for first in range(0, len(proposed), size))
    return [min(part, key=lambda trial: trial.value).params for part in parts]


class _Log:
    """A search's trials. Only those that would be the best so far are run on the probes."""

    def __init__(self, scorer: Scorer, guard: Guard, *, stops_early: bool) -> None:
        self._scorer, self._guard, self._stops_early = scorer, guard, stops_early
        self.candidates: list[Params] = []
        self._values: list[float] = []
        self._remarks: list[str] = []
        self._best = math.inf
        self._penalty = _PENALTY
        self._turns = itertools.count()

    def score(
        self, candidates: Sequence[Params], hopeless: Mapping[int, float] = {}
    ) -> Pending[list[float]]:
        """Adds trials. Those in `hopeless`, by index, are not run and keep their estimate."""
        found = {place: (value, STOPPED_EARLY) for place, value in hopeless.items()}
        if others := [place for place in range(len(candidates)) if place not in hopeless]:
            scored = yield from self._scorer.score([candidates[place] for place in others])
            pairs = zip(scored.values.tolist(), scored.remarks, strict=True)
            found |= zip(others, pairs, strict=True)
        values, remarks = zip(*(found[place] for place in range(len(candidates))), strict=True)
        self.candidates += candidates
        self._values += values
        self._remarks += remarks
        return list(values)

    def ranking(self) -> list[int]:
        """The places of the trials that did not fail, the best first."""
        order = np.argsort(self._values, kind="stable").tolist()
        return [place for place in order if not self._remarks[place]]

    def begin(self, *, moving: bool) -> Pending[list[Trial]]:
        """The trials so far, with their penalties, for a new run of the optimiser to start from."""
        yield from self._best_safe(moving=moving)
        if self._scorer.plan.loss:  # It may have any scale.
            sizes = [abs(value) for value in self._values if math.isfinite(value)]
            self._penalty = _PENALTY * (max(sizes, default=0) or 1)
        told = self._penalised(self.candidates, self._values, moving)
        self._best = min(told)
        return list(map(Trial, self.candidates, told))

    def try_out(self, candidates: Sequence[Params], *, moving: bool) -> Pending[list[float]]:
        hopeless = yield from self._hopeless(candidates, moving=moving)
        values = yield from self.score(candidates, hopeless)
        order = [place for place in np.argsort(values).tolist() if values[place] < self._best]
        yield from self._guard.first_safe(candidates, order, 1, moving=moving)
        told = self._penalised(candidates, values, moving)
        self._best = min(self._best, *told)
        return told

    def rows(self, *, moving: bool) -> list[list[Any]]:
        """The rows of `SearchLog`. A failed or unsafe trial has a remark and no value."""
        faults = self._guard.known_faults(self.candidates, moving=moving)
        remarks = [
            own or "; ".join(dict.fromkeys(fault.remark for fault in found))
            for own, found in zip(self._remarks, faults, strict=True)
        ]
        return [
            [*(params[name] for name in self._scorer.names), None if remark else value, remark]
            for params, value, remark in zip(self.candidates, self._values, remarks, strict=True)
        ]

    def _hopeless(self, candidates: Sequence[Params], *, moving: bool) -> Pending[dict[int, float]]:
        """Until some trial is safe, even a candidate with a large error may be the one to find."""
        if not self._stops_early:
            return {}
        if not (best := (yield from self._best_safe(moving=moving))):
            return {}
        return (yield from estimates_of_hopeless(self._scorer, best, candidates, next(self._turns)))

    def _best_safe(self, *, moving: bool) -> Pending[Params | None]:
        places = yield from self._guard.first_safe(
            self.candidates, self.ranking(), 1, moving=moving
        )
        return self.candidates[places[0]] if places else None

    def _penalised(
        self, candidates: Sequence[Params], values: Sequence[float], moving: bool
    ) -> list[float]:
        faults = self._guard.known_faults(candidates, moving=moving)
        penalties = (self._penalty * sum(1 + fault.harm for fault in own) for own in faults)
        return [value + penalty for value, penalty in zip(values, penalties, strict=True)]


def cheap_space(setup: Setup, plan: Plan) -> Space:
    parameters = setup.algorithm.parameters
    return plan.space.only([d.name for d in plan.space.free if not parameters[d.name].costly])


def is_screened(setup: Setup, plan: Plan) -> bool:
    has_costly = len(cheap_space(setup, plan).free) < len(plan.space.free)
    return plan.racing and has_costly and setup.has_cheap_stage


def _spread(pool: Sequence[Params], settings: Sequence[Params]) -> list[Params]:
    """The pool, with the settings assigned in turn to blocks of it. The start gets each setting."""
    if len(settings) == 1:
        return list(pool)
    drawn = pool[1 : max(1, len(pool) - len(settings) + 1)]
    turns = (place // _EVERY_NTH_KEEPS_RANGE % len(settings) for place in range(len(drawn)))
    dealt = [{**params, **settings[turn]} for params, turn in zip(drawn, turns, strict=True)]
    return [*({**pool[0], **setting} for setting in settings), *dealt]


def _with_settings(cheap: Space, settings: Sequence[Params]) -> Space:
    """Each costly constant in which the settings differ becomes a choice between their values."""
    values = {name: (*dict.fromkeys(each[name] for each in settings),) for name in settings[0]}
    costly = [Dimension(n, "categorical", choices=v) for n, v in values.items() if len(v) > 1]
    return Space((*costly, *cheap.dimensions), cheap.budget)


def _snapped(repair: Repair, settings: Sequence[Params]) -> Repair:
    """Also moves a candidate to the nearest setting, because a mix would rerun the slow stages."""

    def snap(params: Params) -> Params | None:
        nearest = min(settings, key=lambda each: sum(params[n] != v for n, v in each.items()))
        return repair({**params, **nearest})

    return snap if len(settings) > 1 else repair


def _around(setup: Setup, plan: Plan, space: Space, centre: Params, count: int) -> list[Params]:
    repair = partial(_repaired, setup, plan, centre, moving=plan.may_switch)
    drawn = cloud(space, centre, count=max(0, count - 1), seed=plan.seed, repair=repair)
    floors = {x.name: x.value for x in plan.limits if x.yields_to_motion and plan.may_switch}
    dimensions = [dimension for dimension in space.free if dimension.name in floors]
    random = np.random.default_rng(plan.seed)
    for place, params in enumerate(drawn):
        changed = held(params, plan.limits)
        if place % _EVERY_NTH_KEEPS_RANGE:
            # A moving wrist's best floor may be far from the starting one, so draw it uniformly.
            lowest = {each: each.encode(floors[each.name]) for each in dimensions}
            changed = {
                **params,
                **{d.name: d.decode(random.uniform(x, 1)) for d, x in lowest.items()},
            }
        drawn[place] = repair(changed) or params
    return [centre, *drawn]


def _repaired(
    setup: Setup, plan: Plan, start: Params, params: Params, *, moving: bool, rounds: bool = True
) -> Params | None:
    """The candidate within the limits of the heart rate, or None if it breaks a constraint.

    With `rounds`, the robust choice also rounds values to two digits, because the effect of a third
    digit cannot be told apart from chance.
    """
    if rounds and plan.choice == ROBUST:
        moved = (d for d in plan.space.free if params[d.name] != start[d.name])
        params = {**params, **{d.name: rounded(d, params[d.name]) for d in moved}}
    params = held(params, plan.limits, moving=moving)
    # A constraint that raises is reported when the candidate is run.
    with suppress(Exception, SystemExit):
        if setup.algorithm.constraint and setup.algorithm.constraint(params):
            return None
    return params
