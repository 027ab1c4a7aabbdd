"""Finding out, on short excerpts, which costly constants matter and where to set them.

A setting is one value for each costly constant. Each new setting reruns the slow stages, so only a
few settings can be tried on all of the data. Screening proposes those few, and the search then
chooses between them.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tuner._types import Floats, Params, Value
from tuner.fitting.guard import Guard
from tuner.fitting.loss_scores import scaled
from tuner.fitting.objectives import OBJECTIVES, Scores
from tuner.fitting.scorer import Scorer
from tuner.scoring.evaluator import Pending
from tuner.scoring.examples import Example
from tuner.search.decoding import Repair, rounded
from tuner.search.optimizers import Trial, refine
from tuner.search.space import Dimension

#: Each setting is judged with this many sets of the cheap constants.
PANEL = 12
#: A recording is cut into parts of about 400 windows, and 40 windows of each part are an excerpt.
_EXCERPT_WINDOWS, _PART_WINDOWS = 40, 400
#: Each constant is first moved alone to these places in its range.
_POSITIONS = (0.95, 0.05, 0.5)
#: A move must cut the error by this share.
_LEAST_GAIN = 0.1
#: The number of bisection steps between a constant's starting value and an unsafe value.
_BISECTIONS = 4
#: At most one setting is screened for every this many trials of the budget.
_TRIALS_A_SETTING = 4
#: In a thorough search, the optimiser proposes one further setting for every this many trials.
_TRIALS_A_FURTHER_SETTING = 40


class Screening(NamedTuple):
    #: The setting of the starting constants, then the proposed settings.
    settings: list[Params]
    #: For each costly constant: its best value alone, and its error as a share of the start's.
    rows: list[dict[str, Any]]


def screen(
    scorer: Scorer, guard: Guard, panel: Sequence[Params], repair: Repair
) -> Pending[Screening]:
    """Propose the best safe setting, and for a moving wrist's committee the best of all."""
    plan, start = scorer.plan, scorer.start
    space = plan.space.only(scorer.costly_names)
    on_excerpts = _SettingScorer(scorer, panel)
    [usual] = yield from on_excerpts.values([start])
    moves = _moves(space.free, start)[: plan.budget // _TRIALS_A_SETTING]
    values = yield from on_excerpts.values([{**start, d.name: value} for d, value in moves])
    best_moves: dict[Dimension, tuple[Value, float]] = {}
    for place in np.argsort(values, kind="stable").tolist():
        best_moves.setdefault(moves[place][0], (moves[place][1], values[place]))

    best: Params = start
    safe: Params = start
    for dimension, (value, error) in best_moves.items():
        if error < scaled(usual, 1 - _LEAST_GAIN):
            moved = yield from _nearest_safe(guard, safe, dimension, value)
            # The constant that matters most is always proposed. Others must add a clear gain.
            safe = moved if safe == start else (yield from on_excerpts.better(safe, moved))
            if plan.may_switch:
                best = yield from on_excerpts.better(best, {**best, dimension.name: value})
    proposals = [safe, best]

    if plan.is_thorough:
        further = yield from refine(
            on_excerpts.values,
            space,
            on_excerpts.trials(),
            optimizer=plan.new_optimizer(),
            budget=plan.budget // _TRIALS_A_FURTHER_SETTING,
            seed=plan.seed,
            repair=repair,
        )
        ranked = [t.params for t in sorted(further, key=lambda t: t.value) if t.value < usual]
        for moving in {False, plan.may_switch}:
            places = yield from guard.first_safe(ranked, range(len(ranked)), 1, moving=moving)
            proposals += [ranked[place] for place in places]

    settings = {on_excerpts.key(params): params for params in (start, *proposals)}
    rows = [
        {
            "constant": dimension.name,
            "start": start[dimension.name],
            "best_alone": value,
            "error_share": error / usual if np.isfinite([error, usual]).all() and usual else None,
            "is_searched": any(p[dimension.name] != start[dimension.name] for p in proposals),
        }
        for dimension, (value, error) in best_moves.items()
    ]
    return Screening([{n: p[n] for n in scorer.costly_names} for p in settings.values()], rows)


class _SettingScorer:
    """Scores settings on the excerpts. A setting is passed as a whole set of constants."""

    def __init__(self, scorer: Scorer, panel: Sequence[Params]) -> None:
        self._scorer, self._panel = scorer, panel
        self._excerpts = [each for e in scorer.examples for each in _excerpts(scorer, e)]
        self._trials: dict[tuple[Value, ...], Trial] = {}

    def key(self, params: Params) -> tuple[Value, ...]:
        return tuple(params[name] for name in self._scorer.costly_names)

    def trials(self) -> list[Trial]:
        """The settings scored so far. The first is that of the starting constants."""
        return list(self._trials.values())

    def values(self, settings: Sequence[Params]) -> Pending[list[float]]:
        """The mean of the panel's better half, so that one lucky member does not decide."""
        new = {self.key(p): p for p in settings if self.key(p) not in self._trials}
        names = self._scorer.costly_names
        candidates = [
            {**member, **{name: params[name] for name in names}}
            for params in new.values()
            for member in self._panel
        ]
        if new:
            scored = yield from self._scorer.score(candidates, self._excerpts)
            ranked = np.sort(self._member_errors(scored.scores).reshape(len(new), -1))
            values = ranked[:, : -(-len(self._panel) // 2)].mean(axis=1).tolist()
            self._trials |= zip(new, map(Trial, new.values(), values), strict=True)
        return [self._trials[self.key(params)].value for params in settings]

    def better(self, known: Params, other: Params) -> Pending[Params]:
        """`other` if it is clearly better, and otherwise `known`."""
        before, after = yield from self.values([known, other])
        return other if after < scaled(before, 1 - _LEAST_GAIN) else known

    def _member_errors(self, scores: Scores) -> Floats:
        """Each member's geometric mean over the excerpts.

        An excerpt starts cold, often in motion. The plain mean would be decided by the few excerpts
        on which the member never finds the pulse. A loss may be zero or negative, so for a loss
        the mean of the square roots takes the place of the mean of the logarithms.
        """
        if not self._scorer.plan.loss:
            return OBJECTIVES["relative"](scores)
        roots = (np.sign(scores.error) * np.sqrt(np.abs(scores.error))).mean(axis=1)
        return np.asarray(roots * np.abs(roots))


def _moves(dimensions: Sequence[Dimension], start: Params) -> list[tuple[Dimension, Value]]:
    """The values to try. Each constant gets one before any gets two, as the budget may be small."""
    moves = []
    for dimension in (each for each in dimensions if each.is_active(start)):
        values = dimension.choices or [_value_at(dimension, place) for place in _POSITIONS]
        others = (value for value in dict.fromkeys(values) if value != start[dimension.name])
        moves += [(turn, dimension, value) for turn, value in enumerate(others)]
    return [(dimension, value) for _, dimension, value in sorted(moves, key=lambda move: move[0])]


def _nearest_safe(
    guard: Guard, params: Params, dimension: Dimension, value: Value
) -> Pending[Params]:
    """`params` with the constant at `value`, or as far toward it as the probes allow."""
    name = dimension.name
    if (yield from guard.is_safe(moved := {**params, name: value})):
        return moved
    near, far = dimension.encode(params[name]), dimension.encode(value)
    for _ in range(0 if dimension.choices else _BISECTIONS):
        middle = (near + far) / 2
        if (yield from guard.is_safe(moved := {**params, name: _value_at(dimension, middle)})):
            near, params = middle, moved
        else:
            far = middle
    return params


def _value_at(dimension: Dimension, position: float) -> Value:
    return rounded(dimension, dimension.decode(position))


def _excerpts(scorer: Scorer, example: Example) -> list[Example]:
    """One from the middle of each part. They depend on no other example, so folds share them."""
    reference_bpm = scorer.evaluator.reference_bpm(example)[example.first : example.stop]
    scored = example.first + np.flatnonzero(~np.isnan(reference_bpm))
    excerpts = []
    for part in np.array_split(scored, max(1, round(scored.size / _PART_WINDOWS))):
        first = max(example.first, int(part[part.size // 2]) - _EXCERPT_WINDOWS // 2)
        stop = min(example.stop, first + _EXCERPT_WINDOWS)
        excerpts.append(example._replace(stop=stop).restarted(first))
    return excerpts
