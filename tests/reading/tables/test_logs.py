"""Text that is not quite a table gives the table's samples."""

import gzip
import json

import h5py
import numpy as np
import pandas as pd
import pytest

from tests.reading import forms
from tests.reading.forms import UNIX_S
from tuner import TunerError, load

TIME_S = np.arange(1000) / 25
PPG = np.rint(900 + 90 * np.sin(7 * TIME_S)).astype(int)
MS = np.arange(1000) * 40
CLOCK = [f"22:13:{20 + ms / 1000:06.3f}" for ms in MS]
RATE = {"rate_hz": 25}
#: The lines above, a line's form, and the options.
LOGS = [
    ("Initializing...\nGreen: 0\n", "red={v}, ir={v}, HR=75, HRvalid=1", RATE),
    ("Sample rate: 25 Hz\n", "IR: {v}\tAvg BPM: 0 No finger?", {}),
    ("", " R[1] IR[{v}] G[2]", RATE),
    ("", ">red:{v}\n>ir:{v}", RATE),
    ("", "\x1b[0;32mI ({ms}) MAX30102: ir={v}\x1b[0m", RATE),
    ("1.75E+09\n", "{v}", RATE),
    ("ppg,\n", "{v},14 Nov 2023 {clock}", {}),
    ("", "t={ms} ms ppg={v}", {}),
    ("", "{clock} -> ppg:{v},ax:0,ay:0,az:1", {}),
    ("22:13:19.000 -> red,ir\n", "{clock} -> {v},{v}", {}),
    ("22:13:19.000 -> MAX30102 found\n", "{clock} -> {v} 7", {"columns": {"ppg": "2"}}),
    ("", "[2023-11-14 {clock}] {v}", {"columns": {"time": "1", "ppg": "2"}}),
    ("", '{{"ts": {ms}, "ppg": {v}, "gyro": {{"x": 9}}, "acc": [0, 0, 1], "id": "a,b"}}', {}),
    ("", '{{"time": "2023-11-14T{clock}Z", "data": {{"green": {v}}}}}', {}),
    ("# Sampling Rate (Hz):= 25.00\n# Labels:= PPG\n", "{v}", {"rate_hz": 100}),
    ("% ACC sample rate = 50\n% fs = 25\n% heart rate: 70\n", "{v}", {}),
    ("# Sampling Rate (Hz):= 25\n# Units:= mV\n", "{v}", {}),
    ("Sampling frequency;0,025 kHz\nppg;temp\n", "{v};31", {}),
    (f"{UNIX_S},\n", "{v},", RATE),
    (f"{UNIX_S}.000000\n25.000000\n", "{v}", RATE),
    ("2023-11-14 22:13:20\n", "{v}", RATE),
    ("timer,hr\n", "{ms},{v}", {}),
    ("hrs,als,bpm\n", "{v},3,70", RATE),
    ("ppg1,arduino_ts,exposure_time\n", "{v},{ms},5", {}),
    (",ppg\n", "2023-11-14 {clock},{v}", {}),
    ("mac,ppg,time\n", "AA:01:02,{v},{clock}", {}),
]


def write_log(path, above, form, **arguments):
    rows = zip(PPG, MS, CLOCK, strict=True)
    lines = [form.format(v=value, ms=ms, clock=clock) for value, ms, clock in rows]
    path.write_text(above + "\n".join(lines) + "\n", **arguments)
    return path


def assert_samples(read):
    assert read.rate_hz == 25
    np.testing.assert_array_equal(read.ppg, [PPG] * len(read.ppg))


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(("above", "form", "options"), LOGS)
def test_a_log(above, form, options, encoding, tmp_path):
    write_log(tmp_path / "a.log", above, form, encoding=encoding, newline="\r\n")
    (read,) = load(tmp_path, **options)
    assert_samples(read)
    assert (read.acc is not None) == ("az" in form or "acc" in form)


