"""Keeping the range of heart rates readable.

Cutting off the rates that the training data lacks is the easiest gain there is, and it breaks the
next person who has them.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from tuner._types import Params, Value
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.parameter import Parameter
from tuner.errors import TunerError


class Limit(NamedTuple):
    """A floor that may not rise above `value`, or a ceiling that may not sink under it."""

    name: str
    is_floor: bool
    value: float
    #: It holds for a still wrist alone: a heart is not slow for long while its owner moves.
    yields_to_motion: bool

    def is_kept(self, params: Params) -> bool:
        now = float(params[self.name])
        return now <= self.value if self.is_floor else now >= self.value


def rate_limits(
    algorithm: Algorithm,
    start: Params,
    bpm_range: tuple[float, float] | None,
    released: Collection[str] = (),
) -> tuple[Limit, ...]:
    """`bpm_range` holds always. Otherwise the start's bounds do, but for those in `released`."""
    limits = []
    for parameter in (p for p in algorithm.parameters.values() if p.bounds_rate):
        name, is_floor = parameter.name, parameter.bounds_rate == "below"
        if bpm_range and parameter.unit in ("", "bpm"):
            value = _reaching(parameter, bpm_range[not is_floor], is_floor)
            limits.append(Limit(name, is_floor, value, False))
        elif name not in released:
            limits.append(Limit(name, is_floor, start[name], is_floor and not bpm_range))  # type: ignore[arg-type]
    return tuple(limits)


def keeps(params: Params, limits: Sequence[Limit]) -> bool:
    return all(limit.is_kept(params) for limit in limits)


def held(params: Params, limits: Sequence[Limit], *, moving: bool = False) -> dict[str, Value]:
    """The constants with every limit kept; if `moving`, those that hold for a moving wrist."""
    broken = [x for x in limits if not (x.is_kept(params) or (moving and x.yields_to_motion))]
    return {**params, **{limit.name: limit.value for limit in broken}}


def readable_bpm(algorithm: Algorithm, params: Params) -> tuple[float, float]:
    """The range that the declared bounds leave, within that of a human heart."""
    bounds = {"below": [40.0], "above": [220.0]}
    for name, parameter in algorithm.parameters.items():
        if parameter.bounds_rate and parameter.unit in ("", "bpm"):
            bounds[parameter.bounds_rate].append(float(params[name]))
    return max(bounds["below"]), min(bounds["above"])


def _reaching(parameter: Parameter, bpm: float, is_floor: bool) -> float:
    """The narrowest valid value that still reads `bpm`."""
    sign = 1 if is_floor else -1
    whole = sign * int(sign * bpm // 1) if isinstance(parameter.default, int) else float(bpm)
    values = parameter.choices or [type(whole)(min(max(whole, parameter.low), parameter.high))]
    if reaching := [v for v in values if not isinstance(v, str) and sign * v <= sign * bpm]:
        return max(reaching, key=lambda value: sign * value)
    raise TunerError(
        f"--bpm-range asks for {bpm:g} bpm, but {parameter.name} takes {parameter.valid_values}. "
        "Give a range within that."
    )
