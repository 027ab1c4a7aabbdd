"""The one record of a profile that a study hands over. Every output prints it as it is."""

from dataclasses import dataclass, field
from typing import Any

from tuner._types import Cost
from tuner.profiles.profile import Tuned
from tuner.results import wording


@dataclass(frozen=True)
class Handover:
    """A profile, what it is compared with, its error in bpm, and what that error is."""

    #: The group, person or algorithm that it is for. Empty where it is the study's only result.
    label: str
    algorithm: str
    #: The best single set, which brings the whole profile and its history along.
    params: Tuned
    #: Whose constants these are; see `Fold`. Empty where nothing was searched.
    outcome: str
    #: The best estimate of its error that the study has, and the same for its best single set.
    mae: float
    single_mae: float
    #: The share of scored windows with a reading.
    coverage: float
    #: The starting constants as they were given, on the windows of `mae`.
    start_title: str
    start_mae: float
    start_coverage: float
    #: What `mae` is; see `Result`.
    sample: str
    delayed: bool
    simulated: bool
    measure: str
    #: What `evaluate` gives for this very profile on the recordings that it was made for.
    in_sample_mae: float
    #: For each constant that the best single set changes, what putting it back costs, in-sample.
    costs: dict[str, Cost] = field(default_factory=dict)
    #: Why it should not go into a product; empty if it may.
    objection: str = ""
    #: By constant, a line that a file puts beside it.
    comments: dict[str, str] = field(default_factory=dict)

    @property
    def labels(self) -> str:
        return wording.labels(self.sample, self.delayed, self.simulated, self.measure)

    @property
    def metrics(self) -> dict[str, float]:
        """As a result and MLflow name its figures."""
        return {
            "written_mae": self.mae,
            "written_single_mae": self.single_mae,
            "written_in_sample_mae": self.in_sample_mae,
        }

    @property
    def origin(self) -> dict[str, Any]:
        """Its figures, as the table `[origin]` of a constants file has them."""
        name = wording.named("mae", self.measure)
        return {
            **({"outcome": self.outcome} if self.outcome else {}),
            f"{name}_bpm": round(self.mae, 4),
            f"single_{name}_bpm": round(self.single_mae, 4),
            f"start_{name}_bpm": round(self.start_mae, 4),
            f"{name}_is": self.labels,
            f"in_sample_{name}_bpm": round(self.in_sample_mae, 4),
        }

    @property
    def sentence(self) -> str:
        opening = wording.worded("Mean absolute error of the written constants", self.measure)
        return (
            f"{opening} ({self.labels}): {self.mae:.2f} bpm against {self.start_mae:.2f} with "
            f"{self.start_title}."
        )
