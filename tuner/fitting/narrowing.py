"""Finding out, by running them, which of a program's constants can be searched, and how far.

A scan of firmware offers error codes, sizes and halves of a formula beside the real constants. The
source code alone does not show which is which. But when such a number is moved alone, the program
fails to run, gives the same estimates, or fails a probe.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tuner._types import Floats, Params, Value
from tuner.algorithms.parameter import format_value
from tuner.fitting.guard import Guard
from tuner.fitting.probes import READS_NOISE
from tuner.fitting.scorer import FAILURE, Scorer
from tuner.scoring.evaluator import Pending
from tuner.search.decoding import Repair, rounded
from tuner.search.space import Dimension, Space

NO_EFFECT = "it does not change the estimates"
#: Each side of a range is tried at these shares of the way from the starting value to its end.
_SHARES_OF_THE_WAY = (1.0, 0.5, 0.25, 0.125)
_MOST_EXAMPLES = 4
#: A change of rounding can move a reading this far, so a smaller change counts as no effect.
_LEAST_EFFECT_BPM = 1.0


class Narrowing(NamedTuple):
    space: Space
    #: For each constant that is left out or narrowed: what is still searched, and why.
    rows: list[dict[str, Any]]
    #: The first trials: the start with the change that gained most, with the best two, and so on.
    leads: list[Params]


@dataclass
class _Side:
    """The values of a constant on one side of the start's, the furthest first. Or one choice."""

    dimension: Dimension
    end: Value
    values: list[Value]
    #: Why the first value that was taken off `values` failed to run.
    failure: str = ""
    #: The furthest value that runs, or None.
    reach: Value | None = None
    #: The remark for the nearest value that ran but failed a probe.
    fault: str = ""
    only_reads_noise: bool = False

    def moved(self, params: Params, value: Value) -> Params:
        return {**params, self.dimension.name: value}


class _Run(NamedTuple):
    failure: str
    value: float
    #: The estimates on all of the examples, end to end.
    bpm: Floats


def narrow(scorer: Scorer, guard: Guard, repair: Repair) -> Pending[Narrowing]:
    space, start, trier = scorer.plan.space, scorer.start, _Trier(scorer, guard)
    [usual] = yield from trier.run([start])
    if usual.failure:
        return Narrowing(space, [], [])
    # What depends on another constant, through `when` or a constraint, cannot be judged alone.
    tied = {name for d in space.free if d.when for name in (d.name, *dict(d.when))}
    sides = [side for d in space.free if d.name not in tied for side in _sides(d, start[d.name])]
    for side in sides:
        side.values = [each for each in side.values if repair(side.moved(start, each)) is not None]
    sides = [side for side in sides if side.values]

    yield from trier.find_reach(sides)
    useful = yield from trier.useful_values(sides, usual)
    idle = [
        side
        for side in sides
        if side.reach is not None and not side.fault and side.dimension.name not in useful
    ]
    leads: list[Params] = []
    for name, (value, run) in sorted(useful.items(), key=lambda item: item[1][1].value):
        if run.value < usual.value and (lead := repair({**(leads or [start])[-1], name: value})):
            leads.append(lead)
    # A constant may begin to matter only once others have moved, as a search will move them.
    kept = {*useful, *(yield from trier.names_with_effect(idle, (leads or [start])[-1]))}
    # If a constant only causes more readings on noise, a stricter quality check may undo that.
    kept |= {side.dimension.name for side in sides if side.only_reads_noise}

    dimensions, rows = [], []
    for dimension in space.dimensions:
        own = [side for side in sides if side.dimension is dimension]
        failure = next((side.failure for side in own if side.failure), "")
        fault = next((side.fault for side in own if side.fault), "")
        if own and dimension.name not in kept:
            has_run = any(side.reach is not None for side in own)
            reason = fault or (NO_EFFECT if has_run else failure)
            rows.append({"constant": dimension.name, "searched": "", "reason": reason})
            continue
        dimensions.append(narrower := _narrowed(dimension, own, start[dimension.name]))
        if narrower != dimension:
            rows.append({"constant": narrower.name, "searched": _text(narrower), "reason": failure})
    return Narrowing(replace(space, dimensions=tuple(dimensions)), rows, leads)


