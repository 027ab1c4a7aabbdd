"""One recording, written out in the ways that people and loggers write it.

Each form writes its files into a folder and returns the options that `load` needs for them.
"""

import pickle
import shutil

import numpy as np
import pandas as pd

from tuner.model.windows import window_starts_s

UNIX_S = 1_700_000_000
NAMES = ("time", "ppg1", "ppg2", "acc_x", "acc_y", "acc_z")
#: Forms that keep every sample and every reference value.
EXACT = {}
#: Forms that resample the signals or coarsen their stamps, or give the reference another way.
APPROXIMATE = {}


def exact(write):
    EXACT[write.__name__] = write
    return write


def approximate(write):
    APPROXIMATE[write.__name__] = write
    return write


def seconds(recording):
    return np.arange(recording.ppg.shape[1]) / recording.rate_hz


def frame(recording, time=None, names=NAMES):
    time = seconds(recording) if time is None else time
    return pd.DataFrame(dict(zip(names, [time, *recording.ppg, *recording.acc], strict=True)))


def dates(time_s, form="%Y-%m-%dT%H:%M:%S.%f", start_s=UNIX_S):
    stamps = pd.Timestamp(start_s, unit="s") + pd.to_timedelta(np.rint(time_s * 1e6), unit="us")
    return stamps.strftime(form)


def bpm_at(recording, time_s):
    return np.interp(time_s, window_starts_s(recording.n_windows) + 4, recording.reference_bpm)


def beats_s(recording):
    time_s = np.arange(0, recording.duration_s + 1, 0.01)
    count = np.cumsum(bpm_at(recording, time_s)) * 0.01 / 60
    return np.interp(np.arange(count[-1]), count, time_s)


def resampled(rows, recording, rate_hz):
    time_s = np.arange(int(seconds(recording)[-1] * rate_hz) + 1) / rate_hz
    return time_s, np.array([np.interp(time_s, seconds(recording), row) for row in rows])


def save(table, folder, name="run.csv", **options):
    table.to_csv(folder / name, index=False, **options)


def save_windows(recording, folder):
    save(pd.DataFrame({"bpm": recording.reference_bpm}), folder, "run_reference.csv")


def with_windows(table, recording, folder, **options):
    save(table, folder, **options)
    save_windows(recording, folder)


def _stamped(name, time_of, time_name="timestamp"):
    def write(recording, folder):
        table = frame(recording, time_of(seconds(recording)), (time_name, *NAMES[1:]))
        with_windows(table, recording, folder)

    EXACT[name] = write


def _ticks(time_s, per_s, start_s=UNIX_S):
    return start_s * per_s + np.rint(time_s * per_s).astype(np.int64)


def _jitter(time_s, size_s):
    return np.random.default_rng(0).uniform(-size_s, size_s, time_s.size)


