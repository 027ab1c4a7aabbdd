import numpy as np
import pandas as pd
import pytest
from edfio import Edf, EdfSignal

from tests.beat_waves import uneven_beats_s
from tests.reading import forms, writers
from tuner import load
from tuner.reading.clocks.streams import Stream
from tuner.reading.references.ecg import from_ecg

STARTS_S = np.arange(2.0, 30, 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate_hz", "sign", "bpm"), [(100, 1, 190), (130, -1, 42), (250, 1, 75), (2000, -1, 120)]
)
def test_any_rate_and_polarity(rate_hz, sign, bpm):
    ecg = sign * writers.ecg_of(np.arange(0.3, 40, 60 / bpm), np.arange(0, 40, 1 / rate_hz))
    reference = from_ecg(Stream(ecg[None], rate_hz), "", [])
    assert reference.for_windows(STARTS_S) == pytest.approx(bpm, abs=0.3)


def test_an_irregular_heart_is_not_made_regular():
    beats_s = np.cumsum(np.random.default_rng(1).uniform(0.6, 1.0, 50))
    ecg = writers.ecg_of(beats_s, np.arange(0, 40, 1 / 250))
    ends_s = from_ecg(Stream(ecg[None], 250), "", []).ends_s
    assert ends_s == pytest.approx(beats_s[1 : ends_s.size + 1], abs=0.01)


def test_every_beat_of_a_very_uneven_heart_is_found_and_scored():
    beats_s = uneven_beats_s(95, 120, spread=0.35)
    ecg = writers.ecg_of(beats_s, np.arange(0, 120, 1 / 250))
    starts_s = np.arange(2.0, 108, 2)
    before, after = np.interp([starts_s, starts_s + 8], beats_s, np.arange(beats_s.size))
    bpm = from_ecg(Stream(ecg[None], 250), "", []).for_windows(starts_s)
    assert bpm == pytest.approx((after - before) * 7.5, abs=0.5)


@pytest.mark.parametrize("fault", ["noise", "flat", "missing"])
def test_a_bad_stretch_is_not_scored(fault):
    time_s = np.arange(0, 70, 1 / 250)
    ecg, is_bad = writers.ecg_of(np.arange(0.3, 70, 0.75), time_s), (time_s > 25) & (time_s < 45)
    noise = np.random.default_rng(0).normal(0, 3, is_bad.sum())
    ecg[is_bad] = {"noise": noise, "flat": 0, "missing": np.nan}[fault]
    bpm = from_ecg(Stream(np.array([0 * ecg, ecg]), 250), "", []).for_windows(np.arange(0.0, 62, 2))
    assert np.isnan(bpm[12:20]).all()
    assert not np.isnan(bpm[[1, 5, 30]]).any()
    assert bpm[~np.isnan(bpm)] == pytest.approx(80, abs=0.5)


@pytest.mark.parametrize(("rate_hz", "message"), [(250, "no clear beats"), (50, "too slow")])
def test_what_cannot_serve_says_why(rate_hz, message):
    warnings, noise = [], np.random.default_rng(0).normal(size=(1, 10_000))
    assert from_ecg(Stream(noise, rate_hz), "a.csv", warnings) is None
    assert message in warnings[0]


def test_an_ecg_that_nobody_asked_for_does_not_stop_the_reading(recording, tmp_path):
    forms.save(forms.frame(recording).assign(ecg_device="H10"), tmp_path)
    assert load(tmp_path)[0].warnings == ()
    forms.save(pd.DataFrame({"time": 5, "ecg": range(99)}), tmp_path, "run_ecg.csv")
    assert "do not advance" in load(tmp_path)[0].warnings[0]


@pytest.mark.parametrize("form", ["column", "beside", "bare", "edf", "arrays"])
def test_wherever_it_is_kept(form, recording, tmp_path):
    time_s, rows = forms.resampled([*recording.ppg, *recording.acc], recording, 200)
    ecg, table = writers.ecg_of(forms.beats_s(recording), time_s), forms.frame(recording)
    options = {}
    if form == "column":
        table = pd.DataFrame({"time": time_s, "ppg": rows[0], "ECG (mV)": ecg})
    elif form == "beside":
        forms.save(pd.DataFrame({"time": time_s, "ecg": ecg})[100:], tmp_path, "chest.csv")
    elif form == "bare":
        np.savetxt(tmp_path / "run_ecg.txt", ecg, "%.3f")
    elif form == "edf":
        Edf([EdfSignal(ecg[:8000], 200, label="ECG")]).write(tmp_path / "chest.edf")
        options["reference"] = tmp_path / "chest.edf"
    else:
        np.savez(tmp_path / "chest.npz", lead=ecg, fs=200)
        options = {"reference": tmp_path / "chest.npz", "columns": {"ecg": "lead"}}
    forms.save(table, tmp_path)
    (read,) = load(tmp_path, **options)
    assert (read.sources[-1].role, read.scored.sum()) == ("ecg", 17)
    assert np.abs(read.reference_bpm - recording.reference_bpm).mean() < 0.7
    if form != "bare" and not options:
        forms.save_windows(recording, tmp_path)
        np.testing.assert_allclose(load(tmp_path)[0].reference_bpm, recording.reference_bpm)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pattern", "n_recordings"),
    [("spc2015/*Training*/DATA_*[0-9].mat", 13), ("wrist-exercise/*.edf", 16)],
)
def test_real_ecg_gives_the_published_references(pattern, n_recordings, real_data):
    paths = sorted(real_data.glob(pattern))
    pairs = zip(load(*paths, columns={"ecg": "1"}), load(*paths), strict=True)
    errors = [np.abs(ours.reference_bpm - theirs.reference_bpm) for ours, theirs in pairs]
    assert len(errors) == n_recordings
    assert 0 < np.mean([np.nanmean(each) for each in errors]) < 1
    assert np.mean(~np.isnan(np.concatenate(errors))) >= 0.9
