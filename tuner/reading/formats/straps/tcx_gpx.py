"""TCX and GPX: XML with a point for each moment."""

import io
import re
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from tuner._encoding import HEAD_BYTES, encoding_of
from tuner.errors import TunerError
from tuner.reading.clocks.streams import Clock
from tuner.reading.references.series import Reference, from_sparse_series
from tuner.reading.tables.names import is_optical_product

_POINTS = ("trackpoint", "trkpt")
_RATES = ("heartratebpm", "hr", "heartrate", "heart_rate")
#: Real files are a dozen elements deep.
_MAX_DEPTH = 32


def is_track(content: bytes) -> bool:
    head = content[:4096].replace(b"\0", b"")
    return bool(re.search(rb"<(\w+:)?(TrainingCenterDatabase|gpx)\b", head))


def read_track(path: Path, content: bytes) -> Reference | None:
    """The points' heart rate, under whichever namespace. None if they have none."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import iterparse

    points, makers, column, zone_s, depth = [], "", "", 0.0, 0
    # Strava puts spaces before the XML declaration, and the declared encoding may be out of date.
    text = content.decode(encoding_of(content[:HEAD_BYTES]), "replace").lstrip()
    try:
        for event, element in iterparse(io.StringIO(text), ("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > _MAX_DEPTH:
                raise ValueError(f"its elements are nested over {_MAX_DEPTH} deep")
            if event == "start":
                continue
            if (tag := _name(element.tag)) in _POINTS:
                texts = {
                    _name(each.tag): "".join(each.itertext()).strip() for each in element.iter()
                }
                name = next((name for name in _RATES if texts.get(name)), "")
                if name and texts.get("time"):
                    time = datetime.fromisoformat(texts["time"])
                    zone_s = offset.total_seconds() if (offset := time.utcoffset()) else 0.0
                    time = time.replace(tzinfo=time.tzinfo or UTC)
                    points.append((time.timestamp(), float(texts[name])))
                    column = "HeartRateBpm" if tag == "trackpoint" else name
                element.clear()
            elif tag in ("creator", "gpx"):
                makers += (
                    element.get("creator", "") if tag == "gpx" else "".join(element.itertext())
                )
    except DefusedXmlException as error:
        raise TunerError(
            f"{path}: it declares XML entities, which could expand without limit or read other "
            "files, so it is refused. Export it again."
        ) from error
    if len(points) < 2:
        return None
    times_s, bpm = np.array(points).T
    series = from_sparse_series(times_s, bpm, Clock.CALENDAR, path)
    is_own = is_optical_product(makers)
    return replace(series, column=column, is_device=is_own, is_assumed=not is_own, zone_s=zone_s)


def _name(tag: str) -> str:
    return tag.rpartition("}")[2].lower()
