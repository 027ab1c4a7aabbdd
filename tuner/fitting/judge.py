"""Candidates' errors on some examples, and the objective that a search makes of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tuner._types import Floats, Ints, Params
from tuner.fitting.objectives import OBJECTIVES, Scores
from tuner.fitting.plan import Search
from tuner.scoring.evaluator import Evaluator, Pending, Request
from tuner.scoring.examples import Example
from tuner.scoring.metrics import DIVERGED, ERROR, LOST, MISSING
from tuner.scoring.tracks import FAILED

FAILURE = "failed: "
_MOST_MISSING = 0.1
# Silence is scored as the last reading, which could beat a start that reads badly.
_LEAST_SHARE_OF_READINGS = 0.25
_LONGEST_CAUSE = 400


class Verdicts(NamedTuple):
    """A candidate with a remark cannot be chosen, and its value is infinite."""

    scores: Scores
    values: Floats
    remarks: list[str]


class Judge:
    def __init__(self, evaluator: Evaluator, search: Search, examples: Sequence[Example]) -> None:
        self.evaluator, self.plan, self.examples = evaluator, search.plan, examples
        self.start = search.start.params
        self.names = [dimension.name for dimension in self.plan.space.free]
        self.costly_names = [
            n for n in self.names if evaluator.setup.algorithm.parameters[n].costly
        ]
        self.has_seen_failures = False
        self._costly_runs: set[tuple[object, ...]] = set()

    @property
    def costly_runs(self) -> int:
        """Distinct pairs of an example and a setting of the costly constants."""
        return len(self._costly_runs)

    def objective(self, scores: Scores) -> Floats:
        return OBJECTIVES[self.plan.objective](scores)

    def verdicts(
        self, candidates: Sequence[Params], examples: Sequence[Example] | None = None
    ) -> Pending[Verdicts]:
        evaluator, examples = self.evaluator, self.examples if examples is None else examples
        is_silent = evaluator.setup.algorithm.may_be_silent
        numbers = evaluator.numbers([*candidates, *[self.start] * is_silent])
        if self.costly_names:
            settings = {tuple(params[n] for n in self.costly_names) for params in candidates}
            self._costly_runs.update(
                (setting, example) for setting in settings for example in examples
            )
        yield Request(numbers, list(dict.fromkeys(example.segment for example in examples)))
        sums = np.einsum("nckf->fnc", evaluator.sums(numbers, examples))
        windows = np.array([evaluator.windows(example).sum() for example in examples])
        remarks = self._failures(numbers, examples, sums, windows)
        self.has_seen_failures |= any(remarks)
        if is_silent:
            readings = (windows - sums[MISSING]).sum(axis=1)
            least = max(1, _LEAST_SHARE_OF_READINGS * readings[-1])
            for row in np.flatnonzero((readings < least) & (numbers != numbers[-1])):
                remarks[row] = remarks[row] or "too seldom a reading to be chosen"
        remarks = remarks[: len(candidates)]
        errors = sums[[ERROR, LOST], : len(candidates)] / windows
        errors[:, [bool(remark) for remark in remarks]] = np.inf
        return Verdicts(Scores(*errors), self.objective(Scores(*errors)), remarks)

    def _failures(
        self, numbers: Ints, examples: Sequence[Example], sums: Floats, windows: Ints
    ) -> list[str]:
        """For each candidate, what went wrong on the first example where anything did."""
        tables = [self.evaluator.table(example.segment) for example in examples]
        raised = np.column_stack([table.rows(numbers) == FAILED for table in tables])
        is_bad = raised | (sums[DIVERGED] > 0)
        if not self.evaluator.setup.algorithm.may_be_silent:
            allowed = np.maximum(_MOST_MISSING * windows, np.minimum(5, windows - 1))
            is_bad |= sums[MISSING] > allowed
        remarks = [""] * len(numbers)
        for row in np.flatnonzero(is_bad.any(axis=1)):
            column = int(is_bad[row].argmax())
            cause = "over a tenth of the estimates are missing (NaN)"
            if raised[row, column]:
                cause = " ".join(tables[column].failures[numbers[row]].split())[:_LONGEST_CAUSE]
            elif sums[DIVERGED, row, column]:
                cause = "the estimates diverged"
            name = self.evaluator.recordings[examples[column].fingerprint].name
            remarks[row] = f"{FAILURE}{name}: {cause}"
        return remarks
