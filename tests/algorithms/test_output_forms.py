"""Beat times, a rate for each sample, and functions that raise where there is no pulse."""

import numpy as np
import pandas as pd
import pytest

import tuner
from tests.helpers import QUICK, ROOT, biased
from tests.test_docs import blocks
from tuner.algorithms.contract import runs_live
from tuner.algorithms.failures import NAN_HINT

#: 20 s at 10 Hz, which has 7 windows.
SHORT = biased("a", 0, windows=7)
TIME_S = np.arange(200) / 10


def bpm_of(output, recording=SHORT):
    return tuner.estimate(tuner.algorithm()(lambda signals: output), recording)["bpm"]


def labelled_series(values):
    return pd.Series(values, index=np.arange(len(values))[::-1], dtype="Float64")


@pytest.mark.parametrize("container", [np.array, list, labelled_series])
def test_a_windows_rate_comes_from_its_own_beats_or_samples(container):
    beats_s = [*np.arange(0, 10, 1.0), *np.arange(10, 20, 0.5)]
    expected = [60, 60, 60 * 9 / 7.5, 60 * 11 / 7.5, 60 * 13 / 7.5, 120, 120]
    np.testing.assert_allclose(bpm_of({"beats_s": container(beats_s)}), expected)
    sample_bpm = np.where(TIME_S < 10, 60.0, 120.0)
    sample_bpm[:5] = np.nan
    expected = [60, 60, 75, 90, 105, 120, 120]
    np.testing.assert_allclose(bpm_of({"sample_bpm": container(sample_bpm)}), expected)


@pytest.mark.parametrize(
    ("output", "expected"),
    [
        ({"beats_s": []}, [np.nan] * 7),
        ({"beats_s": [3.0]}, [np.nan] * 7),
        ({"beats_s": [0, 1, 1, 2, 19]}, [60, *[np.nan] * 6]),
        ({"beats_s": [0, 0.5, np.nan, 5, 5.5]}, [120, 120, 120, *[np.nan] * 4]),
        ({"sample_bpm": np.where(TIME_S < 3, 70, 0)}, [70, 70, *[np.nan] * 5]),
        ({"sample_bpm": np.ma.masked_where(TIME_S > 1, TIME_S * 0 + 70)}, [70, *[np.nan] * 6]),
        ({"sample_bpm": np.where(TIME_S == 1, np.inf, 70)}, [np.inf, *[70] * 6]),
    ],
)
def test_missing_beats_and_readings(output, expected):
    np.testing.assert_allclose(bpm_of(output), expected)


def test_no_interval_spans_a_gap_and_other_columns_are_kept():
    recording = biased("a", 0, windows=17)
    ppg = recording.ppg.copy()
    ppg[:, 120:220] = np.nan
    output = {"quality": np.ones(17), "beats_s": [*range(12), *range(22, 40)]}
    algorithm = tuner.algorithm()(lambda signals: output)
    columns = tuner.estimate(algorithm, recording.replace(ppg=ppg))
    assert list(columns) == ["start_s", "end_s", "bpm", "quality"]
    np.testing.assert_allclose(columns["bpm"], [60] * 3 + [np.nan] * 8 + [60] * 6)


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ({"beats_s": np.arange(0, 200, 8)}, "last 20 s. If these are sample indices, divide"),
        ({"beats_s": 1000 * np.arange(20)}, "Return seconds, counted from the first sample"),
        ({"beats_s": np.arange(200) % 8 == 0}, "a 0 or 1 for each sample"),
        ({"beats_s": [0.8, 0.9, 0.7]}, "0.7 follows 0.9"),
        ({"beats_s": [[1, 2], [3, 4]]}, r"shape \(2, 2\)"),
        ({"beats_s": [[1, 2], [3]]}, "not a flat list of numbers"),
        ({"beats_s": [1, 2], "sample_bpm": TIME_S}, "both 'beats_s' and 'sample_bpm'"),
        ({"beats_s": [1, 2], "quality": [1, 1]}, "the column 'quality'"),
        ({"sample_bpm": TIME_S[1:]}, r"one value a sample, here \(200,\)"),
        ({"peaks": [1, 2]}, "no 'bpm', 'beats_s' or 'sample_bpm'"),
        (TIME_S, 'return {"sample_bpm": rates}'),
        ([1.0, 2.0], 'return {"beats_s": times}'),
    ],
)
def test_a_wrong_output_is_explained(output, message):
    with pytest.raises(tuner.TunerError, match=message):
        bpm_of(output)


