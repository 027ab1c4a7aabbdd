import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.reading import forms
from tuner.errors import TunerError
from tuner.reading.loading import load
from tuner.reading.tables.acceleration import in_g
from tuner.reading.tables.names import unit_and_kind

QUICK = settings.get_profile("data")


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("time", "time|Time(s)|timestamp|T|time_ms|sensor timestamp [ns]|Elapsed time|UnixTime"),
        ("ppg", "ppg1|PPG_Green|BVP|Pleth|wrist_ppg|PPG (a.u.)|ppg[0]"),
        ("acc_x", "acc_x|AccX(g)|ax|Accelerometer X [m/s^2]|x_acc|ACC.X|acc_x_mg|Acc (x)"),
        ("bare_x", "X [mg]|x"),
        ("hr", "hr|HR (bpm)|Heart Rate|bpm|ecg_hr|hr_ref|Pulse (bpm)"),
        ("rr", "RR-interval [ms]|rr_ms|IBI|RR"),
        ("", "gyro_x|X [dps]|mag_x|HRV [ms]|ppg_quality|Average heart rate (bpm)|ecg_status"),
        ("own_hr", "hr_ppg|PPG HR|device_hr|hr_est|Watch heart rate (bpm)"),
        ("ecg", "ECG|ecg [uV]|chest_ecg|EKG|II|Lead II|ECG_raw"),
    ],
)
def test_usual_names(kind, names):
    assert {name: unit_and_kind(name)[1] for name in names.split("|")} == dict.fromkeys(
        names.split("|"), kind
    )


@pytest.mark.slow
@QUICK
@given(
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.lists(st.sampled_from(["Gerät 7", "", "# rate: 10", "Date,2024-01-02"]), max_size=3),
    padding=st.sampled_from(["", " "]),
    trailing=st.integers(0, 2),
    order=st.permutations([0, 1, 2]),
    seed=st.integers(0, 99),
)
def test_any_dialect_gives_the_clean_result(
    marks, encoding, newline, title, padding, trailing, order, seed, tmp_path_factory
):
    separator, decimal = marks
    ppg = np.random.default_rng(seed).normal(0, 1000, 100).round(2)
    rows = [["Time", "PPG", "note"], *([f"{i / 10}", f"{v}", "ok"] for i, v in enumerate(ppg))]
    lines = [
        separator.join(padding + row[i].replace(".", decimal) + padding for i in order)
        + separator * trailing
        for row in rows
    ]
    path = tmp_path_factory.getbasetemp() / "dialect.csv"
    path.write_bytes(newline.join([*title, *lines]).encode(encoding))
    (read,) = load(path)
    assert read.rate_hz == 10
    np.testing.assert_array_equal(read.ppg[0], ppg)


