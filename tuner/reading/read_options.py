"""The user's options for reading files."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, TypeAlias

from tuner.errors import TunerError, suggest
from tuner.model.recording import MAX_RATE_HZ, MIN_RATE_HZ

AXES = ("acc_x", "acc_y", "acc_z")
REFERENCE_ROLES = ("hr", "rr", "beat", "ecg")
ROLES = ("time", "ppg", *AXES, *REFERENCE_ROLES)
#: Seconds to add to a reference's times. "auto" fits an offset to each recording, and "shared" fits
#: one to each data set.
Offset: TypeAlias = float | Literal["auto", "shared"] | None
FITTED_OFFSETS = ("auto", "shared")


@dataclass(frozen=True)
class Options:
    """The arguments of `load`, or one entry of a manifest."""

    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    rate_hz: float | None = None
    reference: Path | None = None
    reference_offset_s: Offset = None
    device_reference: bool = False
    one_person: bool = False
    #: The acceleration's file, where a manifest names one.
    acc: Path | None = None

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not MIN_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ:
            raise TunerError(
                f"--rate {self.rate_hz:g} is outside {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz. "
                "Give the rate of the raw PPG samples."
            )
        offset_s = self.reference_offset_s
        if offset_s not in (None, *FITTED_OFFSETS) and (
            not isinstance(offset_s, int | float) or not math.isfinite(offset_s)
        ):
            raise TunerError(
                f"--reference-offset cannot be '{offset_s}'. Give seconds, auto or shared."
            )
        if self.reference and self.device_reference:
            raise TunerError(
                "--reference and --device-reference exclude each other. Give only one of them."
            )

    @property
    def names_reference(self) -> bool:
        return any(role in self.columns for role in REFERENCE_ROLES)


def checked_columns(columns: Mapping[str, str | Sequence[str]]) -> dict[str, tuple[str, ...]]:
    """The column names of each role, as tuples."""
    checked = {}
    for role, given in columns.items():
        if role not in ROLES:
            raise TunerError(f"--column has no role '{role}'. {suggest(role, ROLES)}")
        names = (str(given),) if isinstance(given, str | int) else tuple(map(str, given))
        if len(names) > 1 and role != "ppg":
            raise TunerError(f"--column {role} is given {len(names)} times. Only ppg may repeat.")
        if names:
            checked[role] = names
    return checked
