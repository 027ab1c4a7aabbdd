"""Empatica EmbracePlus: Avro files of up to half an hour each, which join into recordings."""

import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from tuner._types import Floats
from tuner.errors import TunerError
from tuner.reading.clocks.streams import Clock, Stream
from tuner.reading.clocks.timebase import regularise
from tuner.reading.files.compression import allowance_bytes, check_expansion
from tuner.reading.files.paths import reading, with_suffix
from tuner.reading.formats.capture import Capture, Found, Search
from tuner.reading.read_options import AXES, Options
from tuner.reading.references.series import from_beats

#: After a longer pause, as for charging, a new recording begins.
_MAX_PAUSE_S = 300.0
_SYNC_BYTES = 16


@dataclass(frozen=True)
class _Part:
    """One file's signals."""

    path: Path
    participant: str
    device: str
    ppg: Stream
    acc: Stream | None
    peaks_s: Floats


def find(search: Search) -> Iterator[Found]:
    parts = []
    for path in with_suffix(search.files, ".avro"):
        inside = _parts_in(path)
        parts += inside
        if not inside:
            search.rejections[path] = (
                f"{path}: it has no samples in rawData.bvp, where an EmbracePlus stores the PPG "
                "while it is worn. Give another file, or export a table."
            )
    runs: list[list[_Part]] = []
    for part in sorted(parts, key=lambda part: (part.participant, part.device, part.ppg.start_s)):
        if runs and _continues(runs[-1][-1], part):
            runs[-1].append(part)
        else:
            runs.append([part])
    for run in runs:
        paths = list(dict.fromkeys(part.path for part in run))
        yield Found(paths[0], partial(_read, run), paths[1:])


def _continues(before: _Part, part: _Part) -> bool:
    is_same = (before.participant, before.device) == (part.participant, part.device)
    return is_same and part.ppg.start_s - before.ppg.start_s - before.ppg.duration_s < _MAX_PAUSE_S


def _read(run: list[_Part], options: Options) -> Capture:
    first = run[0]
    warnings: list[str] = []
    capture = Capture(_joined([part.ppg for part in run], first.path, warnings), warnings=warnings)
    capture.subject = first.participant or None
    capture.ppg_files = list(dict.fromkeys(part.path for part in run))
    if moving := [part.acc for part in run if part.acc]:
        capture.acc = _joined(moving, first.path, warnings)
    if (peaks_s := np.unique(np.concatenate([part.peaks_s for part in run]))).size > 2:
        beats = from_beats(peaks_s, Clock.CALENDAR, first.path)
        capture.offer(lambda: replace(beats, column="systolicPeaks"), "systolicPeaks", options)
    return capture


def _joined(streams: list[Stream], path: Path, warnings: list[str]) -> Stream:
    if len(streams) == 1:
        return streams[0]
    stamps, values, end_s = [], [], -np.inf
    for stream in streams:
        stamps_s = stream.start_s + np.arange(stream.values.shape[1]) / stream.rate_hz
        is_new = stamps_s > end_s
        stamps.append(stamps_s[is_new])
        values.append(stream.values[:, is_new])
        end_s = max(end_s, stamps_s[-1] + 0.25 / stream.rate_hz)
    whole = np.concatenate(stamps), np.concatenate(values, axis=1)
    joined = regularise(*whole, clock=Clock.CALENDAR, what=str(path), warnings=warnings)
    return replace(joined, sources=streams[0].sources)


def _parts_in(path: Path) -> list[_Part]:
    import fastavro

    with reading(path, "an Avro file"), path.open("rb") as file:
        records = fastavro.reader(file)
        schema: Any = records.writer_schema
        if not isinstance(schema, dict) or "rawData" not in [f["name"] for f in schema["fields"]]:
            return []
        _check_schema(schema)
        _check_blocks(path, file, records.codec)
        parts = [_part(path, record) for record in records]
    return [part for part in parts if part]


def _part(path: Path, record: Any) -> _Part | None:
    raw = record["rawData"]
    bvp, motion = raw.get("bvp") or {}, raw.get("accelerometer") or {}
    if not bvp.get("values"):
        return None
    ppg, acc = _stream(bvp, [bvp["values"]], 1.0).taken_from(path, ["ppg"], ["bvp"]), None
    if motion.get("x"):
        about = motion["imuParams"]
        # Schema 6.5 added conversionFactor. For older files it follows from the two ranges.
        g_per_count = about.get("conversionFactor") or (
            (about["physicalMax"] - about["physicalMin"])
            / (about["digitalMax"] - about["digitalMin"])
        )
        acc = _stream(motion, [motion[axis] for axis in "xyz"], g_per_count)
        acc = acc.taken_from(path, AXES, [f"accelerometer.{axis}" for axis in "xyz"])
    peaks_ns = (raw.get("systolicPeaks") or {}).get("peaksTimeNanos") or []
    # Files are named by the participant and the Unix time of their start.
    named = re.fullmatch(r"(.+)_\d{10}", path.stem)
    participant = named[1] if named else (record.get("enrollment") or {}).get("participantID") or ""
    device = str(record.get("deviceSn") or "")
    return _Part(path, str(participant), device, ppg, acc, np.array(peaks_ns, np.float64) / 1e9)


def _stream(sensor: Any, rows: list[Any], scale: float) -> Stream:
    if not 1 <= (rate_hz := float(sensor["samplingFrequency"])) <= 10_000:
        raise ValueError("a sensor has no rate")
    values = np.array(rows, dtype=np.float64) * scale
    return Stream(values, rate_hz, sensor["timestampStart"] / 1e6, Clock.CALENDAR)


def _check_schema(schema: Any) -> None:
    """Refuse a schema with empty items, since a tiny file could declare billions of them."""
    if isinstance(schema, dict):
        items = schema.get("items")
        is_hollow = schema.get("fields") == [] or schema.get("size") == 0
        is_null = "null" in (items, schema.get("type")) and "default" not in schema
        if is_hollow or is_null:
            raise ValueError("its schema has entries that hold nothing")
    if isinstance(schema, dict | list):
        for inner in schema.values() if isinstance(schema, dict) else schema:
            _check_schema(inner)


def _check_blocks(path: Path, file: BinaryIO, codec: str) -> None:
    """Check the unpacked size first, because fastavro unpacks a whole block at once.

    The file position is restored afterwards.
    """
    from fastavro import schemaless_reader

    if codec not in ("null", "deflate"):
        raise TunerError(
            f"{path}: its compression, {codec}, is not one that an EmbracePlus uses. Use deflate."
        )
    start, n_bytes, end = file.tell(), 0, path.stat().st_size
    while file.tell() < end:
        counts: Any = [schemaless_reader(file, "long", None) for _ in range(2)]
        if not 0 <= counts[1] <= end - file.tell() - _SYNC_BYTES:
            raise ValueError("a block is incomplete")
        block = file.read(counts[1] + _SYNC_BYTES)
        if codec == "deflate":
            n_bytes += len(zlib.decompressobj(-15).decompress(block, allowance_bytes(path) + 1))
            check_expansion(path, n_bytes)
    file.seek(start)
