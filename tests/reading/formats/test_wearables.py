import json

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from tests.reading import forms, writers
from tests.reading.forms import UNIX_S
from tuner import load


def assert_signals(read, recording, n_channels=1, acc_tolerance=1e-6):
    assert read.rate_hz == recording.rate_hz
    np.testing.assert_allclose(read.ppg, recording.ppg[:n_channels], rtol=1e-6)
    np.testing.assert_allclose(read.acc, recording.acc, atol=acc_tolerance)


def write_rows(path, header, columns, separator="\t"):
    rows = pd.DataFrame(dict(enumerate(columns))).assign(end="")
    path.write_text(header + rows.to_csv(sep=separator, header=False, index=False))


@pytest.mark.parametrize("is_formatted", [False, True])
def test_shimmer_consensys(is_formatted, recording, tmp_path):
    time_s, acc = forms.seconds(recording), recording.acc * 9.80665
    clock = (
        "Timestamp_FormattedUnix",
        "yyyy/mm/dd hh:mm:ss.000",
        forms.dates(time_s, "%Y/%m/%d %H:%M:%S.%f"),
    )
    channels = [
        clock if is_formatted else ("TimestampSync_Unix", "ms", (UNIX_S + time_s) * 1000),
        *(
            (f"Accel_{kind}_{a}", "m/(s^2)", row)
            for kind in ("LN", "WR")
            for a, row in zip("XYZ", acc, strict=True)
        ),
        ("GSR_Skin_Resistance", "kOhms", time_s),
        ("PPG_A13", "mV", recording.ppg[0]),
        ("PPG_IBI", "ms", -np.ones_like(time_s)),
        ("PPGtoHR", "BPM", np.where(time_s < 1, -1, 66)),
    ]
    names, units, columns = zip(*channels, strict=True)
    header = '"sep=\t"\n' + "".join(f"S_C0D4_PPG_{name}_CAL\t" for name in names)
    write_rows(tmp_path / "a.csv", header + "\n" + "\t".join(units) + "\t\n", columns)
    (read,) = load(tmp_path)
    assert_signals(read, recording)
    assert not read.has_reference
    assert len(read.warnings) == 1
    assert load(tmp_path, device_reference=True)[0].reference_bpm == pytest.approx(66)


def test_shimmer_with_four_header_rows(recording, tmp_path):
    time_s = forms.seconds(recording)
    channels = [
        ("Timestamp", "RAW", "no units", time_s * 32768 % 65536),
        ("Timestamp", "CAL", "mSecs", time_s * 1000),
        *(
            (f"Low Noise Accelerometer {a}", "CAL", "m/(sec^2)*", row * 9.80665)
            for a, row in zip("XYZ", recording.acc, strict=True)
        ),
        ("Internal ADC A13", "RAW", "no units", time_s),
        ("Internal ADC A13", "CAL", "mVolts", recording.ppg[0]),
    ]
    *rows, columns = zip(*channels, strict=True)
    header = "".join("\t".join(row) + "\n" for row in (["Shimmer"] * 7, *rows))
    write_rows(tmp_path / "a.dat", header, columns)
    assert_signals(load(tmp_path)[0], recording)


def test_opensignals_with_two_devices(recording, tmp_path):
    about = {"sampling rate": 50, "date": "2023-11-14", "time": "22:13:20.0"}
    devices = {
        "b": {"position": 1, "sensor": ["XYZ"] * 3, "column": ["nSeq", "DI", "CH1", "CH2", "CH3"]},
        "a": {"position": 0, "sensor": ["EDA", "BVP"], "column": ["nSeq", "DI", "CH1", "CH5"]},
    }
    header = json.dumps({name: about | device for name, device in devices.items()})
    count = np.arange(recording.ppg.shape[1])
    columns = [count, 0 * count, count, recording.ppg[0], count, 0 * count, *recording.acc]
    write_rows(
        tmp_path / "a.txt", f"# OpenSignals Text File Format\n# {header}\n# EndOfHeader\n", columns
    )
    writers.write_fit(tmp_path / "a.fit", UNIX_S + np.arange(-30, 50), 100 + np.arange(-30, 50))
    (read,) = load(tmp_path)
    assert_signals(read, recording)
    assert read.reference_bpm[0] == pytest.approx(104)


