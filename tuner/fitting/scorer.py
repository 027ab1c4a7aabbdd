"""Candidates' errors on some examples, and the value of the objective for each candidate."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tuner._types import Bools, Floats, Ints, Params
from tuner.errors import TunerError
from tuner.fitting.loss_scores import perfect_losses
from tuner.fitting.objectives import OBJECTIVES, Scores
from tuner.fitting.plan import Search
from tuner.profiles.profile import Profile
from tuner.scoring.evaluator import Evaluator, Pending, Request
from tuner.scoring.examples import Example
from tuner.scoring.metrics import DIVERGED, ERROR, LOST, MISSING
from tuner.scoring.track_table import FAILED

FAILURE = "failed: "
_MOST_MISSING, _WARM_UP_WINDOWS = 0.1, 5
# A window with no reading is scored as the last reading, so a candidate that hardly ever gives one
# could beat poor starting constants. It must give at least this share of their readings.
_LEAST_SHARE_OF_READINGS = 0.25
_LONGEST_CAUSE = 400


class Scored(NamedTuple):
    """A candidate with a remark cannot be chosen, and its value is infinite."""

    scores: Scores
    values: Floats
    remarks: list[str]


class Scorer:
    def __init__(self, evaluator: Evaluator, search: Search, examples: Sequence[Example]) -> None:
        self.evaluator, self.plan, self.examples = evaluator, search.plan, examples
        self.start, self._algorithm = search.start.params, evaluator.setup.algorithm
        self.names = [dimension.name for dimension in self.plan.space.free]
        self.costly_names = [n for n in self.names if self._algorithm.parameters[n].costly]
        self.has_seen_failures = False
        self._costly_runs: set[tuple[object, ...]] = set()

    @property
    def costly_runs(self) -> int:
        """Distinct pairs of an example and a setting of the costly constants."""
        return len(self._costly_runs)

    def score(
        self, candidates: Sequence[Params], examples: Sequence[Example] | None = None
    ) -> Pending[Scored]:
        examples = self.examples if examples is None else examples
        errors, remarks = yield from self._errors(candidates, examples)
        self.has_seen_failures |= any(remark.startswith(FAILURE) for remark in remarks)
        errors[:, [bool(remark) for remark in remarks]] = np.inf
        scores, loss = Scores(*errors), self.plan.loss
        if not loss:
            return Scored(scores, OBJECTIVES[str(self.plan.objective)](scores), remarks)
        has_run, losses = np.array([not each for each in remarks], np.bool_), scores.error.copy()
        numbers = self.evaluator.numbers(candidates)[has_run]
        for column, example in enumerate(examples):
            losses[has_run, column] = self.evaluator.losses(loss, numbers, example)
        excess = losses - perfect_losses(self.evaluator, loss, examples)
        return Scored(scores._replace(error=excess), losses.mean(axis=1), remarks)

    def check_start(self, start: Profile) -> Pending[None]:
        """Stops the study if the starting profile raises an error, crashes or hangs."""
        numbers = self.evaluator.numbers([start.params, *start.members])
        yield Request(numbers, list(dict.fromkeys(example.segment for example in self.examples)))
        for example in self.examples:
            failures = self.evaluator.table(example.segment).failures
            if cause := next((failures[n] for n in numbers.tolist() if n in failures), None):
                name = self.evaluator.recordings[example.fingerprint].name
                raise TunerError(f"The starting constants fail on {name}: {cause}")

    def _errors(
        self, candidates: Sequence[Params], examples: Sequence[Example]
    ) -> Pending[tuple[Floats, list[str]]]:
        evaluator = self.evaluator
        # A built-in algorithm always gives a reading, so its start is not needed for comparison.
        with_start = not evaluator.setup.is_built_in
        numbers = evaluator.numbers([*candidates, self.start] if with_start else candidates)
        if self.costly_names:
            settings = {tuple(params[n] for n in self.costly_names) for params in candidates}
            self._costly_runs.update((each, example) for each in settings for example in examples)
        yield Request(numbers, list(dict.fromkeys(example.segment for example in examples)))
        sums = np.einsum("nckf->fnc", evaluator.sums(numbers, examples))
        windows = np.array([evaluator.windows(example).sum() for example in examples])
        warm_up = np.minimum(_WARM_UP_WINDOWS, windows - 1)
        misses_many = sums[MISSING] > np.maximum(_MOST_MISSING * windows, warm_up)
        readings = (windows - sums[MISSING]).sum(axis=1)
        # If even the starting constants often give no reading, the algorithm is meant to do so.
        is_silent = self._algorithm.may_be_silent or (
            with_start and misses_many[-1].any() and readings[-1] > 0
        )
        remarks = self._failures(numbers, examples, sums, misses_many & (not is_silent))
        if is_silent:
            least = max(1, _LEAST_SHARE_OF_READINGS * readings[-1])
            for row in np.flatnonzero((readings < least) & (numbers != numbers[-1])):
                remarks[row] = remarks[row] or "gives too few readings to be chosen"
        return sums[[ERROR, LOST], : len(candidates)] / windows, remarks[: len(candidates)]

    def _failures(
        self, numbers: Ints, examples: Sequence[Example], sums: Floats, misses_many: Bools
    ) -> list[str]:
        """For each candidate, what went wrong on the first example where anything did."""
        tables = [self.evaluator.table(example.segment) for example in examples]
        raised = np.column_stack([table.rows(numbers) == FAILED for table in tables])
        is_bad = raised | (sums[DIVERGED] > 0) | misses_many
        remarks = [""] * len(numbers)
        for row in np.flatnonzero(is_bad.any(axis=1)):
            column = int(is_bad[row].argmax())
            cause = "over a tenth of the estimates are missing (NaN)"
            if raised[row, column]:
                cause = tables[column].failures[numbers[row]]
            elif sums[DIVERGED, row, column]:
                cause = "the estimates diverged"
            name = self.evaluator.recordings[examples[column].fingerprint].name
            remarks[row] = failure_remark(name, cause)
        return remarks


def failure_remark(where: str, cause: str) -> str:
    return f"{FAILURE}{where}: {' '.join(cause.split())[:_LONGEST_CAUSE]}"