@pytest.mark.slow
@settings(QUICK, max_examples=100)
@given(st.data())
def test_a_damaged_table_is_read_or_refused_clearly(tmp_path_factory, data):
    rows = (f"{i / 10},{i * 7 % 11},{60 + i % 3}\n" for i in range(100))
    content = bytearray(("time,ppg,hr\n" + "".join(rows)).encode())
    pieces = st.binary(max_size=4) | st.sampled_from([b'"', b"\n", b",", b"1e300", b":", b"-"])
    for _ in range(data.draw(st.integers(1, 4))):
        start = data.draw(st.integers(0, len(content)))
        content[start : start + data.draw(st.integers(0, 30))] = data.draw(pieces)
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(content)
    try:
        assert np.isfinite(load(path)[0].ppg).all()
    except TunerError as error:
        assert "damaged.csv" in str(error)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t.drop(columns="time"), {}, "no time column.*--rate"),
        (lambda t: t.assign(time=range(len(t))), {}, "may count samples.*--rate"),
        (lambda t: t.drop(columns=["ppg1", "ppg2"]), {}, "no raw PPG.*--column ppg"),
        (lambda t: t.drop(columns="acc_z"), {}, "only 'acc_x', 'acc_y'"),
        (lambda t: t.assign(hr=70, bpm=80), {}, "could be 'hr' or 'bpm'.*--column hr"),
        (lambda t: t.assign(ppg1="high"), {}, "'ppg1' holds text such as 'high'"),
        (lambda t: t[:50], {}, "shorter than one 8 s window"),
        (lambda t: t[:0], {}, "no rows of numbers"),
        (lambda t: t.assign(time=t.time % 20), {}, "time goes back"),
        (lambda t: t.assign(time=t.time + 1e8 * (t.time > 20)), {}, "jumps by 3.2 years"),
        (lambda t: t.assign(time=5.0), {}, "do not advance"),
        (lambda t: t, {"columns": {"ppg": "pgg1"}}, "no column 'pgg1'.*Did you mean 'ppg1'"),
        (lambda t: t, {"columns": {"hr": "strap"}}, "no column 'strap'"),
    ],
)
def test_mistakes_name_file_cause_and_remedy(change, options, message, recording, tmp_path):
    forms.save(change(forms.frame(recording)), tmp_path)
    with pytest.raises(TunerError, match=f"run.csv: .*{message}"):
        load(tmp_path / "run.csv", **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"pgg": "a"}}, "Did you mean 'ppg'"),
        ({"columns": {"time": ["a", "b"]}}, "Only ppg may repeat"),
        ({"rate_hz": 0}, "--rate 0 is outside"),
        ({"reference_offset_s": float("nan")}, "seconds, auto or shared"),
        ({"reference": "a.csv", "device_reference": True}, "exclude each other"),
    ],
)
def test_bad_options(options, message, tmp_path):
    with pytest.raises(TunerError, match=message):
        load(tmp_path, **options)


def test_a_cut_off_last_line(recording, tmp_path):
    (tmp_path / "run.csv").write_text(forms.frame(recording).to_csv(index=False)[:-50])
    with pytest.raises(TunerError, match="cut off within its last line"):
        load(tmp_path)


@pytest.mark.parametrize("name", ["Time (s),PPG", "time,hr"])
def test_a_bpm_series_is_no_recording(name, tmp_path):
    (tmp_path / "a.csv").write_text(name + "".join(f"\n{i},{70 + i // 9}" for i in range(99)))
    with pytest.raises(TunerError, match=r"heart-rate series.*raw PPG"):
        load(tmp_path)


def test_grouped_digits_exponents_and_a_total(tmp_path):
    rows = [f"{i / 10:.1E};{990 + i:,}.25".translate({44: ".", 46: ","}) for i in range(100)]
    (tmp_path / "a.csv").write_text("\n".join(["time;ppg", *rows, "Total;9"]))
    np.testing.assert_array_equal(load(tmp_path)[0].ppg[0], 990.25 + np.arange(100))


def test_a_units_row_and_a_name_in_a_code_page(recording, tmp_path):
    body = forms.frame(recording).to_csv(index=False, header=False)
    text = f"time,пульс,b,acc_x,acc_y,acc_z\ns,mV,mV,mg,mg,mg\n{body}"
    (tmp_path / "a.csv").write_bytes(text.encode("cp1251"))
    (read,) = load(tmp_path, columns={"ppg": "пульс"})
    np.testing.assert_array_equal(read.ppg, recording.ppg[:1])
    np.testing.assert_allclose(read.acc, recording.acc / 1000)


def test_one_bare_column_with_a_rate(recording, tmp_path):
    np.savetxt(tmp_path / "a.txt", recording.ppg[0])
    (read,) = load(tmp_path / "a.txt", rate_hz=50)
    assert read.acc is None
    np.testing.assert_array_equal(read.ppg, recording.ppg[:1])


def test_two_time_columns_say_which_is_used(recording, tmp_path):
    forms.save(forms.frame(recording).assign(timestamp=1), tmp_path)
    assert "pass --column time=NAME" in load(tmp_path)[0].warnings[0]


