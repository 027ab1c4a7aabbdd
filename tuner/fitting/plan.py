"""The complete description of a fit. Its outcome depends only on these values and the code."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from tuner.fitting.bpm_range import Limit
from tuner.fitting.objectives import NAMED_LOSSES
from tuner.profiles.profile import Profile
from tuner.scoring.examples import Example
from tuner.scoring.loss import Loss
from tuner.search.genetic_settings import GeneticAlgorithm
from tuner.search.optimizers import DEFAULT_OPTIMIZER
from tuner.search.space import Space

if TYPE_CHECKING:  # It imports Optuna, which is slow.
    from tuner.search.user_sampler import SamplerSearch, UserSampler

AUTO, ROBUST = "auto", "robust"
#: Each way to choose one set of constants, with the reason that a result gives for it.
CHOICES = {
    ROBUST: "these constants did best on the recordings and on altered copies of them",
    "best": "the constants are the best trial's",
    "elite-mean": (
        "the constants are the mean of the best fifth of the trials, or the best trial's if that "
        "mean fails"
    ),
    "jitter": "these constants held up best when moved a little",
    "perturbed": "these constants held up best from cold starts and on single channels",
}
USUAL_NOISE_LIMIT = 5.0


@dataclass(frozen=True)
class Plan:
    """How to search. With an empty space nothing is searched."""

    space: Space = field(default_factory=lambda: Space(()))
    optimizer: "str | GeneticAlgorithm | UserSampler" = DEFAULT_OPTIMIZER
    budget: int = 1
    seed: int = 0
    objective: str | Loss = "mean"
    choice: str = ROBUST
    #: Costly constants and a program's constants are screened. A program's trials may stop early.
    racing: bool = True
    #: After the screening has moved each costly constant alone, the optimiser tries combinations.
    is_thorough: bool = False
    form: str = AUTO
    bpm_range: tuple[float, float] | None = None
    limits: tuple[Limit, ...] = ()
    #: Constants that bound the heart rate, but get no limit because the user's space varies them.
    released_bounds: tuple[str, ...] = ()
    probes: bool = True
    #: By how many percentage points the readings on noise may exceed the starting constants'.
    noise_limit: float = USUAL_NOISE_LIMIT

    @property
    def may_switch(self) -> bool:
        """A moving wrist may get constants of its own."""
        return self.form in (AUTO, "conditional")

    @property
    def loss(self) -> Loss | None:
        """None if the objective is made of mean absolute errors."""
        objective = self.objective
        return NAMED_LOSSES.get(objective) if isinstance(objective, str) else objective

    @property
    def sampler(self) -> "UserSampler | None":
        return None if isinstance(self.optimizer, str | GeneticAlgorithm) else self.optimizer

    @property
    def has_user_optimizer(self) -> bool:
        """The user passed an object. It proposes all trials except the first few."""
        return not isinstance(self.optimizer, str)

    @property
    def runs_user_code(self) -> bool:
        """A sampler or a loss function of the user's takes part in the fit."""
        return self.sampler is not None or isinstance(self.objective, Loss)

    def new_optimizer(self) -> "str | GeneticAlgorithm | SamplerSearch":
        """For one search. A sampler has a state, so each search gets its own copy."""
        if isinstance(self.optimizer, str | GeneticAlgorithm):
            return self.optimizer
        return self.optimizer.for_search(self.seed)

    def to_dict(self) -> dict[str, Any]:
        if not self.space.free:
            return {}
        kept = {limit.name: limit.value for limit in self.limits}
        names = {"optimizer": str(self.optimizer)}
        for option, part in (("optimizer", self.sampler), ("objective", self.objective)):
            if part and not isinstance(part, str):
                names |= {option: part.name, f"{option}_fingerprint": part.fingerprint}
        return {
            **vars(self),
            **names,
            "space": self.space.to_dict(),
            "limits": kept,
            "released_bounds": list(self.released_bounds),
            "bpm_range": self.bpm_range and list(self.bpm_range),
        }


@dataclass(frozen=True)
class Search:
    """The inputs of one search. Fits with an equal `Search` share its trials."""

    #: The optimiser minimises the objective on these.
    examples: tuple[Example, ...]
    #: The profile to beat, and to fall back on.
    start: Profile
    plan: Plan


@dataclass(frozen=True)
class Fit:
    """The inputs of one fit. A fit can use only its own examples and its search's examples."""

    search: Search
    examples: tuple[Example, ...]
    #: For each example, a number that identifies its person.
    people: tuple[int, ...]
    #: The starting constants were fitted on some of the examples, so their error there is too low.
    start_is_fitted: bool = False
    #: True for a cross-validation fold, which skips the ablation of each constant.
    is_fold: bool = False
