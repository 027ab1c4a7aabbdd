"""The record of a study's final profile. Every output takes its figures from this record."""

from dataclasses import dataclass, field
from typing import Any

from tuner._types import Cost
from tuner.profiles.profile import Tuned
from tuner.results import wording


@dataclass(frozen=True)
class Handover:
    """A profile, its baseline, its error in bpm, and how that error was measured."""

    #: The group, person or algorithm that it is for. Empty where it is the study's only result.
    label: str
    algorithm: str
    #: The best single set. This dict also carries the whole profile and its history.
    params: Tuned
    #: Which constants were chosen; see `Result.outcome`. Empty if nothing was searched.
    outcome: str
    #: The study's best estimate of the profile's error, and the same for the best single set.
    mae: float
    single_mae: float
    #: The share of scored windows with a reading.
    coverage: float
    #: The starting constants as they were given, on the windows of `mae`.
    start_title: str
    start_mae: float
    start_coverage: float
    #: How `mae` was measured; see `Result`.
    sample: str
    delayed: bool
    simulated: bool
    measure: str
    #: What `evaluate` gives for this profile on its own training recordings.
    in_sample_mae: float
    #: For each changed constant, how much the in-sample error rises if that change is undone.
    costs: dict[str, Cost] = field(default_factory=dict)
    #: Why the profile should not be used in a product. Empty if there is no such reason.
    objection: str = ""
    #: By constant, the comment that is written beside it in a constants file.
    comments: dict[str, str] = field(default_factory=dict)

    @property
    def labels(self) -> str:
        return wording.labels(self.sample, self.delayed, self.simulated, self.measure)

    @property
    def metrics(self) -> dict[str, float]:
        """The errors, under the names that `Result.metrics` and MLflow use."""
        return {
            "written_mae": self.mae,
            "written_single_mae": self.single_mae,
            "written_in_sample_mae": self.in_sample_mae,
        }

    @property
    def origin(self) -> dict[str, Any]:
        """The errors, as they are written in the table `[origin]` of a constants file."""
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
