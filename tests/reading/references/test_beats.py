import numpy as np
import pandas as pd
import pytest

from tests.beat_waves import uneven_beats_s
from tests.reading import forms, writers
from tests.reading.forms import UNIX_S
from tuner import load
from tuner.reading.clocks.streams import Clock
from tuner.reading.references.series import from_beats

STARTS_S = np.arange(2.0, 290, 2)


def beats_of(times_s, bpm):
    grid_s = np.arange(0, 300, 0.01)
    count = np.cumsum(np.interp(grid_s, times_s, bpm) * (1 + 0.04 * np.sin(1.5 * grid_s))) / 6000
    return np.interp(np.arange(count[-1]), count, grid_s)


def by_window(beats_s):
    return from_beats(beats_s, Clock.RECORDING, "").for_windows(STARTS_S)


BEATS_S = beats_of([0, 300], [70, 125])
FAULTS = {
    "half missed": lambda beats_s: beats_s[::2],
    "two in three missed": lambda beats_s: beats_s[::3],
    "halved": lambda beats_s: np.r_[beats_s, beats_s[1:] - np.diff(beats_s) / 2],
    "split early": lambda beats_s: np.r_[beats_s, beats_s[:-1] + np.diff(beats_s) * 0.3],
}


def spoiled(fault, start_s, end_s):
    is_inside = (start_s <= BEATS_S) & (end_s > BEATS_S)
    return np.sort(np.r_[BEATS_S[~is_inside], FAULTS[fault](BEATS_S[is_inside])])


@pytest.fixture
def wrist(tmp_path):
    time_s = np.arange(3000) / 10
    forms.save(pd.DataFrame({"time": UNIX_S + time_s, "ppg": np.sin(9 * time_s)}), tmp_path)
    return tmp_path / "run.csv"


def with_strap(wrist, beats_s, per_s=1000, stamped=lambda seconds: seconds):
    table = {"time": UNIX_S + stamped(beats_s[1:]), "rr": np.rint(np.diff(beats_s) * per_s)}
    forms.save(pd.DataFrame(table), wrist.parent, "a.csv")
    return load(wrist, reference=wrist.with_name("a.csv"))[0]


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("start_s", "end_s"), [(100, 112), (100, 160), (0, 30), (275, 300)])
def test_a_burst_is_a_hole_and_the_rest_is_kept(fault, start_s, end_s):
    bpm = by_window(spoiled(fault, start_s, end_s))
    assert np.nanmax(np.abs(bpm - by_window(BEATS_S))) < 5
    assert not np.isnan(bpm[(start_s - 9 > STARTS_S) | (end_s + 1 < STARTS_S)]).any()


@pytest.mark.parametrize(
    ("times_s", "bpm"),
    [([100, 110, 125, 135], [70, 160, 160, 70]), ([150, 153], [140, 80]), ([0, 1], [35, 35])],
)
def test_a_fast_change_that_is_real_is_kept(times_s, bpm):
    beats_s = beats_of(times_s, bpm)
    assert by_window(beats_s) == pytest.approx(counted_bpm(beats_s))


def counted_bpm(beats_s):
    before, after = np.interp([STARTS_S, STARTS_S + 8], beats_s, np.arange(beats_s.size))
    return (after - before) * 7.5


@pytest.mark.parametrize("spread", [0.12, 0.22, 0.35])
@pytest.mark.parametrize("bpm", [60, 130])
def test_a_rhythm_that_is_uneven_throughout_is_scored(bpm, spread):
    beats_s = uneven_beats_s(bpm, 302, spread)
    assert by_window(beats_s) == pytest.approx(counted_bpm(beats_s))


def test_an_uneven_rhythm_gets_no_warning_but_its_dropout_is_a_hole(wrist):
    beats_s = uneven_beats_s(85, 302)
    assert with_strap(wrist, beats_s).warnings == ()
    bpm = by_window(beats_s[(beats_s < 100) | (beats_s > 102.5)])
    assert np.isnan(bpm[STARTS_S == 98]).all()
    assert np.isnan(bpm).sum() <= 5


@pytest.mark.parametrize("missed_share", [0.1, 0.3])
def test_a_strap_that_misses_beats_throughout_is_no_uneven_rhythm(missed_share):
    is_seen = np.random.default_rng(0).random(BEATS_S.size) > missed_share
    assert np.nanmax(np.abs(by_window(BEATS_S[is_seen]) - by_window(BEATS_S))) < 5


def test_a_minute_of_beats_split_at_random_is_a_hole():
    extra_s = np.random.default_rng(0).uniform(100, 160, 120)
    bpm = by_window(np.sort(np.r_[BEATS_S, extra_s]))
    assert np.isnan(bpm[(STARTS_S > 100) & (STARTS_S < 150)]).mean() > 0.9


def test_what_is_left_out_or_looks_wrong_is_told(wrist):
    assert with_strap(wrist, BEATS_S).warnings == ()
    assert "miss or split beats" in with_strap(wrist, spoiled("halved", 99, 130)).warnings[-1]
    lasting = with_strap(wrist, beats_of([150, 150.1], [75, 170]))
    assert lasting.reference_bpm[[10, -10]] == pytest.approx([75, 170], abs=1)
    assert "jumps from" in lasting.warnings[-1]


@pytest.mark.parametrize("span_s", [(100, 130), (0, 120), (20, 280)])
def test_a_fits_own_rate_exposes_a_long_burst(span_s, wrist):
    time_s, beats_s = np.arange(301), UNIX_S + spoiled("half missed", *span_s)
    path = wrist.with_name("a.fit")
    writers.write_fit(path, UNIX_S + time_s, 70 + time_s * 55 / 300, beats_unix_s=beats_s)
    (read,) = load(wrist, reference=path)
    assert np.nanmax(np.abs(read.reference_bpm[1:145] - by_window(BEATS_S))) < 5
    assert read.scored.mean() > 0.5


@pytest.mark.parametrize("per_s", [1000, 1024])
@pytest.mark.parametrize("bunch_s", [0.001, 1, 5])
def test_stamps_show_the_unit_of_intervals(per_s, bunch_s, wrist):
    read = with_strap(wrist, BEATS_S, per_s, lambda seconds: np.ceil(seconds / bunch_s) * bunch_s)
    assert np.nanmean(read.reference_bpm) == pytest.approx(by_window(BEATS_S).mean(), abs=0.5)
    assert any("1/1024" in warning for warning in read.warnings) == (per_s == 1024)
