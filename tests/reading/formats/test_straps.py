import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest

from tests.reading import forms, writers
from tests.reading.forms import UNIX_S
from tuner import TunerError, load

#: Smart recording, from before the PPG's start to after its end.
SMART_S = np.array([-20, -9, -1, 0, 3, 4, 16, 17, 22, 30, 31, 43, 44])
EVERY_S = np.arange(-20, 45)


@pytest.fixture
def wrist(recording, tmp_path):
    forms.save(forms.frame(recording, UNIX_S + forms.seconds(recording)), tmp_path)
    return tmp_path / "run.csv"


def ramp(time_s):
    return 100 + time_s


def beats_of_ramp():
    time_s = np.arange(-20, 45, 0.01)
    count = np.cumsum(ramp(time_s)) * 0.01 / 60
    return np.interp(np.arange(count[-1]), count, time_s)


def assert_ramp(read, tolerance_bpm=0.3):
    assert read.reference_bpm == pytest.approx(ramp(np.arange(17) * 2 + 4), abs=tolerance_bpm)


def write_csv(path, unix_s, bpm):
    forms.save(pd.DataFrame({"timestamp": unix_s, "heart_rate": bpm}), path.parent, path.name)
    return path


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (writers.write_fit, "a.fit"),
        (writers.write_tcx, "a.TCX"),
        (writers.write_gpx, "a.xml"),
        (write_csv, "a.csv"),
    ],
)
def test_smart_recording_leaves_no_holes(write, name, wrist):
    path = write(wrist.with_name(name), UNIX_S + SMART_S, ramp(SMART_S))
    (read,) = load(wrist, reference=path)
    assert_ramp(read)
    assert (read.warnings, read.reference_is_device) == ((), False)


def test_a_long_pause_is_a_hole(wrist):
    time_s = np.r_[0:10, 30:45]
    (read,) = load(
        wrist, reference=writers.write_fit(wrist.with_name("a.fit"), UNIX_S + time_s, ramp(time_s))
    )
    assert list(np.flatnonzero(read.scored)) == [0, 1, 14, 15, 16]


def test_as_strava_and_garmin_pack_them(wrist):
    fit = writers.write_fit(wrist.with_name("a.fit"), UNIX_S + EVERY_S, ramp(EVERY_S))
    wrist.with_name("b.fit.gz").write_bytes(gzip.compress(fit.read_bytes()))
    with zipfile.ZipFile(wrist.with_name("c.zip"), "w") as archive:
        archive.write(fit, "1_ACTIVITY.fit")
    for name in ("b.fit.gz", "c.zip"):
        assert_ramp(load(wrist.parent, reference=wrist.with_name(name))[0])


@pytest.mark.parametrize("time_s", [EVERY_S, SMART_S])
def test_a_fits_intervals_win_over_its_late_rate(time_s, wrist):
    path = wrist.with_name("a.fit")
    writers.write_fit(
        path, UNIX_S + time_s, ramp(time_s - 5), beats_unix_s=UNIX_S + beats_of_ramp()
    )
    (read,) = load(wrist, reference=path)
    assert_ramp(read, 0.6)
    assert read.sources[-1] == ("rr", str(path), "hrv.time")
    writers.write_fit(path, UNIX_S + time_s, ramp(time_s), beats_unix_s=UNIX_S + np.arange(5))
    assert_ramp(load(wrist, reference=path)[0])


def test_beats_that_a_strap_stored_in_a_fit(wrist):
    counts = 5000 + np.rint((beats_of_ramp() + 20) * 1024).astype(int)
    start = (253, "I", writers.fit_time(UNIX_S - 20)), (9, "I", 5000)
    messages = [writers.fit_message(132, *start)]
    for eight in counts[1:][: (counts.size - 1) // 8 * 8].reshape(-1, 8).tolist():
        bits = sum(count % 4096 << 12 * index for index, count in enumerate(eight))
        messages.append(writers.fit_message(132, (10, "B", *bits.to_bytes(12, "little"))))
    path = writers.write_fit(
        wrist.with_name("a.fit"), UNIX_S + EVERY_S, [70] * 65, messages=messages
    )
    assert_ramp(load(wrist, reference=path)[0])


def test_a_watchs_optical_rate_says_so(wrist):
    path, points = wrist.with_name("a.fit"), (UNIX_S + EVERY_S, ramp(EVERY_S))
    writers.write_fit(path, *points, sensors=[writers.WRIST_SENSOR, writers.CHEST_STRAP])
    assert not load(wrist, reference=path)[0].reference_is_device
    writers.write_fit(path, *points, sensors=[writers.WRIST_SENSOR])
    assert not load(wrist.parent)[0].has_reference
    for given in (path, writers.write_tcx(wrist.with_name("a.tcx"), *points, "Polar OH1")):
        (read,) = load(wrist, reference=given)
        assert read.reference_is_device
        assert "device's own estimate" in read.warnings[0]


def test_a_fit_knows_the_zone_of_a_ppg_in_local_time(wrist):
    path = writers.write_fit(
        wrist.with_name("a.fit"), UNIX_S - 7200 + EVERY_S, ramp(EVERY_S), zone_s=7200
    )
    assert "UTC+2" in load(wrist.parent)[0].warnings[1]
    for offset_s in (None, 7200):
        assert_ramp(load(wrist, reference=path, reference_offset_s=offset_s)[0])


def test_hrm_starts_when_it_says(wrist):
    path = wrist.with_name("a.hrm")
    for interval, values in ((238, np.diff(beats_of_ramp()) * 1000), (5, ramp(EVERY_S[::5]))):
        assert_ramp(
            load(wrist, reference=writers.write_hrm(path, UNIX_S - 20, interval, values))[0]
        )


def test_activities_in_a_folder_find_their_recordings(people, tmp_path):
    for day, person in enumerate(people[:2]):
        start_s = UNIX_S + day * 86_400
        forms.save(forms.frame(person, start_s + forms.seconds(person)), tmp_path, f"day{day}.csv")
        writers.write_fit(tmp_path / f"9{day}_ACTIVITY.fit", start_s + EVERY_S, [80 + day] * 65)
    assert not any(read.has_reference for read in load(tmp_path))
    assert [read.reference_bpm[0] for read in load(tmp_path, one_person=True)] == [80, 81]
    (tmp_path / "91_ACTIVITY.fit").rename(tmp_path / "day1.fit")
    writers.write_gpx(tmp_path / "day1.gpx", [], [])
    assert [read.has_reference for read in load(tmp_path)] == [False, True]
    with pytest.raises(TunerError, match=r"day1\.gpx: it holds no heart rate"):
        load(tmp_path / "day1.csv", reference=tmp_path / "day1.gpx")


@pytest.mark.parametrize("form", ["{}", "RR (ms)\n{}\n", "[{}]"])
@pytest.mark.parametrize("separator", [" ", ",", ", ", ";", "\t"])
def test_intervals_on_one_line(form, separator, wrist):
    wrist.with_name("a.txt").write_text(form.format(separator.join(["750"] * 60)))
    assert load(wrist, reference=wrist.with_name("a.txt"))[0].reference_bpm == pytest.approx(80)


@pytest.mark.parametrize("late_s", [[200], [190, 300], [190, 190.5, 9000]])
def test_stray_beats_long_after_the_last(late_s, wrist):
    table = pd.DataFrame({"time": UNIX_S + np.r_[0:43:0.5, late_s], "rr": 500})
    forms.save(table, wrist.parent, "a.csv")
    assert load(wrist, reference=wrist.with_name("a.csv"))[0].reference_bpm == pytest.approx(120)
