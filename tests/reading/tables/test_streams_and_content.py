"""Rows of several streams are kept apart, and a pulse is found under any name."""

import json

import numpy as np
import pandas as pd
import pytest

from tuner import TunerError, load

TIME_S = np.arange(750) / 25
PPG = np.rint(900 + 90 * np.sin(7 * TIME_S))
NOISE = np.rint(np.random.default_rng(0).normal(500, 20, TIME_S.size))


def read_frame(tmp_path, frame, **options):
    pd.DataFrame(frame).to_csv(tmp_path / "a.csv", index=False)
    return load(tmp_path / "a.csv", **options)[0]


def interleaved(*streams):
    return pd.concat(map(pd.DataFrame, streams)).sort_values("time", kind="stable")


@pytest.mark.parametrize("has_times", [True, False])
@pytest.mark.parametrize(
    ("name", "labels", "value"),
    [("channel", ("green", "red"), "value"), ("which", "AB", "ppg"), ("slot", (1, 2), "ppg")],
)
def test_a_row_for_each_channel(name, labels, value, has_times, tmp_path):
    frame = interleaved(
        {"time": TIME_S, name: labels[0], value: PPG},
        {"time": TIME_S + 0.001, name: labels[1], value: PPG + 300},
    )
    read = read_frame(tmp_path, frame if has_times else frame.drop(columns="time"), rate_hz=25)
    assert read.rate_hz == 25
    np.testing.assert_array_equal(read.ppg, [PPG, PPG + 300])


def test_damaged_labels_are_counted(tmp_path):
    labels = [f"gr{n}" if n % 30 == 9 else "green" for n in range(PPG.size)]
    frame = interleaved(
        {"time": TIME_S, "channel": labels, "ppg": PPG},
        {"time": TIME_S, "channel": "ambient", "ppg": NOISE},
    )
    read = read_frame(tmp_path, frame)
    assert (read.ppg.shape, read.rate_hz) == ((1, PPG.size), 25)
    assert "25 of its lines were not understood" in " ".join(read.warnings)


def test_a_row_for_each_sensor(tmp_path):
    frame = interleaved(
        {"t0": TIME_S, "time": TIME_S, "sensor": "ppg", "x": PPG},
        {"t0": TIME_S, "time": TIME_S, "sensor": "acc", "x": 0, "y": 0, "z": 1},
        {"t0": TIME_S, "time": TIME_S, "sensor": "gyro", "x": 7, "y": 7, "z": 7},
    )
    read = read_frame(tmp_path, frame.drop(columns="time"), columns={"time": "t0"})
    np.testing.assert_array_equal(read.ppg, [PPG])
    np.testing.assert_array_equal(read.acc.mean(axis=1), [0, 0, 1])


def test_a_straps_rate_is_kept_apart_from_the_watchs(tmp_path):
    frame = interleaved(
        {"time": TIME_S, "source": "watch", "hr": 90, "ppg": PPG},
        {"time": np.arange(30) + 0.01, "source": "H10", "hr": 70},
    )
    assert read_frame(tmp_path, frame).reference_bpm == pytest.approx(70)
    assert read_frame(tmp_path, frame, device_reference=True).reference_bpm == pytest.approx(90)


@pytest.mark.parametrize("labels", [np.arange(750) % 5, np.where(NOISE > 500, "good", "poor")])
def test_a_packet_index_or_a_status_splits_nothing(labels, tmp_path):
    read = read_frame(tmp_path, {"time": TIME_S, "note": labels, "ppg": PPG})
    np.testing.assert_array_equal(read.ppg, [PPG])


@pytest.mark.parametrize(
    ("others", "chosen"),
    [
        ({"led": np.where(PPG > 900, 133, 5)}, {"PD1": PPG}),
        ({"ir": NOISE, "n": np.arange(750) % 16}, {"adc": PPG}),
        ({"B": NOISE, "chest": np.sin(1.5 * TIME_S)}, {"R": PPG, "G": PPG / 7}),
    ],
)
def test_the_pulse_is_found_by_its_content(others, chosen, tmp_path):
    read = read_frame(tmp_path, {"time": TIME_S, **others, **chosen})
    np.testing.assert_allclose(read.ppg, list(chosen.values()))
    assert f"A pulse shows in {', '.join(map(repr, chosen))}," in read.warnings[0]


