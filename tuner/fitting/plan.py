"""A search, described completely: its outcome is a function of these values and the code."""

from dataclasses import dataclass, field
from typing import Any

from tuner._types import Params
from tuner.scoring.cases import Case
from tuner.search.optimizers import DEFAULT_OPTIMIZER
from tuner.search.space import Space


@dataclass(frozen=True)
class Plan:
    """How to search. With an empty space nothing is searched."""

    space: Space = field(default_factory=lambda: Space(()))
    optimizer: str = DEFAULT_OPTIMIZER
    budget: int = 1
    seed: int = 0
    objective: str = "mean"
    choice: str = "robust"
    racing: bool = True

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"space": self.space.to_dict()} if self.space.free else {}


@dataclass(frozen=True)
class Search:
    cases: tuple[Case, ...]
    #: For each case, a number that it shares with the cases that are not independent of it.
    units: tuple[int, ...]
    start: Params
    plan: Plan
    #: The objective grows by this share for each squared range of distance from the start.
    pull: float = 0.0
