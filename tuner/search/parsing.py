"""From the `[parameters]` table of a space file to dimensions."""

import math
from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter
from typing import Any

from tuner._toml import check_keys
from tuner._types import Value
from tuner.errors import TunerError, suggest
from tuner.search.space import KINDS, Dimension

_SYNONYMS = {"integer": "int", "uniform": "float", "loguniform": "log", "choice": "categorical"}
_KEYS = {"fixed": ("value",), "categorical": ("choices",)}


def parse_dimension(name: str, entry: Any, *, whole_numbers: bool = False) -> Dimension:
    """A plain value fixes the constant. With no `type`, the keys and `whole_numbers` imply it."""
    if isinstance(entry, list):
        raise TunerError(
            f"{name}: a list could be a range or choices. "
            "Write { low = …, high = … } or { choices = […] }."
        )
    entry = entry if isinstance(entry, dict) else {"value": entry}
    check_keys(entry, ("type", "low", "high", "step", "choices", "value", "when"), name)
    implied = "fixed" if "value" in entry else "categorical" if "choices" in entry else None
    kind = str(entry.get("type", implied or ("int" if whole_numbers else "float"))).strip().lower()
    kind = _SYNONYMS.get(kind, kind)
    if kind not in KINDS:
        raise TunerError(f"{name}: there is no type '{kind}'. {suggest(kind, KINDS)}")
    needed = _KEYS.get(kind, ("low", "high"))
    optional = {"type", "when"} if kind in _KEYS else {"type", "when", "step"}
    if set(entry) - optional != set(needed):
        raise TunerError(f"{name}: the type '{kind}' takes just {' and '.join(needed)}.")
    when = entry.get("when", {})
    if not isinstance(when, dict):
        raise TunerError(f"{name}: write the condition as when = {{ other_parameter = value }}.")
    conditions = tuple((other, _values(name, values)) for other, values in when.items())
    if kind in _KEYS:
        choices = _values(name, entry[needed[0]])
        if kind == "fixed" and len(choices) > 1:
            raise TunerError(f"{name}: a fixed parameter has one value. Use choices for several.")
        return Dimension(name, kind, choices=choices, when=conditions)
    low, high = _bounds(name, kind, entry["low"], entry["high"])
    step = _number(name, kind, "step", entry.get("step", 0))
    if "step" in entry and not (step > 0 and (low + step < high or math.isclose(low + step, high))):
        raise TunerError(
            f"{name}: step must be above 0 and at most high less low ({high - low:g}), not {step}."
        )
    return Dimension(name, kind, low, high, when=conditions, step=step)


def in_dependency_order(dimensions: Iterable[Dimension]) -> tuple[Dimension, ...]:
    """The dimensions, sorted so that each comes after the constants in its `when`."""
    by_name: dict[str, Dimension] = {}
    for dimension in dimensions:
        if by_name.setdefault(dimension.name, dimension) is not dimension:
            raise TunerError(f"{dimension.name} is given twice. Remove one.")
    graph = {name: [other for other, _ in d.when] for name, d in by_name.items()}
    try:
        order = list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        cycle = " → ".join(error.args[1])
        raise TunerError(f"the conditions go in a circle ({cycle}). Remove one.") from None
    return tuple(by_name[name] for name in order if name in by_name)


def _values(name: str, values: Any) -> tuple[Value, ...]:
    listed = values if isinstance(values, list) else [values]
    if not listed or not all(
        isinstance(value, bool | int | float | str | None) for value in listed
    ):
        raise TunerError(f"{name}: give numbers, text or true/false, not {values!r}.")
    return tuple(listed)


def _number(name: str, kind: str, key: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise TunerError(f"{name}: {key} must be a number without quotes, not {value!r}.")
    if not math.isfinite(value) or (kind == "int" and value != int(value)):
        wanted = "whole" if kind == "int" else "finite"
        raise TunerError(f"{name}: {key} must be a {wanted} number, not {value}.")
    return int(value) if kind == "int" else value


def _bounds(name: str, kind: str, low: Any, high: Any) -> tuple[float, float]:
    low, high = _number(name, kind, "low", low), _number(name, kind, "high", high)
    if low >= high:
        raise TunerError(
            f"{name}: low ({low}) must be under high ({high}). For one value, use type 'fixed'."
        )
    if kind == "log" and low <= 0:
        raise TunerError(f"{name}: a log range needs low above 0, not {low}.")
    return (low, high) if kind == "int" else (float(low), float(high))
