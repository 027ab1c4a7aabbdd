"""Keeping the range of heart rates readable.

The easiest way to lower the training error is to cut off the heart rates that the training data
lacks. The result would then fail for the next person who has those rates.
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
    #: The limit holds only for a still wrist, because a moving person's pulse is not slow for long.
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
    """A limit for each constant that bounds the readable heart rate.

    With `bpm_range`, the limits come from that range and hold in every condition. Otherwise they
    are the values in `start`, and the constants in `released` get no limit.
    """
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
    """The constants, moved inside the limits. With `moving`, only a moving wrist's limits apply."""
    broken = [x for x in limits if not (x.is_kept(params) or (moving and x.yields_to_motion))]
    return {**params, **{limit.name: limit.value for limit in broken}}


def readable_bpm(algorithm: Algorithm, params: Params) -> tuple[float, float]:
    """The range of heart rates that the constants allow, within 40 to 220 bpm."""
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
