"""Small writers of binary and XML formats, and a simulated ECG."""

import struct
from datetime import UTC, datetime

import numpy as np

_FIT_EPOCH_S = 631_065_600
_FIT_TYPES = {"B": 0x02, "H": 0x84, "I": 0x86}
#: A FIT device_info's (source type, device type).
WRIST_SENSOR, CHEST_STRAP = (5, 10), (1, 120)


def write_fit(path, unix_s, bpm, *, beats_unix_s=(), sensors=(), zone_s=None, messages=()):
    """An activity with a record at each of `unix_s`, and the beats' intervals among them."""
    body = [fit_message(0, (0, "B", 4))]
    body += [fit_message(23, (25, "B", source), (1, "B", kind)) for source, kind in sensors]
    ends_s, intervals_ms = np.array(beats_unix_s[1:]), np.rint(np.diff(beats_unix_s) * 1000)
    n_written = 0
    for time_s, rate in zip(unix_s, bpm, strict=True):
        while n_written < (n_due := np.searchsorted(ends_s, time_s)):
            five = [int(ms) for ms in intervals_ms[n_written : min(n_due, n_written + 5)]]
            body.append(fit_message(78, (0, "H", *five, *[0xFFFF] * (5 - len(five)))))
            n_written += len(five)
        body.append(fit_message(20, (253, "I", fit_time(time_s)), (3, "B", round(rate))))
    if zone_s is not None:
        end = fit_time(unix_s[-1])
        body.append(fit_message(34, (253, "I", end), (5, "I", end + zone_s)))
    data = b"".join([*body, *messages])
    content = struct.pack("<BBHI4s", 12, 16, 2100, len(data), b".FIT") + data
    path.write_bytes(content + struct.pack("<H", _crc(content)))
    return path


def fit_time(unix_s):
    return int(unix_s) - _FIT_EPOCH_S


def fit_message(number, *fields):
    """A definition and its one message. A field is (number, struct code, *values)."""
    packed = [struct.pack(f"<{len(values)}{code}", *values) for _, code, *values in fields]
    layout = (bytes([f[0], len(p), _FIT_TYPES[f[1]]]) for f, p in zip(fields, packed, strict=True))
    head = struct.pack("<BBBHB", 0x40, 0, 0, number, len(fields))
    return b"".join([head, *layout, b"\0", *packed])


def _crc(content):
    crc = 0
    for byte in content:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return crc


def _iso(unix_s):
    return datetime.fromtimestamp(unix_s, UTC).strftime("%Y-%m-%dT%H:%M:%S.000Z")


def write_tcx(path, unix_s, bpm, creator="Forerunner"):
    points = "".join(
        f"<Trackpoint><Time>{_iso(t)}</Time><HeartRateBpm>\n <Value>{rate:.0f}</Value>"
        "</HeartRateBpm></Trackpoint>\n"
        for t, rate in zip(unix_s, bpm, strict=True)
    )
    path.write_text(
        '   <?xml version="1.0"?><TrainingCenterDatabase xmlns="urn:tcx"><Activities><Activity>'
        "<Lap><AverageHeartRateBpm><Value>33</Value></AverageHeartRateBpm>"
        f"<Track>{points}</Track></Lap><Creator><Name>{creator}</Name></Creator>"
        "</Activity></Activities></TrainingCenterDatabase>"
    )
    return path


def write_gpx(path, unix_s, bpm):
    points = "".join(
        f'<trkpt lat="0" lon="0"><time>{_iso(t)}</time><extensions><x:TrackPointExtension>'
        f"<x:hr>{rate:.0f}</x:hr></x:TrackPointExtension></extensions></trkpt>\n"
        for t, rate in zip(unix_s, bpm, strict=True)
    )
    path.write_text(
        f'<gpx xmlns="urn:gpx" xmlns:x="urn:x"><trk><trkseg>{points}</trkseg></trk></gpx>'
    )
    return path


def write_hrm(path, start_unix_s, interval, values):
    start = datetime.fromtimestamp(start_unix_s, UTC)
    rows = "".join(f"{value:.0f}\t0\t85\r\n" for value in values)
    path.write_bytes(
        f"[Params]\r\nVersion=106\r\nDate={start:%Y%m%d}\r\nStartTime={start:%H:%M:%S}.0\r\n"
        f"Interval={interval}\r\n\r\n[Note]\r\nLäufchen [2]\r\n\r\n[Summary-123]\r\n660\t0\r\n\r\n"
        f"[HRData]\r\n{rows}".encode("latin-1")
    )
    return path


def write_avro(path, start_unix_s, rate_hz, ppg, acc, *, peaks_unix_s=(), codec="deflate"):
    """An EmbracePlus file."""
    import fastavro

    def record(name, **fields):
        return {
            "type": "record",
            "name": name,
            "fields": [{"name": k, "type": v} for k, v in fields.items()],
        }

    def array(items):
        return {"type": "array", "items": items}

    clock = {"timestampStart": "long", "samplingFrequency": "float"}
    ranges = {"physicalMin": -16, "physicalMax": 16, "digitalMin": -32768, "digitalMax": 32768}
    axes = dict.fromkeys("xyz", array("int"))
    raw = record(
        "Raw",
        accelerometer=record(
            "Acc", **clock, imuParams=record("Imu", **dict.fromkeys(ranges, "int")), **axes
        ),
        bvp=record("Bvp", **clock, values=array("float")),
        systolicPeaks=record("Peaks", peaksTimeNanos=array("long")),
    )
    start = {"timestampStart": round(start_unix_s * 1e6), "samplingFrequency": rate_hz}
    counts = dict(zip("xyz", np.rint(acc * 2048).astype(int).tolist(), strict=True))
    content = {
        "accelerometer": {**start, "imuParams": ranges, **counts},
        "bvp": {**start, "values": list(ppg)},
        "systolicPeaks": {"peaksTimeNanos": [int(s * 1e9) for s in peaks_unix_s]},
    }
    with path.open("wb") as file:
        schema = record("Session", rawData=raw)
        fastavro.writer(file, schema, [{"rawData": content}], codec, sync_marker=bytes(range(16)))
    return path


def ecg_of(beats_s, time_s, seed=0):
    """Q, R, S and a tall T for each beat, on a wandering baseline with hum and hiss."""
    waves = ((-0.03, 0.01, -0.15), (0, 0.012, 1), (0.03, 0.012, -0.3), (0.22, 0.04, 0.5))
    since_s = time_s[:, None] - np.asarray(beats_s)
    ecg = sum(size * np.exp(-0.5 * ((since_s - at) / width) ** 2) for at, width, size in waves)
    noise = np.random.default_rng(seed).normal(0, 0.02, time_s.size)
    return ecg.sum(axis=1) + 0.5 * np.sin(time_s) + 0.05 * np.sin(314.16 * time_s) + noise