def test_windows_in_a_long_gap_are_counted_and_not_scored(recording, tmp_path):
    table = forms.frame(recording)
    forms.with_windows(table[~table.time.between(19.99, 23.99)], recording, tmp_path)
    (read,) = load(tmp_path)
    assert read.signals.gaps_s == ((20, 24),)
    assert list(np.flatnonzero(~read.scored)) == [7, 8, 9, 10, 11]
    assert "5 of 17 windows touch a long gap" in read.warnings[0]


@pytest.mark.parametrize(("zero", "per_g"), [(0, 1), (0, 9.80665), (0, 1000), (32768, 4096)])
def test_acceleration_with_no_unit(zero, per_g, recording):
    counts = recording.acc * per_g + zero
    np.testing.assert_allclose(in_g(counts, "", 50, []), recording.acc, atol=1e-12)


def test_later_rows_do_not_change_earlier_samples(recording, tmp_path):
    table = forms.frame(recording)
    table[list(forms.NAMES[3:])] *= np.where(table.time < 20, 64, 640)[:, None]
    table.iloc[995:1005, 1:] = np.nan
    forms.save(table, tmp_path, "whole.csv")
    forms.save(table[:1000], tmp_path, "start.csv")
    (whole,), (start,) = load(tmp_path / "whole.csv"), load(tmp_path / "start.csv")
    np.testing.assert_array_equal(whole.ppg[:, :1000], start.ppg)
    np.testing.assert_array_equal(whole.acc[:, :1000], start.acc)


@pytest.mark.parametrize("header", ["", "count ppg\n"])
@pytest.mark.parametrize("first", [0, 100])
def test_spaces_separate_columns(header, first, tmp_path):
    ppg = 500 + np.arange(300) * 7 % 50
    rows = "".join(f"{first + number} {value}\n" for number, value in enumerate(ppg))
    (tmp_path / "a.txt").write_text(header * (not first) + rows)
    np.testing.assert_array_equal(load(tmp_path, rate_hz=25, columns={"ppg": "2"})[0].ppg[0], ppg)


def test_spaces_group_digits_in_one_column(tmp_path):
    ppg = 950 + np.arange(300) * 7 % 200
    (tmp_path / "a.txt").write_text("".join(f"{value:_}\n".replace("_", " ") for value in ppg))
    np.testing.assert_array_equal(load(tmp_path, rate_hz=25)[0].ppg[0], ppg)


@pytest.mark.parametrize(
    ("step", "given_hz", "true_hz"),
    [(20, 100, 50), (0.02, 125, 50), (20_000, 400, 50), (1, 50, 50), (655.36, 50, 50)],
)
def test_stamps_beat_a_wrong_rate_and_counts_do_not(step, given_hz, true_hz, recording, tmp_path):
    forms.save(forms.frame(recording, np.arange(2050) * step), tmp_path)
    assert load(tmp_path, rate_hz=given_hz)[0].rate_hz == true_hz


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.csv.gz", "a.TSV.bz2", "a.xz", "a.log", "a.dat", "capture"])
def test_any_suffix_or_compression(name, recording, tmp_path):
    forms.save(forms.frame(recording), tmp_path, name)
    forms.save(forms.frame(recording), tmp_path, "a.bak")
    (tmp_path / "build.out").write_text("ppg version\n1 2\n")
    (tmp_path / "photo.jpg").write_bytes(bytes(range(256)))
    (read,) = load(tmp_path)
    assert (read.warnings, read.source_digests) == ((), load(tmp_path / "a.bak")[0].source_digests)
    np.testing.assert_array_equal(read.ppg, recording.ppg)


def test_a_clean_table_needs_no_large_library(recording, tmp_path):
    forms.with_windows(forms.frame(recording), recording, tmp_path)
    code = "import sys, tuner; tuner.load(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True).split()
    assert {"pandas", "pyarrow", "scipy", "h5py", "numba"} & {*loaded} == set()
