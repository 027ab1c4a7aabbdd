"""What a text file says outside its rows: the rate, the start, and names in a file beside it."""

import json
import math
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from tuner.errors import TunerError
from tuner.reading.files.compression import plain
from tuner.reading.tables.layout import Layout
from tuner.reading.tables.stamps import parse_text_stamps
from tuner.reading.tables.text import Text

_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _-]?(?:rate|freq[a-z]*)|(?<![a-z])(?:fs|srate)|^\W*rate)"
    r"[\W_]{0,4}(?:hz)?[^\w-]{0,12}(\d+(?:[.,]\d+)?) ?(k(?=hz))?"
)
_OTHER_SENSOR = re.compile(r"(?<![a-z])(acc|imu|gyr|mag|ecg|eda|gsr|temp|hr)")
_DATE_AND_TIME = re.compile(r"\d+[-./]\d+[-./]\d+[ T]\d+:\d\d.*")


def numbers_of(cells: list[str]) -> list[float]:
    """Those of a few cells that are finite numbers, with any decimal mark or grouping."""
    values = []
    for cell in cells:
        with suppress(ValueError):
            ungrouped = re.sub(r"\s|[,.'](?=\d{3}[,.'])|(?<=[,.']\d{3})[,.'](?=\d{3}$)", "", cell)
            values.append(float(ungrouped.replace(",", ".")))
    return list(filter(math.isfinite, values))


def unix_s(cell: str) -> float | None:
    """The time, if the cell counts seconds or milliseconds to a year from 2001 to 2033."""
    readings_s = (value / per_s for value in numbers_of([cell]) for per_s in (1, 1000))
    return next((seconds for seconds in readings_s if 1e9 < seconds < 2e9), None)


def stated_rate_hz(lines: list[str]) -> float | None:
    """The one sampling rate that these lines give, not counting other sensors'."""
    found = [(match, line) for line in lines if (match := _RATE.search(line.lower()))]
    own = [m for m, line in found if not _OTHER_SENSOR.search(line.lower(), 0, m.start() + 1)]
    rates_hz = {float(match[1].replace(",", ".")) * (1000 if match[2] else 1) for match in own}
    return (rates_hz.pop() or None) if len(rates_hz) == 1 else None


def with_sidecar(path: Path, layout: Layout) -> tuple[Layout, list[str]]:
    """Take missing column names from the JSON file of the same name, as in BIDS.

    Also returns that file's entries, as lines of "key: value".
    """
    candidates, words = [plain(path).with_suffix(".json")], {*plain(path).stem.split("_")}
    if path.name.startswith("sub-"):
        # In BIDS, files may share a JSON file in a parent folder whose name has a subset of their
        # words.
        above = (each for folder in path.absolute().parents[:4] for each in folder.glob("*.json"))
        candidates += [each for each in above if {*each.stem.split("_")} <= words]
    about: dict[str, object] = {}
    for each in reversed(candidates):
        with suppress(TunerError, ValueError, AttributeError, RecursionError):
            content = json.loads("".join(Text.of(each).head()))
            about |= {key.lower(): value for key, value in content.items()}
    names = about.get("columns")
    if not layout.has_header and isinstance(names, list) and len(names) == len(layout.names):
        layout = replace(layout, names=list(map(str, names)), has_header=True)
    return layout, [f"{key}: {value}" for key, value in about.items()]


def without_start(text: Text, layout: Layout) -> tuple[Layout, float | None]:
    """Remove a first row that gives the start time, and return that time.

    Such a row is a date or a Unix time, above rows that are not.
    """
    first, *below = (row[0] for row in layout.rows[:9])
    start_s = None if any(abs(value) > 1e8 for value in numbers_of(below)) else unix_s(first)
    if _DATE_AND_TIME.fullmatch(first) and not any(":" in cell for cell in below):
        import pandas as pd

        start_s = float(parse_text_stamps(pd.Series([first]), text, [])[0][0])
    return (layout.without_first_row() if start_s else layout), start_s
