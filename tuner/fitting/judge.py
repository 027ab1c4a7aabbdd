"""Candidates' errors on some cases, and the objective that a search makes of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tuner._types import Floats, Ints, Params
from tuner.fitting.objectives import OBJECTIVES, Scores
from tuner.fitting.plan import Search
from tuner.scoring.bank import Asking, Bank, Request
from tuner.scoring.cases import Case
from tuner.scoring.ledger import FAILED
from tuner.scoring.metrics import DIVERGED, ERROR, LOST, MISSING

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
    def __init__(self, bank: Bank, search: Search, cases: Sequence[Case]) -> None:
        self.bank, self.plan, self.cases = bank, search.plan, cases
        self.start = search.start.params
        self.names = [dimension.name for dimension in self.plan.space.free]
        self.costly_names = [n for n in self.names if bank.setup.algorithm.parameters[n].costly]
        self.has_seen_failures = False
        self._costly_runs: set[tuple[object, ...]] = set()

    @property
    def costly_runs(self) -> int:
        """Distinct pairs of a case and a setting of the costly constants."""
        return len(self._costly_runs)

    def objective(self, scores: Scores) -> Floats:
        return OBJECTIVES[self.plan.objective](scores)

    def verdicts(
        self, candidates: Sequence[Params], cases: Sequence[Case] | None = None
    ) -> Asking[Verdicts]:
        bank, cases = self.bank, self.cases if cases is None else cases
        is_silent = bank.setup.algorithm.may_be_silent
        numbers = bank.numbers([*candidates, *[self.start] * is_silent])
        if self.costly_names:
            settings = {tuple(params[n] for n in self.costly_names) for params in candidates}
            self._costly_runs.update((setting, case) for setting in settings for case in cases)
        yield Request(numbers, list(dict.fromkeys(case.clip for case in cases)))
        sums = np.einsum("nckf->fnc", bank.sums(numbers, cases))
        windows = np.array([bank.windows(case).sum() for case in cases])
        remarks = self._failures(numbers, cases, sums, windows)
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
        self, numbers: Ints, cases: Sequence[Case], sums: Floats, windows: Ints
    ) -> list[str]:
        """For each candidate, what went wrong on the first case where anything did."""
        ledgers = [self.bank.ledger(case.clip) for case in cases]
        raised = np.column_stack([ledger.rows(numbers) == FAILED for ledger in ledgers])
        is_bad = raised | (sums[DIVERGED] > 0)
        if not self.bank.setup.algorithm.may_be_silent:
            allowed = np.maximum(_MOST_MISSING * windows, np.minimum(5, windows - 1))
            is_bad |= sums[MISSING] > allowed
        remarks = [""] * len(numbers)
        for row in np.flatnonzero(is_bad.any(axis=1)):
            column = int(is_bad[row].argmax())
            cause = "over a tenth of the estimates are missing (NaN)"
            if raised[row, column]:
                cause = " ".join(ledgers[column].failures[numbers[row]].split())[:_LONGEST_CAUSE]
            elif sums[DIVERGED, row, column]:
                cause = "the estimates diverged"
            name = self.bank.recordings[cases[column].fingerprint].name
            remarks[row] = f"{FAILURE}{name}: {cause}"
        return remarks