def detector(needs_s, *, reports_late):
    """It can confirm a beat only `needs_s` after the beat."""

    def beats(signals):
        beats_s = np.cumsum(np.resize([0.7, 0.83, 0.9], 200))
        confirmed_s = beats_s[beats_s + needs_s < signals.duration_s]
        return {"beats_s": confirmed_s + (needs_s if reports_late else 0)}

    return tuner.algorithm()(beats)


def test_beats_are_live_only_if_no_later_sample_is_needed():
    signals = biased("a", 0, windows=24).signals
    assert runs_live(detector(0.1, reports_late=True), {}, signals)
    assert not runs_live(detector(0.1, reports_late=False), {}, signals)
    assert tuner.check_algorithm(detector(0.1, reports_late=True)) is None
    with pytest.raises(tuner.TunerError, match=r"after a window's end\. Beats are live if"):
        tuner.check_algorithm(detector(0.1, reports_late=False))
    assert tuner.evaluate(detector(2, reports_late=False), SHORT, **QUICK).delayed


class NoPulseWarning(UserWarning):
    pass


def raising(when):
    @tuner.algorithm(tuner.Parameter("shift_bpm", 0.0, low=-20, high=20))
    def library(signals, shift_bpm):
        if when(signals, shift_bpm):
            raise NoPulseWarning("No pulse.\n" + "A long explanation. " * 40)
        # With no reading on noise, a study runs its candidates on the noise probes too.
        return np.full(signals.n_windows, 100 + shift_bpm if signals.n_windows == 60 else np.nan)

    return library


@pytest.mark.parametrize("timeout", [0, None])
def test_a_failing_start_says_how_to_return_nan(timeout):
    with pytest.raises(tuner.TunerError, match="NoPulseWarning: No pulse") as caught:
        tuner.tune(raising(lambda *_: True), SHORT, budget=4, **QUICK | {"timeout": timeout})
    assert NAN_HINT in str(caught.value)


@pytest.mark.parametrize("where", ["a", "a probe"])
def test_failing_candidates_and_probes_say_how_to_return_nan(where):
    recording = biased("a", 8)

    def when(signals, shift_bpm):
        is_recording = signals.fingerprint == recording.signals.fingerprint
        return shift_bpm != 0 and is_recording == (where == "a")

    notes = tuner.tune(raising(when), recording, budget=12, **QUICK).notes
    [note] = (note for note in notes if "candidates failed" in note)
    assert f"{where}: NoPulseWarning" in note and NAN_HINT in note


def test_the_check_gives_the_hint_once_and_a_typing_error_gets_none():
    with pytest.raises(tuner.TunerError) as caught:
        tuner.check_algorithm(raising(lambda *_: True))
    assert str(caught.value).count(NAN_HINT) == 1
    with pytest.raises(tuner.TunerError, match=r"NameError: name 'typo' is not defined$"):
        tuner.evaluate(raising(lambda *_: eval("typo")), SHORT, **QUICK)


def test_the_beat_detector_of_the_manual():
    names = {}
    for block in blocks("own-algorithm.md", "python"):
        exec(block, names)
    wave = SHORT.replace(ppg=np.sin(2 * np.pi * TIME_S))
    np.testing.assert_allclose(tuner.estimate(names["beats"], wave)["bpm"], 60, atol=1)
    np.testing.assert_allclose(tuner.estimate(names["each_window"], wave)["bpm"], 60, atol=1)
    ramp = SHORT.replace(ppg=TIME_S)
    assert np.isnan(tuner.estimate(names["each_window"], ramp)["bpm"]).all()


@pytest.mark.slow
def test_the_neurokit_example_reads_a_clean_pulse_and_can_be_tuned():
    pytest.importorskip("neurokit2")
    example = f"{ROOT / 'examples' / 'neurokit_beats.py'}:elgendi"
    time_s = np.arange(60 * 50) / 50
    ppg = np.sin(2 * np.pi * 1.5 * time_s) + np.random.default_rng(0).normal(0, 0.05, time_s.size)
    recording = tuner.Recording(ppg, rate_hz=50, reference_bpm=np.full(27, 90.0))
    result = tuner.tune(example, recording, budget=8, **QUICK)
    assert result.mae < 1 and result.metrics["failed_candidates"] == 0
    flat = recording.replace(ppg=np.zeros_like(ppg))
    assert np.isnan(tuner.estimate(example, flat)["bpm"]).all()