class _Trier:
    """Runs candidates on a few examples. Each round tries every constant that is undecided."""

    def __init__(self, scorer: Scorer, guard: Guard) -> None:
        self._scorer, self._guard, self._start = scorer, guard, scorer.start
        self._examples = list(scorer.examples[:: math.ceil(len(scorer.examples) / _MOST_EXAMPLES)])
        # A lower limit of the rate may have no effect on the data, but --bpm-range may need it.
        demanded = [e for probe in guard.probes if probe.is_new_demand for e in probe.examples]
        self._examples += demanded

    def run(self, candidates: Sequence[Params]) -> Pending[list[_Run]]:
        if not candidates:
            return []
        evaluator = self._scorer.evaluator
        scored = yield from self._scorer.score(candidates, self._examples)
        runs = []
        for params, value, remark in zip(candidates, scored.values, scored.remarks, strict=True):
            if remark.startswith(FAILURE):
                runs.append(_Run(remark, np.inf, np.empty(0)))
                continue
            number = evaluator.numbers([params])
            tracks = [evaluator.table(e.segment).tracks(number, e)[0] for e in self._examples]
            runs.append(_Run("", float(value), np.concatenate(tracks)))
        return runs

    def find_reach(self, sides: Sequence[_Side]) -> Pending[None]:
        """Takes the values that fail off each side, up to the first one that runs."""
        while sides := [side for side in sides if side.values and side.reach is None]:
            runs = yield from self.run([side.moved(self._start, side.values[0]) for side in sides])
            for side, run in zip(sides, runs, strict=True):
                if run.failure:
                    value = format_value(side.values.pop(0))
                    side.failure = side.failure or f"at {value} it {run.failure}"
                else:
                    side.reach = side.values[0]

    def useful_values(
        self, sides: Sequence[_Side], usual: _Run
    ) -> Pending[dict[str, tuple[Value, _Run]]]:
        """For each constant that has one, a value that changes the estimates and is safe."""
        useful: dict[str, tuple[Value, _Run]] = {}
        while sides := [s for s in sides if s.values and s.dimension.name not in useful]:
            runs = yield from self.run([side.moved(self._start, side.values[0]) for side in sides])
            best: dict[str, tuple[_Side, _Run]] = {}
            for side, run in sorted(zip(sides, runs, strict=True), key=lambda pair: pair[1].value):
                if run.failure:
                    side.values.pop(0)
                elif not _differ(run.bpm, usual.bpm):
                    side.values.clear()  # A nearer value would do still less.
                else:
                    best.setdefault(side.dimension.name, (side, run))
            # Probes are costly, so each constant's better side goes first, and may be enough.
            moves = [(side, side.values.pop(0), run) for side, run in best.values()]
            candidates = [side.moved(self._start, value) for side, value, _ in moves]
            found = yield from self._guard.faults(candidates, moving=self._scorer.plan.may_switch)
            for (side, value, run), faults in zip(moves, found, strict=True):
                if remarks := [fault.remark for fault in faults if not fault.is_new_demand]:
                    side.fault = f"at {format_value(value)} it {remarks[0]}"
                    side.only_reads_noise = set(remarks) == {READS_NOISE}
                else:
                    useful[side.dimension.name] = value, run
        return useful

    def names_with_effect(self, sides: Sequence[_Side], base: Params) -> Pending[set[str]]:
        if not sides or base == self._start:
            return set()
        moved = [side.moved(base, side.reach) for side in sides if side.reach is not None]
        usual, *runs = yield from self.run([base, *moved])
        return {
            side.dimension.name
            for side, run in zip(sides, runs, strict=True)
            if not (usual.failure or run.failure) and _differ(run.bpm, usual.bpm)
        }


def _differ(one_bpm: Floats, other_bpm: Floats) -> bool:
    return not np.allclose(one_bpm, other_bpm, rtol=0, atol=_LEAST_EFFECT_BPM, equal_nan=True)


def _sides(dimension: Dimension, start: Value) -> list[_Side]:
    if dimension.choices:
        return [_Side(dimension, each, [each]) for each in dimension.choices if each != start]
    here, sides = dimension.encode(start), []
    for end in (0.0, 1.0):
        positions = (here + share * (end - here) for share in _SHARES_OF_THE_WAY)
        values = dict.fromkeys(rounded(dimension, dimension.decode(each)) for each in positions)
        sides.append(_Side(dimension, dimension.decode(end), [v for v in values if v != start]))
    return sides


def _narrowed(dimension: Dimension, sides: Sequence[_Side], start: Value) -> Dimension:
    """Without the choices, or the ends of the range, that failed to run.

    A value that fails a probe stays, since it may be safe when another constant moves with it.
    """
    if dimension.choices:
        failed = [side.end for side in sides if side.failure]
        return replace(dimension, choices=tuple(c for c in dimension.choices if c not in failed))
    low, high, nearest = dimension.low, dimension.high, dimension.decode(dimension.encode(start))
    for side in (side for side in sides if side.failure):
        bound = float(nearest if side.reach is None else side.reach)
        low, high = (bound, high) if float(side.end) < float(start) else (low, bound)
    return replace(dimension, low=low, high=high) if low < high else dimension


def _text(dimension: Dimension) -> str:
    if dimension.choices:
        return ", ".join(map(format_value, dimension.choices))
    return f"{format_value(dimension.decode(0))} to {format_value(dimension.decode(1))}"
