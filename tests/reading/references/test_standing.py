"""A rate is the truth without comment only where something says that it is."""

import logging

import numpy as np
import pandas as pd
import pytest

import tuner
from tests.reading import forms, writers
from tests.reading.forms import UNIX_S
from tuner import TunerError, load

SECONDS = UNIX_S + np.arange(43)


@pytest.fixture
def table(recording):
    return forms.frame(recording, UNIX_S + forms.seconds(recording))


def save_series(folder, name, **columns):
    forms.save(pd.DataFrame({"timestamp": SECONDS, **columns}), folder, name)


def standing(read):
    is_told = any("assumed to be the true" in warning for warning in read.warnings)
    assert is_told == read.reference_is_assumed
    return round(read.reference_bpm[3]), read.reference_is_assumed


@pytest.mark.parametrize(
    ("name", "is_assumed"),
    [("hr", True), ("hrs", True), ("BPM", True), ("hr_ref", False), ("BTHRM", False)],
)
def test_a_column(name, is_assumed, table, tmp_path):
    forms.save(table.assign(**{name: 66}), tmp_path, "ecg_study.csv")
    assert standing(load(tmp_path)[0]) == (66, is_assumed)
    assert standing(load(tmp_path, columns={"hr": name})[0]) == (66, False)


@pytest.mark.parametrize(
    ("name", "is_assumed"),
    [("run_hr.csv", True), ("length.csv", True), ("run_ref.csv", False), ("PolarH10.csv", False)],
)
def test_a_file(name, is_assumed, table, tmp_path):
    forms.save(table, tmp_path)
    save_series(tmp_path, name, hr=66)
    assert standing(load(tmp_path)[0]) == (66, is_assumed)
    assert standing(load(tmp_path, reference=tmp_path / name)[0]) == (66, False)


def test_an_activity_is_assumed_unless_it_lists_a_strap(table, tmp_path):
    forms.save(table, tmp_path)
    writers.write_tcx(tmp_path / "run.tcx", SECONDS, [70] * 43)
    assert standing(load(tmp_path)[0]) == (70, True)
    forms.save(table.assign(hr=66), tmp_path)
    assert standing(load(tmp_path)[0]) == (66, True)
    writers.write_fit(tmp_path / "run.fit", SECONDS, [80] * 43, sensors=[writers.CHEST_STRAP])
    assert standing(load(tmp_path)[0]) == (80, False)


@pytest.mark.parametrize("is_inline", [False, True])
def test_a_chest_strap_wins_over_a_bands_rate(is_inline, table, tmp_path):
    for number, interval_ms in ((1, 1000), (2, 500)):
        own = table.assign(ppg1=table["ppg1"] + number)
        forms.save(own.assign(hr=66) if is_inline else own, tmp_path, f"p{number}_wrist_bvp.csv")
        if not is_inline:
            save_series(tmp_path, f"p{number}_wrist_hr.csv", hr=66)
        ends_s = UNIX_S + np.arange(0, 43, interval_ms / 1000)
        beats = pd.DataFrame({"timestamp": ends_s, "duration": interval_ms})
        forms.save(beats, tmp_path, f"p{number}_chest_rr_interval.csv")
    assert list(map(standing, load(tmp_path))) == [(60, False), (120, False)]
    assert standing(load(tmp_path / "p2_wrist_bvp.csv")[0]) == (120, False)
    own = load(tmp_path, device_reference=True)[0]
    assert (standing(own), own.reference_is_device) == ((66, False), True)


@pytest.mark.parametrize(
    "columns",
    [
        {"PULSE_BPM": 66, "SPO2_PCT": 97},
        {"Pulse": 66, "SpO2 (%)": 97},
        {"HR": 66, "HRvalid": 1},
        {"PPG beats (bpm)": 66},
        {"HRM_b": 66},
    ],
)
def test_a_devices_own_rate_is_neither_reference_nor_ppg(columns, table, tmp_path):
    forms.save(table.assign(**columns), tmp_path)
    (read,) = load(tmp_path)
    assert (len(read.ppg), read.has_reference) == (2, False)
    assert load(tmp_path, device_reference=True)[0].reference_bpm == pytest.approx(66)


@pytest.mark.slow
def test_a_study_names_what_it_assumed_and_what_it_skipped(people, tmp_path, caplog):
    for person, columns in zip(people, ({"hr": 66}, {"hr_ecg": 66}, {}), strict=True):
        forms.save(forms.frame(person).assign(**columns), tmp_path, f"s{len(str(columns))}.csv")
    with caplog.at_level(logging.WARNING, "tuner"):
        result = tuner.evaluate("cumspec", tmp_path, jobs=1)
    assert [row.name for row in result.recordings] == ["s10", "s14"]
    notes = " ".join(result.notes)
    assert "in 1 of 2 recordings: 'hr' of s10.csv" in notes
    for text in (notes, caplog.text):
        assert "Skipped 1 of 3 recordings" in text
    with pytest.raises(TunerError, match="s2 has no reference heart rate"):
        tuner.evaluate("cumspec", tmp_path / "s2.csv", jobs=1)
