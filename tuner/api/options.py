"""The keyword options of the public functions, and their checks.

`study_docstrings` describes each option for users.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias, TypedDict

from tuner._types import Floats
from tuner.algorithms.algorithm import Algorithm
from tuner.errors import TunerError, suggest
from tuner.fitting.objectives import NAMED_LOSSES, OBJECTIVES
from tuner.fitting.plan import AUTO, CHOICES
from tuner.profiles.profile import FORMS
from tuner.search.genetic_settings import GeneticAlgorithm
from tuner.search.optimizers import OPTIMIZERS

if TYPE_CHECKING:
    from optuna.samplers import BaseSampler

ParamsSource: TypeAlias = str | Path | Mapping[str, Any]


class Splitter(Protocol):
    """A scikit-learn splitter. It gets the recordings, their activities and their subjects."""

    def split(self, recordings: Any, activities: Any, subjects: Any, /) -> Iterable[Any]: ...


class DataOptions(TypedDict, total=False):
    """For data given as paths; see `tuner.load`."""

    columns: Mapping[str, str | Sequence[str]] | None
    rate_hz: float | None
    reference: str | Path | None
    reference_offset_s: float | Literal["auto", "shared"] | None
    device_reference: bool
    one_person: bool


class EstimateOptions(DataOptions, total=False):
    #: Constants: a table, a file, a preset's name or a run's id; or a list, where the last wins.
    params: ParamsSource | Sequence[ParamsSource] | None
    #: Single constants, which override `params`.
    set: Mapping[str, Any] | None
    #: Start from the algorithm's neutral constants, as cross-validation always does.
    neutral: bool
    delayed: bool
    #: None stores and tracks nothing.
    workspace: str | Path | None


class EvaluateOptions(EstimateOptions, total=False):
    jobs: int | None
    scheduler: str | None
    cache_mb: float
    #: The most seconds for one candidate on one recording. 0 runs Python in the study's process.
    timeout: float | None
    report: bool
    progress: bool
    #: The MLflow run's name.
    name: str | None


class StudyOptions(EvaluateOptions, total=False):
    optimizer: "str | GeneticAlgorithm | BaseSampler"
    budget: int | None
    seed: int
    #: A file, a `[parameters]` table, "quick" for only the cheap constants, or "full".
    space: str | Path | dict[str, Any] | None
    #: A name, or a function of one recording's (estimate_bpm, reference_bpm).
    objective: str | Callable[[Floats, Floats], float]
    choice: str
    racing: bool
    #: "auto", "single", "committee" or "conditional".
    form: str
    #: The heart rates that must stay readable, as (low, high) or "LOW:HIGH".
    bpm_range: str | Sequence[float] | None
    #: By how many percentage points the readings on noise may exceed the starting constants'.
    noise_limit: float
    #: False runs no candidate on slow pulses, fast pulses or noise.
    probes: bool
    #: An algorithm whose delayed estimates choose the constants.
    teacher: str | Algorithm | None
    #: A constants file; or, for firmware, a name that ends in .patch.
    out: str | Path | None


def _number(kind: type, least: float, most: float = 1e9) -> tuple[Callable[[Any], bool], str]:
    noun = "whole number" if kind is Integral else "number"
    return (
        lambda v: isinstance(v, kind) and not isinstance(v, bool) and least <= v <= most,  # type: ignore[operator]
        f"a {noun} from {least:g} to {most:,.0f}",
    )


def _of_type(wanted: str, *types: type) -> tuple[Callable[[Any], bool], str]:
    return lambda value: isinstance(value, types), wanted


def parse_bpm_range(value: Any) -> tuple[float, float] | None:
    try:
        low, high = map(float, value.split(":") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        return None
    return (low, high) if 20 <= low < high <= 300 else None


_NAMED: dict[str, Collection[str]] = {
    "optimizer": OPTIMIZERS,
    "objective": (*OBJECTIVES, *NAMED_LOSSES),
    "choice": CHOICES,
    "form": (AUTO, *FORMS),
}
#: These take a Python object in place of a name. `user_parts` checks such objects.
TAKE_OBJECTS = ("optimizer", "objective", "cv")
_FLAGS = (
    "neutral",
    "delayed",
    "report",
    "progress",
    "racing",
    "probes",
    "device_reference",
    "timed",
    "one_person",
)
_CHECKS = {
    "budget": _number(Integral, 1, 1e7),
    "seed": _number(Integral, 0, 2**31),
    "jobs": _number(Integral, -1, 4096),
    "repeats": _number(Integral, 1, 1000),
    "folds": _number(Integral, 2),
    "noise_limit": _number(Real, 0, 100),
    "timeout": _number(Real, 0),
    "cache_mb": _number(Real, 0),
    "rate_hz": _number(Real, 1e-3),
    "calibration_minutes": _number(Real, 0.5),
    "space": _of_type("a file's path or a table", str, PurePath, dict),
    "params": _of_type("a file's path, a run's id or a table", str, PurePath, Mapping, list, tuple),
    "teacher": _of_type("an algorithm, or its name", str, Algorithm),
    "bpm_range": (
        lambda value: parse_bpm_range(value) is not None,
        "LOW:HIGH in bpm from 20 to 300, the lower first, such as 40:200",
    ),
    "sizes": (
        lambda v: isinstance(v, Sequence) and all(map(_number(Real, 0.5)[0], v)),
        "a list of numbers from 0.5 up",
    ),
    **dict.fromkeys(_FLAGS, _of_type("true or false", bool)),
    **dict.fromkeys(("set", "columns"), _of_type("a table of names and values", Mapping)),
    **dict.fromkeys(("out", "workspace", "reference"), _of_type("a path", str, PurePath)),
    **dict.fromkeys(("name", "scheduler", "by", "over", "subject"), _of_type("text", str)),
}


def check_options(options: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    """The options that were given. None means not given, except for `workspace`."""
    for name, value in options.items():
        if name not in known:
            raise TunerError(f"There is no option '{name}' here. {suggest(name, known)}")
        if value is None or (name in TAKE_OBJECTS and not isinstance(value, str)):
            continue
        if name in _NAMED and str(value) not in _NAMED[name]:
            raise TunerError(f"There is no {name} '{value}'. {suggest(str(value), _NAMED[name])}")
        if name in _CHECKS and not _CHECKS[name][0](value):
            raise TunerError(f"{name} must be {_CHECKS[name][1]}, not {value!r}.")
    for name in ("by", "folds"):
        if options.get("cv") is not None and options.get(name) is not None:
            raise TunerError(
                f"cv and {name} both say how to make the folds. Give only one of them."
            )
    if options.get("jobs") == 0:
        raise TunerError("jobs cannot be 0. Leave it out, or give -1, for all cores.")
    return {
        name: int(value) if isinstance(value, Integral) and not isinstance(value, bool) else value
        for name, value in options.items()
        if value is not None or name == "workspace"
    }