@pytest.mark.parametrize(
    "columns", [{"a": NOISE}, {"gyro_x": PPG}, {"a": PPG, "b": np.sin(17 * TIME_S)}]
)
def test_no_column_is_guessed(columns, tmp_path):
    with pytest.raises(TunerError, match="--column ppg=NAME"):
        read_frame(tmp_path, {"time": TIME_S, **columns})


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize(
    "document",
    [
        [{"time": time_s, "ppg": value} for time_s, value in zip(TIME_S, PPG, strict=True)],
        {"fs": 25, "samples": [{"green": value} for value in PPG]},
        {"time": TIME_S.tolist(), "ppg": PPG.tolist()},
    ],
    ids=["objects", "objects below a rate", "lists"],
)
def test_a_json_document(document, indent, tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(document, indent=indent))
    (read,) = load(tmp_path)
    assert read.rate_hz == 25
    np.testing.assert_array_equal(read.ppg, [PPG])


def names_read_beside(tmp_path, recording, name, columns):
    pd.DataFrame({"time": TIME_S, "ppg": PPG + 1}).to_csv(
        tmp_path / f"{recording}.csv", index=False
    )
    pd.DataFrame({"time": TIME_S, **columns}).to_csv(tmp_path / f"{name}.csv", index=False)
    return {read.name for read in load(tmp_path)}


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("run_b", {"hr": PPG}),
        ("walk", {"hr": np.where(TIME_S < 12, 0, PPG)}),
        ("walk", {"R": PPG, "G": PPG / 7, "B": NOISE}),
        ("run_2", {"PD1": PPG, "hr": 67}),
    ],
)
def test_a_recording_with_unusual_names_beside_another(name, columns, tmp_path):
    assert names_read_beside(tmp_path, "run", name, columns) == {"run", name}


@pytest.mark.parametrize(
    ("recording", "name", "columns"),
    [
        ("p1_wrist_ppg", "p1_baro", {"value": PPG}),
        ("ppg", "pressure", {"value": PPG}),
        ("run", "motion", {"a": PPG}),
        ("run", "board", {"ax": 0, "ay": 0, "az": PPG / 900, "norm": PPG / 900}),
    ],
)
def test_steps_in_a_side_file_make_no_recording(recording, name, columns, tmp_path):
    assert names_read_beside(tmp_path, recording, name, columns) == {recording}


@pytest.mark.parametrize("name", ["value", "VALUE", "3"])
@pytest.mark.parametrize("labels", [("green", "red", "ambient"), ("pd1", "pd2", "spare")])
def test_the_files_own_name_gives_the_streams_that_fit(labels, name, tmp_path):
    streams = dict(zip(labels, (PPG, PPG + 300, NOISE), strict=True))
    streams |= {"hr": 70, "acc_z": 1, "acc_y": 0, "acc_x": 0}
    frame = interleaved(*({"time": TIME_S, "channel": k, "value": v} for k, v in streams.items()))
    roles = ("ppg", "hr", "acc_x", "acc_y", "acc_z")
    read = read_frame(tmp_path, frame, columns=dict.fromkeys(roles, name))
    np.testing.assert_array_equal(read.ppg, [PPG, PPG + 300])
    np.testing.assert_array_equal(read.acc.mean(axis=1), [0, 0, 1])
    assert read.reference_bpm == pytest.approx(70)


def test_the_files_own_names_for_axes_that_sensors_share(tmp_path):
    frame = interleaved(
        {"time": TIME_S, "sensor": "gyro", "a": 7, "b": 7, "c": 7},
        {"time": TIME_S, "sensor": "acc", "a": 0, "b": 0, "c": 1},
        {"time": TIME_S, "sensor": "green", "a": PPG},
    )
    columns = {"ppg": "a", "acc_x": "a", "acc_y": "b", "acc_z": "c"}
    read = read_frame(tmp_path, frame, columns=columns)
    np.testing.assert_array_equal(read.ppg, [PPG])
    np.testing.assert_array_equal(read.acc.mean(axis=1), [0, 0, 1])


