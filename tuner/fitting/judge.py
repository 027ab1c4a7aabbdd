"""The objective of one search, and the account of what it cost."""

from collections.abc import Sequence

import numpy as np

from tuner._types import Floats, Params
from tuner.fitting.objectives import OBJECTIVES
from tuner.fitting.plan import Search
from tuner.scoring.cases import Case
from tuner.scoring.scorer import Scorer, Scores
from tuner.search.neighbours import distance_squared


class Judge:
    """Scores candidates for a search, and keeps the trials as rows of its log."""

    def __init__(self, scorer: Scorer, search: Search) -> None:
        self.search = search
        self.setup = scorer.setup
        self.names = [dimension.name for dimension in search.plan.space.free]
        self.costly_names = [n for n in self.names if self.setup.algorithm.parameters[n].costly]
        self.rows: list[list[object]] = []
        self.failures: list[str] = []
        self._scorer = scorer
        self._costly_runs: set[tuple[object, ...]] = set()

    @property
    def costly_runs(self) -> int:
        """Distinct pairs of a case and a setting of the costly constants."""
        return len(self._costly_runs)

    def scores(self, candidates: Sequence[Params], cases: Sequence[Case] | None = None) -> Scores:
        cases = self.search.cases if cases is None else cases
        settings = {tuple(params[name] for name in self.costly_names) for params in candidates}
        self._costly_runs.update((setting, case) for setting in settings for case in cases)
        return self._scorer.score(candidates, cases)

    def objective(self, candidates: Sequence[Params], scores: Scores) -> Floats:
        search = self.search
        values = OBJECTIVES[search.plan.objective](scores)
        if search.pull:
            away = [distance_squared(search.plan.space, c, search.start) for c in candidates]
            values = values * (1 + search.pull * np.array(away))
        return values

    def try_out(self, candidates: Sequence[Params]) -> list[float]:
        """Score candidates on all training cases, as trials."""
        return self.record(candidates, self.scores(candidates))

    def record(self, candidates: Sequence[Params], scores: Scores, remark: str = "") -> list[float]:
        """Log trials. With a remark they were not scored on all cases, so they get no value."""
        values: list[float] = self.objective(candidates, scores).tolist()
        for params, value, failure in zip(candidates, values, scores.failures, strict=True):
            shown = None if failure or remark else value
            note = f"failed: {failure}" if failure else remark
            self.rows.append([*(params[name] for name in self.names), shown, note])
        self.failures += filter(None, scores.failures)
        return values
