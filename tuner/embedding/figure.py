"""Reads the error of the best single set of constants from a constants file."""

import math
from dataclasses import dataclass

from tuner.profiles.files import Constants
from tuner.results import wording
from tuner.results.wording import AGREEMENTS, named


@dataclass(frozen=True)
class Figure:
    bpm: float
    #: "error", or the kind of agreement if `bpm` was not measured against a true reference.
    measure: str
    #: Such as "held-out, live, real data".
    labels: str

    def __str__(self) -> str:
        labels = self.labels.removeprefix(f"{self.measure}, ")
        return (
            f"{wording.worded('Mean absolute error', self.measure)}: {self.bpm:.2f} bpm ({labels})"
        )


def single_figure(constants: Constants) -> Figure | None:
    """The recorded figure of the single set, or None. A committee's figure is never used for it."""
    origin = constants.origin
    is_single = constants.profile is not None and not constants.profile.committees
    for measure in (wording.ERROR, *AGREEMENTS):
        name = named("mae", measure)
        bpm = origin.get(f"single_{name}_bpm", origin.get(f"{name}_bpm") if is_single else None)
        if isinstance(bpm, int | float) and math.isfinite(bpm):
            return Figure(float(bpm), measure, str(origin.get(f"{name}_is", "of unknown kind")))
    return None
