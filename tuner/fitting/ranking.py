"""Ranking candidates for a condition of the wrist, and testing whether the ranking carries over."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from tuner._types import Bools, Floats, Ints
from tuner.fitting.evidence import Evidence
from tuner.fitting.judge import Judge
from tuner.fitting.objectives import Scores
from tuner.profiles.conditions import CONDITIONS
from tuner.profiles.profile import Profile
from tuner.scoring.examples import Example
from tuner.scoring.metrics import ERROR, LOST

#: Doing worse than the baseline on a part counts once as error, and this many times as harm.
_HARM_WEIGHT = 2.0
#: With a person left out, the full weight would let one other veto what helps all the rest.
_HARM_WEIGHT_IN_TESTS = 1.0
#: A condition's ranking also counts this many windows' worth of the overall error.
PRIOR_WINDOWS = 30
_LEAST_PARTS, _SHORTEST_PART, _LONGEST_PART = 12, 15, 450


class Standings:
    """The errors of candidates on parts: examples, cut in time where they are long or few."""

    def __init__(
        self, judge: Judge, numbers: Ints, baseline: Profile, examples: Sequence[Example]
    ) -> None:
        evaluator, self._objective = judge.evaluator, judge.objective
        cut = [_parts(judge, example, -(-_LEAST_PARTS // len(examples))) for example in examples]
        self.parts = [part for each in cut for part in each]
        self._case_of_part = np.repeat(np.arange(len(examples)), [len(each) for each in cut])
        # Each example weighs the same, however long it is.
        weight = np.array([1 / evaluator.windows(example).sum() for example in examples])[
            self._case_of_part
        ]
        windows = np.array([evaluator.windows(part) for part in self.parts])
        self.windows: Ints = windows.sum(axis=0)
        self._shares = windows * weight[:, None]
        sums = evaluator.sums(numbers, self.parts)
        self._errors, self._lost = (sums[..., kind] * weight[:, None] for kind in (ERROR, LOST))
        # A committee is met by its typical member, since candidates too are scored alone.
        typical = [
            np.median(
                evaluator.sums(evaluator.numbers(committee), self.parts)[:, :, place, ERROR], axis=0
            )
            for place, committee in enumerate(baseline.by_condition)
        ]
        self._baseline = np.column_stack(typical) * weight[:, None]
        #: (candidates, parts): where each goes wrong. A row sums to its mean error.
        self.pattern: Floats = self._errors @ self._weights(None)

    def values(self, condition: int | None = None, *, with_harm: bool = True) -> Floats:
        """The objective plus the harm, in bpm, for one condition or for all."""
        weights = self._weights(condition)
        errors, n_examples = self._errors @ weights, self._case_of_part[-1] + 1
        firsts = np.searchsorted(self._case_of_part, np.arange(n_examples))
        by_example = (
            n_examples * np.add.reduceat(x, firsts, 1) for x in (errors, self._lost @ weights)
        )
        harm = _HARM_WEIGHT * self._harm(errors, weights).sum(axis=1) if with_harm else 0.0
        return np.asarray(self._objective(Scores(*by_example)) + harm)

    def evidence(
        self, people: Sequence[int], allowed: Bools, count: int, pull: Floats | None = None
    ) -> Evidence:
        """Rank without each unit in turn, and score the median of the top `count` on it.

        `pull` is added to every ranking.
        """
        units = np.array(people)[self._case_of_part]
        if len(set(people)) < 2:
            units = self._case_of_part if len(people) >= 3 else np.arange(len(self.parts))
        member = np.equal.outer(units, np.unique(units)).astype(float)
        weights, pattern = self._weights(None), self.pattern[allowed]
        cost = (pattern + _HARM_WEIGHT_IN_TESTS * self._harm(pattern, weights)) @ member
        without = cost.sum(axis=1, keepdims=True) - cost
        if pull is not None:
            without += pull[allowed, None]
        count = min(count, len(without))
        top = np.argpartition(without, count - 1, axis=0)[:count]
        before = self._baseline @ weights @ member
        gains = before - np.median(np.take_along_axis(pattern @ member, top, axis=0), axis=0)
        if gains.size < 2:
            return Evidence(0.0, 0.0, 0.0, 1)
        spread = max(gains.std(ddof=1) / np.sqrt(gains.size), 1e-12)
        share = gains.sum() / max(before.sum(), 1e-12)
        best = pattern[cost.sum(axis=1).argmin()] @ member
        is_sweeping = bool(
            gains.size > 2 and (best < before).all() and 2 * best.sum() < before.sum()
        )
        errors = float(gains.mean() / spread)
        return Evidence(float(share), float(gains.sum()), errors, gains.size, is_sweeping)

    def _weights(self, condition: int | None) -> Floats:
        """For each condition, scaled so that weighted errors sum to a mean."""
        weights = np.full(len(CONDITIONS), PRIOR_WINDOWS / self.windows.sum())
        if condition is not None:
            weights[condition] += 1
        return np.asarray(weights / (self._shares @ weights).sum())

    def _harm(self, errors: Floats, weights: Floats) -> Floats:
        return np.asarray(np.maximum(errors - self._baseline @ weights, 0))


def _parts(judge: Judge, example: Example, wanted: int) -> list[Example]:
    n_scored = int(judge.evaluator.windows(example).sum())
    count = max(-(-n_scored // _LONGEST_PART), min(wanted, n_scored // _SHORTEST_PART))
    if count == 1:
        return [example]
    reference_bpm = judge.evaluator.reference_bpm(example)[example.first : example.stop]
    scored = example.first + np.flatnonzero(~np.isnan(reference_bpm))
    edges = [*scored[np.arange(count) * n_scored // count].tolist(), example.stop]
    return [example._replace(first=first, stop=stop) for first, stop in pairwise(edges)]
