"""A fit, described completely: its outcome is a function of these values and the code."""

from dataclasses import dataclass, field
from typing import Any

from tuner.fitting.bpm_range import Limit
from tuner.profiles.profile import Profile
from tuner.scoring.examples import Example
from tuner.search.optimizers import DEFAULT_OPTIMIZER
from tuner.search.space import Space

AUTO, ROBUST = "auto", "robust"
#: Each way to choose one set, and how its result is explained.
CHOICES = {
    ROBUST: "these constants did best on the recordings and on altered copies of them",
    "best": "the constants are the best trial's",
    "elite-mean": "the constants are the mean of the best fifth of the trials, if that does well",
    "jitter": "these constants held up best when moved a little",
    "perturbed": "these constants held up best from cold starts and on single channels",
}
USUAL_NOISE_LIMIT = 5.0


@dataclass(frozen=True)
class Plan:
    """How to search. With an empty space nothing is searched."""

    space: Space = field(default_factory=lambda: Space(()))
    optimizer: str = DEFAULT_OPTIMIZER
    budget: int = 1
    seed: int = 0
    objective: str = "mean"
    choice: str = ROBUST
    #: Costly constants, and all of a program's, are screened before they are searched.
    racing: bool = True
    #: The screening goes on, with the optimiser, after it has moved each constant alone.
    is_thorough: bool = False
    form: str = AUTO
    bpm_range: tuple[float, float] | None = None
    limits: tuple[Limit, ...] = ()
    #: Declared bounds of the rate that the user's own space may move.
    released_bounds: tuple[str, ...] = ()
    probes: bool = True
    #: In how many more windows of 100 than the start a candidate may read a pulse in noise.
    noise_limit: float = USUAL_NOISE_LIMIT

    @property
    def may_switch(self) -> bool:
        """A moving wrist may get constants of its own."""
        return self.form in (AUTO, "conditional")

    def to_dict(self) -> dict[str, Any]:
        if not self.space.free:
            return {}
        kept = {limit.name: limit.value for limit in self.limits}
        return vars(self) | {
            "space": self.space.to_dict(),
            "limits": kept,
            "released_bounds": list(self.released_bounds),
            "bpm_range": self.bpm_range and list(self.bpm_range),
        }


@dataclass(frozen=True)
class Search:
    """Where trials come from. Fits that agree on this share them."""

    #: Their errors steer the optimiser.
    examples: tuple[Example, ...]
    #: The profile to beat, and to fall back on.
    start: Profile
    plan: Plan


@dataclass(frozen=True)
class Fit:
    """It reaches its own examples and its search's, and nothing else."""

    search: Search
    examples: tuple[Example, ...]
    #: For each example, a number that it shares with the same person's.
    people: tuple[int, ...]
    #: Some of the examples shaped the start, which therefore looks better on them than it is.
    start_is_fitted: bool = False
    #: Its profile is only scored, so nobody asks what each change is worth.
    is_fold: bool = False
