"""Named arrays as tables. Arrays with the same length, rate and group form one table."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tuner.model.limits import check_length
from tuner.model.recording import MAX_RATE_HZ
from tuner.reading.arrays.variable import Variable
from tuner.reading.files.paths import reading
from tuner.reading.read_options import AXES, Options
from tuner.reading.tables.column_roles import assign_roles, find_column, named_by_file
from tuner.reading.tables.layout import Layout
from tuner.reading.tables.names import Column, describe, unit_and_kind
from tuner.reading.tables.opensignals import sensor_labels
from tuner.reading.tables.table import Table
from tuner.reading.tables.text import Text

_MAX_CHANNELS = 64
_SENSORS = {
    "ppg": "ppg|bvp|pleth",
    "acc": "acc(el(erometer|eration)?)?|imu",
    "ecg": "ecg|ekg",
    "hr": "hr",
}
_RATE = re.compile(r"(fs|sr|srate|sfreq|hz|(sampl(e|ing))?(rate|freq(uency)?))(hz)?")
#: Generic names. For an array with such a name, the name of its group says what it holds.
_VALUES = re.compile(r"[xyz]|data|values?|signals?|samples|raw", re.IGNORECASE)


@dataclass(frozen=True)
class ArrayTable(Table):
    """A table whose columns are arrays already, or pandas Series of text."""

    loaders: dict[int, Callable[[], Any]] = field(default_factory=dict)

    def read(
        self, numbers: Iterable[Column], stamps: Iterable[Column], warnings: list[str]
    ) -> dict[Column, Any]:
        columns = {}
        with reading(self.path, "a file of arrays"), np.errstate(invalid="ignore"):
            numbers = list(numbers)
            for column in (*numbers, *stamps):
                cells = self.loaders[column.index]()
                check_length(self, len(cells), MAX_RATE_HZ)
                if isinstance(cells, np.ndarray) or column in numbers:
                    cells = np.array(cells, dtype=np.float64)
                    cells[np.isinf(cells)] = np.nan
                columns[column] = cells
        return columns


def array_table(
    text: Text,
    columns: list[Column],
    loaders: Iterable[Callable[[], Any]],
    options: Options,
    *,
    has_header: bool = True,
) -> ArrayTable:
    layout = Layout("", [column.name for column in columns], has_header, [], 0, [], ".")
    columns = named_by_file(columns, name := f"{text.path.stem} {text.sheet}")
    roles = assign_roles(columns, options.columns, name)
    return ArrayTable(text, layout, columns, roles, loaders=dict(enumerate(loaders)))


def tables_of_variables(path: Path, variables: list[Variable], options: Options) -> list[Table]:
    """The longer side of a matrix is time."""
    arrays = [each for each in variables if 0 < _n_channels(each) <= _MAX_CHANNELS]
    labels = sensor_labels([each.sensor for each in arrays])
    arrays = [replace(each, sensor=label) for each, label in zip(arrays, labels, strict=True)]
    sensors = {each: _sensor(each, options) for each in arrays}
    pulses = [each for each in arrays if sensors[each] == "ppg"]
    is_one_recording = len({_owner(each) for each in pulses}) < 2
    rates = [each for each in variables if each.size == 1 and names_rate(each.parts)]
    groups: dict[tuple[str, int, float | None], list[Variable]] = {}
    for each in arrays:
        rate_hz = _rate_hz(each, rates, sensors)
        owner = "" if is_one_recording else _owner(each)
        groups.setdefault((owner, max(each.shape), rate_hz), []).append(each)
    tables: list[Table] = []
    for (owner, _, rate_hz), members in groups.items():
        pairs = [(each, index) for each in members for index in range(_n_channels(each))]
        columns = describe([_column_name(*pair) for pair in pairs], [_label(*p) for p in pairs])
        columns = [
            replace(column, unit=each.unit or column.unit)
            for column, (each, _) in zip(columns, pairs, strict=True)
        ]
        is_apart = sum(_owner(each) == owner for each in pulses) > 1 or is_one_recording
        sheet = "/".join(filter(None, (owner, members[0].parts[-1] if is_apart else "")))
        text = Text(path, sheet=sheet if len(groups) > 1 else "")
        loaders = [partial(_channel, *pair) for pair in pairs]
        has_header = len(arrays) > 1 or any(c.kind and "bare" not in c.kind for c in columns)
        table = array_table(text, columns, loaders, options, has_header=has_header)
        tables.append(replace(table, rate_hz=rate_hz, owner=owner))
    return tables


def _n_channels(variable: Variable) -> int:
    sides = sorted(side for side in variable.shape if side != 1)
    return 0 if not 0 < len(sides) <= 2 or not variable.size else variable.size // sides[-1]


def _channel(variable: Variable, index: int) -> Any:
    rows = np.atleast_2d(np.squeeze(variable.load()))
    return (rows.T if rows.shape[0] > rows.shape[1] else rows)[index]


def _column_name(variable: Variable, index: int) -> str:
    return variable.name + (f"[{index + 1}]" if _n_channels(variable) > 1 else "")


def _label(variable: Variable, index: int) -> str:
    """The words that say what a channel holds."""
    *groups, leaf = variable.parts
    label = leaf
    if variable.sensor and unit_and_kind(leaf)[1] in ("", "channel"):
        label = variable.sensor
    elif groups and _VALUES.fullmatch(leaf):
        is_axis = re.search(_SENSORS["acc"], groups[-1].lower()) and len(leaf) == 1
        if is_axis:
            label = f"acc_{leaf}"
        elif leaf.lower() not in "xz" and not re.search("hr|peak|rate", "".join(groups[:-1])):
            label = groups[-1]
    if _n_channels(variable) == len(AXES) and re.search(_SENSORS["acc"], label.lower()):
        return f"{AXES[index]} [{unit_and_kind(label)[0]}]"
    # The columns of a matrix are channels only of a signal; a time or a rate has just one.
    is_signal = unit_and_kind(label)[1] in ("ppg", "light", "ecg")
    return label if is_signal or _n_channels(variable) == 1 else ""


def _sensor(variable: Variable, options: Options) -> str:
    column = Column(-2, _column_name(variable, 0), *unit_and_kind(_label(variable, 0)))
    for role, names in options.columns.items():
        if any(find_column([column], re.sub(r"\[\d+\]$", "", name)) for name in names):
            return role[:3]
    return "ppg" if column.kind == "light" else column.kind[:3]


def _owner(variable: Variable) -> str:
    """The enclosing groups that are not named after a sensor, such as a person or session."""
    sensor = "|".join(_SENSORS.values())
    return "/".join(part for part in variable.parts[:-1] if not re.fullmatch(sensor, part.lower()))


def names_rate(parts: Sequence[str]) -> bool:
    """As in fs, sampling_rate, fs_ppg or samplingrate/pleth."""
    sensor = "|".join(_SENSORS.values())
    words = [re.sub(rf"{sensor}|[\W_]", "", part.lower()) for part in parts]
    return bool(_RATE.fullmatch(next(filter(None, reversed(words)), "")))


def _rate_hz(
    variable: Variable, rates: list[Variable], sensors: dict[Variable, str]
) -> float | None:
    """The array's sampling rate.

    Of several possible rates, the nearest in the file's tree is used.
    """

    def nearness(rate: Variable) -> tuple[bool, int] | None:
        home = rate.parts[:-1]
        if home == variable.parts:
            return True, len(home)
        within = [other for other in sensors if other.parts[: len(home)] == home]
        if within and variable not in within:
            return None
        words = " ".join(rate.parts[-2:]).lower()
        named = [sensor for sensor, form in _SENSORS.items() if re.search(form, words)]
        # A rate that names no sensor applies to the PPG and to any array of the same length.
        pulses = [other for other in within or sensors if sensors[other] == "ppg"]
        is_as_long = any(max(other.shape) == max(variable.shape) for other in pulses)
        if sensors[variable] in named:
            return True, len(home)
        is_the_pulses = named in ([], ["ppg"]) and is_as_long
        is_its_own = not named and not pulses and sensors[variable] not in ("hr", "rr", "bea")
        return (False, len(home)) if is_the_pulses or is_its_own else None

    ranked = {rank: rate for rate in reversed(rates) if (rank := nearness(rate))}
    rate_hz = float(np.ravel(ranked[max(ranked)].load())[0]) if ranked else 0.0
    return rate_hz if 0 < rate_hz <= MAX_RATE_HZ else None