def test_a_watch_that_logs_an_event_a_row(tmp_path):
    header = "Time,Acc_x,Acc_y,Acc_z,HRM_b,HRM_c,HRM_r,HRM_f,PPG_r,PPG_o,BTHRM\n"
    form = "{ms},,,,,,{v},1,{v},3\n{ms},0,0,1\n{ms},,,,90,100\n{ms},,,,,,,,,,66"
    (read,) = load(write_log(tmp_path / "a.csv", header, form))
    assert_samples(read)
    assert (read.reference_bpm[3], read.reference_is_assumed) == (pytest.approx(66), False)


@pytest.mark.parametrize("sidecar", ["sub-01/func/sub-01_task-a_physio", "task-a_physio"])
def test_names_and_rate_in_a_file_beside_it(sidecar, tmp_path):
    (folder := tmp_path / "sub-01/func").mkdir(parents=True)
    rows = "".join(f"0\t{value}\n" for value in PPG)
    (folder / "sub-01_task-a_physio.tsv.gz").write_bytes(gzip.compress(rows.encode()))
    about = {"SamplingFrequency": 25, "Columns": ["trigger", "cardiac"]}
    (tmp_path / f"{sidecar}.json").write_text(json.dumps(about, indent=1))
    (read,) = load(tmp_path)
    assert_samples(read)
    assert read.warnings == ()


def test_sensors_named_by_attributes(tmp_path):
    sensors = [("EDA", MS), ("BVP", PPG), *(("XYZ", 0 * MS + 32768 + n) for n in (0, 0, 5000))]
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_group("00:07").attrs["sampling rate"] = 25
        for number, (sensor, values) in enumerate(sensors):
            file[f"00:07/raw/channel_{number}"] = values[:, None]
            file[f"00:07/raw/channel_{number}"].attrs["sensor"] = sensor
    (read,) = load(tmp_path)
    assert_samples(read)
    assert read.acc[:, 0] == pytest.approx([0, 0, 1])


@pytest.mark.parametrize("stamps", [forms.dates(np.arange(20, 37)), UNIX_S + np.arange(20, 37)])
def test_dated_rows_keep_their_times_though_they_are_as_many_as_windows(stamps, tmp_path):
    wrist = write_log(tmp_path / "a.csv", f"{UNIX_S}\n", "{v}")
    pd.DataFrame({"HR": np.arange(120, 137)}, index=stamps).to_csv(tmp_path / "b.csv")
    (read,) = load(wrist, reference=tmp_path / "b.csv", **RATE)
    assert (read.scored[0], read.reference_bpm[11]) == (False, pytest.approx(126))


@pytest.mark.parametrize(
    "content",
    ["RRData\n" + "750\n" * 60, "RRData\n" + "[750]\n" * 60, "# fs: 1000\nrr\n" + "750\n" * 60],
)
def test_lists_of_intervals(content, tmp_path):
    (tmp_path / "a_rr.csv").write_text(content)
    write_log(tmp_path / "a.csv", "time,ppg\n", "{ms},{v}")
    assert load(tmp_path)[0].reference_bpm == pytest.approx(80)


def test_intervals_below_their_start_time(tmp_path):
    (tmp_path / "a_rr.csv").write_text(f"{UNIX_S - 60}\n" + "750\n" * 80 + "600\n" * 80)
    write_log(tmp_path / "a.csv", f"{UNIX_S}\n", "{v}")
    assert load(tmp_path, **RATE)[0].reference_bpm == pytest.approx(100)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.json", json.dumps({"ppg": PPG.tolist()})[:-9], "JSON"),
        ("a.json", json.dumps({"age": 31}), "JSON"),
        ("a.xml", '<?xml version="1.0"?>\n<a>\n' + '<b ppg="5"/>\n' * 99 + "</a>", "XML"),
        ("a.csv", "531473,17298,3,PI,1,100,112870,112866,112867\n" * 99, "DataParser"),
    ],
    ids=range(4),
)
def test_other_formats_are_called_by_their_names(name, content, words, tmp_path):
    (tmp_path / name).write_text(content)
    for source in (tmp_path, tmp_path / name):
        with pytest.raises(TunerError, match=f"{name}: .*{words}"):
            load(source)