def test_emotibit(recording, tmp_path):
    packets_s = forms.seconds(recording)[np.arange(recording.ppg.shape[1]) // 3 * 3]
    rows = [*recording.ppg, *recording.acc, np.full(packets_s.size, 66), packets_s]
    for tag, row in zip(("PG", "PI", "AX", "AY", "AZ", "HR", "T1"), rows, strict=True):
        table = {"LocalTimestamp": UNIX_S + packets_s, "EmotiBitTimestamp": packets_s * 1000}
        forms.save(
            pd.DataFrame(table | {"TypeTag": tag, tag: row}), tmp_path, f"2023-11-14_{tag}.csv"
        )
    (tmp_path / "2023-11-14.csv").write_text("531473,17298,3,PI,1,100,112870,112866,112867\n")
    for source in (tmp_path, tmp_path / "2023-11-14_PI.csv"):
        (read,) = load(source)
        assert_signals(read, recording, 2)
        assert (read.name, read.has_reference, len(read.warnings)) == ("2023-11-14", False, 1)
    (read,) = load(tmp_path, columns={"ppg": "PI"}, device_reference=True)
    assert read.reference_bpm == pytest.approx(66)
    np.testing.assert_allclose(read.ppg, recording.ppg[1:])


def test_embrace_files_join_until_a_long_pause(people, tmp_path):
    first, second = people[:2]
    for person, start_s, rows in (
        (first, 0, slice(1000)),
        (first, 20, slice(1000, None)),
        (second, 900, slice(None)),
    ):
        path, peaks_s = (
            tmp_path / f"1-1-ANN_{UNIX_S + start_s}.avro",
            UNIX_S + start_s + np.arange(22),
        )
        writers.write_avro(
            path,
            UNIX_S + start_s,
            50,
            person.ppg[0, rows],
            person.acc[:, rows],
            peaks_unix_s=peaks_s,
        )
    writers.write_avro(tmp_path / f"1-1-ANN_{UNIX_S + 5000}.avro", 0, 0, [], np.zeros((3, 0)))
    dataset = load(tmp_path)
    assert dataset.subjects == ["1-1-ANN"]
    for read, person in zip(dataset, (first, second), strict=True):
        assert_signals(read, person, acc_tolerance=1e-3)
        assert not read.has_reference
    assert len(dataset[0].source_digests) == 2
    assert load(tmp_path, device_reference=True)[0].reference_bpm == pytest.approx(60)


def test_galaxy_watch_alone_and_with_its_strap(recording, tmp_path):
    (watch := tmp_path / "P02/GalaxyWatch").mkdir(parents=True)
    ms = np.rint((UNIX_S + forms.seconds(recording)) * 1000).astype(int)
    clock = pd.DataFrame({"dataReceived": ms // 12_000 * 12_000 + 12_000, "timestamp": ms})
    forms.save(clock.assign(ppg=recording.ppg[0], status=0), watch, "PPG.csv")
    forms.save(
        clock.assign(**dict(zip("xyz", recording.acc * 9.80665, strict=True))), watch, "ACC.csv"
    )
    own = clock[::50].assign(hr=66, hrStatus=1, ibi="[632,621]", ibiStatus="[0,-1]")
    forms.save(own, watch, "HR.csv")
    (read,) = load(watch)
    assert_signals(read, recording)
    assert not read.has_reference
    for options in ({"device_reference": True}, {"reference": watch / "HR.csv"}):
        (read,) = load(watch, **options)
        assert (read.reference_is_device, read.reference_bpm[3]) == (True, pytest.approx(66))
    (strap := tmp_path / "P02/PolarH10").mkdir()
    local_ms = (UNIX_S + 9 * 3600 - 30) * 1000 + 750 * np.arange(120)
    forms.save(pd.DataFrame({"phoneTimestamp": local_ms, "duration": 750}), strap, "IBI.csv")
    for source in (tmp_path, tmp_path / "P02"):
        (read,) = load(source)
        assert (read.subject, read.reference_is_device) == ("P02", False)
        assert read.reference_bpm == pytest.approx(80)
        assert not any("Skipped" in warning for warning in read.warnings)


@pytest.mark.parametrize(
    ("columns", "is_own"),
    [
        ({"hr": 66, "hr_confidence": 98, "rr": 909, "rr_confidence": 90}, True),
        ({"Heart Rate (bpm)": 66, "Heart Rate Confidence (%)": 98}, True),
        ({"HR": 66, "SCD state": 3}, True),
        ({"hr_ppg": 66}, True),
        ({"hr": 66}, False),
        ({"hr": 50, "hr_confidence": 98, "hr_ecg": 66}, False),
    ],
)
def test_an_estimate_among_the_columns_is_no_reference(columns, is_own, recording, tmp_path):
    forms.save(forms.frame(recording).assign(**columns), tmp_path)
    assert load(tmp_path)[0].has_reference != is_own
    (read,) = load(tmp_path, device_reference=is_own)
    assert (read.reference_is_device, read.reference_bpm[3]) == (is_own, pytest.approx(66))


def test_two_armbands_and_one_strap(people, tmp_path):
    forms.polar_sensor_logger(people[1], tmp_path)
    next(tmp_path.glob("*_PPG.txt")).rename(tmp_path / "Polar_Sense_C3_20231114_221320_PPG.txt")
    forms.polar_sensor_logger(people[0], tmp_path)
    for read in load(tmp_path):
        assert not read.has_reference
        assert "Polar_H10_B2_20231114_221315_RR.txt may be another person's" in read.warnings[0]
    assert all(read.has_reference for read in load(tmp_path, one_person=True))


def test_polars_receive_time_places_its_intervals(recording, tmp_path):
    forms.polar_sensor_logger(recording, tmp_path)
    next(tmp_path.glob("Polar_Sense*_HR.txt")).unlink()
    ends_s = np.r_[-60:0:0.625, 0:45:0.5]
    table = {
        "Phone Data RX timestamp": forms.dates(ends_s[1:]),
        "PP-interval [ms]": np.diff(ends_s) * 1000,
    }
    forms.save(pd.DataFrame(table), tmp_path, "Polar_Sense_A1_20231114_221220_PPI.txt", sep=";")
    assert load(tmp_path, device_reference=True)[0].reference_bpm == pytest.approx(120)


def test_an_e4s_rate_is_the_mean_of_the_ten_seconds_before(recording, tmp_path):
    forms.write_empatica(recording, tmp_path)
    np.savetxt(tmp_path / "HR.csv", [UNIX_S + 10, 1, *(100 + np.arange(10, 50) - 5)], "%.2f")
    assert load(tmp_path, device_reference=True)[0].reference_bpm[5] == pytest.approx(114)


def test_spc_as_a_course_ships_it(people, tmp_path):
    for task, person in zip(("04_TYPE01", "04_TYPE02"), people, strict=False):
        rows = forms.resampled([person.ppg[0], *person.ppg, *person.acc], person, 125)[1]
        savemat(tmp_path / f"DATA_{task}.mat", {"sig": rows})
        savemat(tmp_path / f"REF_{task}.mat", {"BPM0": person.reference_bpm[:, None]})
    dataset = load(tmp_path)
    assert (dataset.name, dataset.subjects) == ("spc2015", ["S04", "DATA_04"])
    assert (dataset[0].activity, dataset[0].warnings) == ("arm_rehabilitation", ())
    np.testing.assert_array_equal(dataset[0].reference_bpm, people[0].reference_bpm)