def _packets(time_s, size):
    return time_s[np.arange(time_s.size) // size * size]


def _bursts(time_s):
    arrival_s = _packets(time_s + 0.03 * np.abs(_jitter(time_s, 1)), 20)
    return arrival_s + np.arange(time_s.size) % 20 * 1e-4


_stamped("seconds", lambda t: t)
_stamped("milliseconds", lambda t: _ticks(t, 1000, 0))
_stamped("nanoseconds_since_power_on", lambda t: _ticks(t, 10**9, 1_500_000))
_stamped("unix_s", lambda t: UNIX_S + t)
_stamped("unix_ms", lambda t: _ticks(t, 10**3))
_stamped("unix_us", lambda t: _ticks(t, 10**6))
_stamped("unix_ns", lambda t: _ticks(t, 10**9))
_stamped("minutes", lambda t: t / 60, "Time (min)")
_stamped("spreadsheet_days", lambda t: 45_000 + t / 86_400)
_stamped("iso", dates)
_stamped("iso_with_zone", lambda t: dates(t, "%Y-%m-%d %H:%M:%S.%f+05:30"))
_stamped("day_first", lambda t: dates(t, "%d.%m.%Y %H:%M:%S,%f"))
_stamped("american", lambda t: dates(t, "%m/%d/%Y %I:%M:%S.%f %p", 1_699_963_190))
_stamped("clock_over_midnight", lambda t: dates(t, "%H:%M:%S.%f", 86_390))
_stamped("minutes_and_seconds", lambda t: dates(t, "%M:%S.%f", 0))
_stamped("whole_seconds", lambda t: dates(t + 0.4, "%H:%M:%S"))
_stamped("hundredths", lambda t: np.round(t, 2))
_stamped("jitter", lambda t: UNIX_S + t + _jitter(t, 0.003))
_stamped("jitter_past_a_sample", lambda t: UNIX_S + t + _jitter(t, 0.03))
_stamped("packets", lambda t: _ticks(_packets(t, 25), 1000))
_stamped("late_packets", lambda t: UNIX_S + _packets(t + _jitter(t, 0.04), 10))
_stamped("bursts", _bursts)
_stamped("one_stamp_a_packet", lambda t: np.where(np.arange(t.size) % 10, np.nan, t))
_stamped("one_wrong_stamp", lambda t: np.where(np.arange(t.size) == 500, 0, UNIX_S + t))


@exact
def rate_only(recording, folder):
    with_windows(frame(recording).drop(columns="time"), recording, folder)
    return {"rate_hz": recording.rate_hz}


@exact
def sample_numbers(recording, folder):
    with_windows(frame(recording, np.arange(recording.ppg.shape[1])), recording, folder)
    return {"rate_hz": recording.rate_hz}


@exact
def newest_first(recording, folder):
    with_windows(frame(recording)[::-1], recording, folder)


@exact
def date_and_time_apart(recording, folder):
    table = frame(recording, dates(seconds(recording), "%H:%M:%S.%f", 19_000 * 86_400 - 9))
    table.insert(0, "Date", dates(seconds(recording), "%Y-%m-%d", 19_000 * 86_400 - 9))
    with_windows(table, recording, folder)


@exact
def names_with_units(recording, folder):
    names = ("Time(s)", "PPG_Green", "PPG_IR", "X [mg]", "Y [mg]", "Z [mg]")
    table = frame(recording, names=names)
    table[list(names[3:])] *= 1000
    with_windows(table, recording, folder)


@exact
def named_by_the_user(recording, folder):
    with_windows(frame(recording, names=("w", "Grün", "b", "c", "d", "e")), recording, folder)
    axes = {"acc_x": "c", "acc_y": "d", "acc_z": "e"}
    return {"columns": {"time": "w", "ppg": ["grün", "b"], **axes}}


@exact
def no_header(recording, folder):
    with_windows(frame(recording), recording, folder, header=False)
    return {"columns": {"time": "1", "ppg": ["2", "3"], "acc_x": "4", "acc_y": "5", "acc_z": "6"}}


@exact
def semicolons_and_decimal_commas(recording, folder):
    with_windows(frame(recording), recording, folder, sep=";", decimal=",", encoding="utf-8-sig")


@exact
def utf16_with_tabs(recording, folder):
    with_windows(frame(recording), recording, folder, name="run.txt", sep="\t", encoding="utf-16")


@exact
def spaces(recording, folder):
    with_windows(frame(recording), recording, folder, name="run.txt", sep=" ")


@exact
def untidy(recording, folder):
    lines = [line.replace(",", " , ") + " ,," for line in frame(recording).to_csv().splitlines()]
    lines[50:50] = ["", ",,,,,,"]
    text = "\r\n".join(["Messung für Jürgen", "Time,10:30", "", *lines, "", "End of data"])
    (folder / "run.csv").write_bytes(text.encode("cp1252"))
    save_windows(recording, folder)


@exact
def workbook(recording, folder):
    with pd.ExcelWriter(folder / "run.xlsx") as book:
        pd.DataFrame({"note": ["on the left wrist"]}).to_excel(book, sheet_name="about")
        frame(recording).to_excel(book, sheet_name="signals", index=False)
        pd.DataFrame({"bpm": recording.reference_bpm}).to_excel(book, sheet_name="ECG", index=False)


@exact
def separate_files(recording, folder):
    table = frame(recording)
    save(table[list(NAMES[:3])], folder, "run_ppg.csv")
    save(table[["time", *NAMES[3:]]], folder, "run_acc.csv")
    save_windows(recording, folder)


@exact
def interleaved(recording, folder):
    table = frame(recording)
    events = pd.concat([table[list(NAMES[:3])], table[["time", *NAMES[3:]]]])
    with_windows(events.sort_values("time", kind="stable"), recording, folder)


@exact
def windows_in_a_column(recording, folder):
    rows = np.rint((window_starts_s(recording.n_windows) + 4) * recording.rate_hz).astype(int)
    save(frame(recording).assign(hr=pd.Series(recording.reference_bpm, index=rows)), folder)


@exact
def windows_in_a_short_column(recording, folder):
    save(frame(recording).assign(hr=pd.Series(recording.reference_bpm)), folder)


@exact
def windows_with_times(recording, folder):
    save(frame(recording), folder)
    table = pd.DataFrame({"time": window_starts_s(recording.n_windows) + 8})
    save(table.assign(hr=recording.reference_bpm), folder, "strap.csv")


@exact
def zipped(recording, folder):
    (inner := folder / "inner").mkdir()
    separate_files(recording, inner)
    shutil.make_archive(folder / "export", "zip", inner)
    shutil.rmtree(inner)


@approximate
def lost_samples(recording, folder):
    table = frame(recording)
    is_lost = np.random.default_rng(0).random(len(table)) < 0.01
    is_lost[1000:1020], is_lost[:1], is_lost[-1:] = True, False, False
    with_windows(table[~is_lost], recording, folder)


@approximate
def off_nominal_rate(recording, folder):
    time_s, rows = resampled([*recording.ppg, *recording.acc], recording, 0.987 * recording.rate_hz)
    table = pd.DataFrame(dict(zip(NAMES, [np.round(time_s, 3), *rows], strict=True)))
    save(table, folder)
    _save_stretches(recording, folder)
    return {"rate_hz": recording.rate_hz}


@approximate
def interleaved_at_two_rates(recording, folder):
    time_s, acc = resampled(recording.acc, recording, 52)
    motion = pd.DataFrame({"time": time_s, **dict(zip(NAMES[3:], acc, strict=True))})
    events = pd.concat([frame(recording)[list(NAMES[:3])], motion])
    with_windows(events.sort_values("time", kind="stable"), recording, folder)


@approximate
def series_in_a_column(recording, folder):
    save(frame(recording).assign(**{"HR (bpm)": bpm_at(recording, seconds(recording))}), folder)


@approximate
def beat_times(recording, folder):
    save(frame(recording), folder)
    np.savetxt(folder / "run_beats.txt", beats_s(recording), fmt="%.4f")


@approximate
def beat_marks(recording, folder):
    is_beat = np.diff(np.searchsorted(beats_s(recording), seconds(recording)), prepend=0)
    save(frame(recording).assign(r_peak=is_beat), folder)


@approximate
def rr_intervals(recording, folder):
    save(frame(recording), folder)
    np.savetxt(folder / "run_rr.txt", np.diff(beats_s(recording)) * 1000, fmt="%.0f")


@approximate
def rr_in_a_short_column(recording, folder):
    save(frame(recording).assign(rr=pd.Series(np.diff(beats_s(recording)))), folder)


@approximate
def polar_flow(recording, folder):
    save(frame(recording, dates(seconds(recording))), folder)
    time_s = np.arange(-30, recording.duration_s + 30)
    rows = zip(dates(time_s + 30, "%H:%M:%S", 0), bpm_at(recording, time_s), strict=True)
    (folder / "Ann_2023-11-14.CSV").write_text(
        "Name,Sport,Date,Start time,Duration,Average heart rate (bpm)\n"
        f"Ann,RUNNING,{dates(time_s[:1], '%d-%m-%Y,%H:%M:%S')[0]},00:06:00,131\n"
        "Sample rate,Time,HR (bpm),Speed (km/h),Pace (min/km),\n"
        + "".join(f"{'1' * (time == '00:00:00')},{time},{bpm:.0f},,,\n" for time, bpm in rows)
    )


@approximate
def polar_sensor_logger(recording, folder):
    def write(name, time_s, columns, phone_lag_s=0.0):
        table = {"Phone timestamp": dates(time_s + phone_lag_s)}
        if len(columns) > 1:
            table["sensor timestamp [ns]"] = _ticks(time_s, 10**9, 599_616_000)
        save(pd.DataFrame(table | columns), folder, f"Polar_{name}.txt", sep=";")

    channels = {f"channel {number}": row for number, row in enumerate(recording.ppg)}
    write("Sense_A1_20231114_221320_PPG", seconds(recording), channels | {"ambient": -600})
    time_s, acc = resampled(recording.acc, recording, 51.71)
    axes = {f"{axis} [mg]": np.rint(row * 1000) for axis, row in zip("XYZ", acc, strict=True)}
    write("Sense_A1_20231114_221321_ACC", time_s, axes, phone_lag_s=1.3)
    write("Sense_A1_20231114_221310_HR", np.arange(recording.duration_s), {"HR [bpm]": 55})
    beats = beats_s(recording)
    intervals = {"RR-interval [ms]": np.rint(np.diff(beats) * 1000)}
    write("H10_B2_20231114_221315_RR", np.ceil(beats[1:]), intervals)


def write_empatica(recording, folder, channel=0):
    def write(name, rate_hz, rows):
        head = np.array([[UNIX_S] * len(rows), [rate_hz] * len(rows)])
        np.savetxt(folder / name, np.vstack([head, np.transpose(rows)]), "%.6f", ", ")

    write("BVP.csv", 64, resampled(recording.ppg[[channel]], recording, 64)[1])
    write("ACC.csv", 32, np.rint(64 * resampled(recording.acc, recording, 32)[1]))
    write("HR.csv", 1, [np.full(int(recording.duration_s) + 5, 55.0)])
    (folder / "IBI.csv").write_text(f"{UNIX_S}.000000, IBI\n1.0,1.0\n2.0,1.0\n3.0,1.0\n")
    (folder / "tags.csv").touch()


def write_dalia(recording, path, **changes):
    ppg, acc = (
        resampled(recording.ppg[:1], recording, 64)[1],
        resampled(recording.acc, recording, 32)[1],
    )
    n_windows = (ppg.size // 64 - 8) // 2 + 1
    content = {
        "signal": {"wrist": {"BVP": ppg.T, "ACC": acc.T}, "chest": {"ECG": np.zeros((7, 1))}},
        "label": recording.reference_bpm[:n_windows],
        "subject": path.stem,
        "questionnaire": {"WEIGHT": np.float64(78), "Gender": " m"},
    }
    path.write_bytes(pickle.dumps(content | changes, protocol=2))


def _channels(recording):
    labels = [f"wrist_ppg{number}" for number in range(len(recording.ppg))]
    labels += [f"wrist_low_noise_accelerometer_{axis}" for axis in "xyz"]
    units = ["mV"] * len(recording.ppg) + ["ms^-2"] * 3
    return labels, units, np.vstack([recording.ppg, recording.acc * 9.80665])


@approximate
def wfdb_record(recording, folder):
    import wfdb

    labels, units, rows = _channels(recording)
    where = {"fs": recording.rate_hz, "write_dir": str(folder)}
    wfdb.wrsamp("s1_walk", units=units, sig_name=labels, p_signal=rows.T, fmt=["16"] * 5, **where)
    samples = np.rint(beats_s(recording) * recording.rate_hz).astype(int)
    wfdb.wrann("s1_walk", "atr", samples, ["N"] * samples.size, **where)


@approximate
def edf_file(recording, folder):
    from edfio import Edf, EdfSignal

    rate_hz, signals = int(recording.rate_hz), []
    for label, unit, row in zip(*_channels(recording), strict=True):
        low, high = np.floor(row.min()) - 1, np.ceil(row.max())
        padded = np.pad(row, (0, 2 * rate_hz + -row.size % rate_hz), constant_values=low)
        about = {"label": label[:16], "physical_dimension": unit, "physical_range": (low, high)}
        signals.append(EdfSignal(padded, rate_hz, **about))
    Edf(signals).write(folder / "s1_walk.edf")
    rows = [(t, "N") for t in beats_s(recording)] + [(20.2, "+")]
    (folder / "s1_walk.txt").write_text(
        "      Time   Sample #  Type  Sub Chan  Num\tAux\n"
        + "".join(
            f"  {t // 60:.0f}:{t % 60:06.3f} {t * rate_hz:8.0f}     {code}    0    1    0\n"
            for t, code in sorted(rows)
        )
    )


def _save_stretches(recording, folder):
    starts_s = window_starts_s(recording.n_windows)
    table = {"start_s": starts_s, "end_s": starts_s + 8, "bpm": recording.reference_bpm}
    save(pd.DataFrame(table), folder, "run_reference.csv")