@pytest.mark.parametrize("name", ["hr", "shown"])
def test_the_files_own_name_for_a_reference(name, tmp_path):
    streams = [
        {"time": TIME_S, "source": "one", name: 90, "ppg": PPG},
        {"time": np.arange(30), "source": "two", name: 70},
        {"time": np.arange(30), "source": "three", name: 80},
    ]
    read = read_frame(tmp_path, interleaved(*streams[:2]), columns={"hr": name})
    assert read.reference_bpm == pytest.approx(70)
    with pytest.raises(TunerError, match=f"could be '{name}/two' or '{name}/three'"):
        read_frame(tmp_path, interleaved(*streams), columns={"hr": name})


def read_blocks(tmp_path, suffix, *blocks):
    frame, path = pd.concat(map(pd.DataFrame, blocks)), tmp_path / f"a.{suffix}"
    getattr(frame, f"to_{suffix}")(path, index=False)
    return load(path)[0]


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("name", "labels"), [("device", (1, 2)), ("who", ("band", "belt"))])
def test_a_block_for_each_device(name, labels, order, suffix, tmp_path):
    blocks = [
        {"time": TIME_S, name: labels[0], "hr": 90, "ppg": PPG},
        {"time": np.arange(0, 31, 3), name: labels[1], "hr": 70},
    ]
    read = read_blocks(tmp_path, suffix, *blocks[::order])
    np.testing.assert_array_equal(read.ppg, [PPG])
    assert read.reference_bpm == pytest.approx(70)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("name", ["variable", "what"])
@pytest.mark.parametrize("time", [TIME_S, pd.to_datetime(1.7e9 + TIME_S, unit="s").round("ms")])
def test_a_melted_table(time, name, suffix, tmp_path):
    wide = pd.DataFrame({"time": time, "green": PPG, "red": PPG + 300, "ax": 0, "ay": 0, "az": 1})
    read = read_blocks(tmp_path, suffix, wide.assign(hr=70).melt("time", var_name=name))
    np.testing.assert_array_equal(read.ppg, [PPG, PPG + 300])
    np.testing.assert_array_equal(read.acc.mean(axis=1), [0, 0, 1])
    assert read.reference_bpm == pytest.approx(70)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("name", ["activity", "activity_type", "device"])
@pytest.mark.parametrize("n_blocks", [2, 8])
def test_blocks_that_follow_each_other_are_one_stream(n_blocks, name, suffix, tmp_path):
    blocks = [{"time": TIME_S + 30 * n, name: "ab"[n % 2], "ppg": PPG} for n in range(n_blocks)]
    read = read_blocks(tmp_path, suffix, *blocks)
    np.testing.assert_array_equal(read.ppg, [np.tile(PPG, n_blocks)])


@pytest.mark.parametrize("name", ["subject", "activity_type"])
def test_people_whose_times_start_again_are_no_channels(name, tmp_path):
    with pytest.raises(TunerError, match="time goes back"):
        read_blocks(tmp_path, "csv", *({"time": TIME_S, name: who, "ppg": PPG} for who in "ab"))


def test_blocks_with_no_times_are_pointed_out(tmp_path):
    frame = {"channel": np.repeat(["green", "red"], PPG.size), "ppg": np.tile(PPG, 2)}
    assert "sorted by 'channel'" in read_frame(tmp_path, frame, rate_hz=25).warnings[0]


@pytest.mark.parametrize(("pulse", "other"), [("red", "temp"), ("PD1", "led")])
def test_a_long_table_is_judged_as_a_short_one(pulse, other, tmp_path):
    ppg = np.tile(PPG, 30)
    read = read_frame(tmp_path, {"time": np.arange(ppg.size) / 25, other: 5, pulse: ppg})
    np.testing.assert_array_equal(read.ppg, [ppg])


@pytest.mark.parametrize("as_dates", [False, True])
@pytest.mark.parametrize(("delay_s", "n_recordings"), [(1, 1), (600, 2)])
def test_a_table_that_starts_with_a_recording_is_its_side_file(
    delay_s, n_recordings, as_dates, tmp_path
):
    for name, start_s in (("ppg", 0), ("value", delay_s)):
        time_ms = np.rint(1.7e12 + 1000 * (start_s + TIME_S)).astype(int)
        time = pd.to_datetime(time_ms, unit="ms") if as_dates else time_ms
        frame = pd.DataFrame({"time": time, name: PPG + start_s})
        frame.to_csv(tmp_path / f"{'other' if start_s else 'wrist'}.csv", index=False)
    assert len(load(tmp_path)) == n_recordings
