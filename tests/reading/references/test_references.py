import numpy as np
import pandas as pd
import pytest

from tests.reading import forms
from tuner.errors import TunerError
from tuner.reading.clocks.streams import Clock
from tuner.reading.loading import load
from tuner.reading.references.series import from_beats, from_intervals, interval_ends_s
from tuner.simulation.simulator import simulate


@pytest.fixture(scope="module")
def long_recording():
    return simulate(1, duration_s=200, rate_hz=25)[0]


@pytest.fixture
def with_strap(long_recording, tmp_path):
    """Loads the recording with a 1 Hz strap whose clock is ahead by `ahead_s`."""
    forms.save(forms.frame(long_recording, forms.UNIX_S + forms.seconds(long_recording)), tmp_path)

    def read(ahead_s=0, change=lambda table: table, form="%Y-%m-%d %H:%M:%S", **options):
        time_s = np.arange(201.0)
        bpm = forms.bpm_at(long_recording, time_s)
        table = pd.DataFrame({"time": forms.dates(time_s + ahead_s, form), "hr": bpm})
        forms.save(change(table), tmp_path, "chest.csv")
        return load(tmp_path / "run.csv", reference=tmp_path / "chest.csv", **options)[0]

    return read


def test_zeros_holes_and_partial_cover_are_not_scored(with_strap):
    def change(table):
        table.loc[20:29, "hr"] = 0
        return table.drop(range(60, 80))[:130]

    read = with_strap(change=change)
    assert not read.scored[[*range(8, 14), *range(28, 39), *range(73, 97)]].any()
    assert read.scored[[0, 6, 15, 26, 40, 70]].all()
    assert np.nanmin(read.reference_bpm) > 50
    assert f"covers {read.scored.sum()} of 97 windows" in read.warnings[0]


def test_a_time_of_day_is_placed_on_the_recordings_day(with_strap):
    assert with_strap(form="%H:%M:%S").reference_bpm == pytest.approx(with_strap().reference_bpm)


def test_whole_hours_apart(with_strap):
    with pytest.raises(TunerError, match=r"chest.csv: .*2 whole hours.*--reference-offset -7200"):
        with_strap(7200)
    shifted = with_strap(7200, reference_offset_s=-7200)
    assert shifted.reference_bpm == pytest.approx(with_strap().reference_bpm)
    assert shifted.fitted_offset_s is None


def test_clocks_that_do_not_overlap(with_strap):
    with pytest.raises(TunerError, match=r"does not overlap.*3.0 days later"):
        with_strap(3 * 86_400)


@pytest.mark.parametrize("ahead_s", [-23, 0, 3617, 999_999])
def test_auto_finds_the_lag_and_says_so(ahead_s, with_strap):
    read = with_strap(ahead_s, reference_offset_s="auto")
    assert read.fitted_offset_s == pytest.approx(-ahead_s, abs=1.5)
    assert "fitted to this recording" in read.warnings[0]


def test_a_reference_with_no_clock_in_common_says_what_is_assumed(with_strap):
    read = with_strap(change=lambda table: table.assign(time=range(0, 201_000, 1000)))
    assert read.reference_bpm == pytest.approx(with_strap().reference_bpm)
    assert "start together" in read.warnings[0]


def test_a_column_named_by_the_user(with_strap):
    def change(table):
        return table.rename(columns={"hr": "Puls"}).assign(speed=9)

    with pytest.raises(TunerError, match="--column hr=NAME"):
        with_strap(change=change)
    assert with_strap(change=change, columns={"hr": "Puls"}).scored.all()


def test_a_clock_alone_is_no_list_of_beats(with_strap):
    with pytest.raises(TunerError, match="evenly spaced times and no heart rate"):
        with_strap(change=lambda table: table[["time"]])


def test_one_reference_for_several_recordings(people, tmp_path):
    for person in people:
        forms.save(forms.frame(person), tmp_path, f"{person.name}.csv")
    forms.save_windows(people[0], tmp_path)
    with pytest.raises(TunerError, match=r"one recording, but there are 3.*manifest"):
        load(tmp_path, reference=tmp_path / "run_reference.csv")


def test_a_missed_beat_does_not_lower_the_rate():
    beats_s = np.delete(np.arange(0, 20, 0.5), 9)
    bpm = from_beats(beats_s, Clock.RECORDING, "").for_windows(np.array([0.0, 2, 4]))
    assert bpm == pytest.approx(120)


def test_intervals_after_a_dropout_keep_their_time():
    beats_s = np.r_[np.arange(1, 30, 1.0), np.arange(60, 90, 0.5)]
    intervals_s = np.where(beats_s < 60, 1.0, 0.5)
    ends_s = interval_ends_s(np.ceil(beats_s), intervals_s)
    bpm = from_intervals(ends_s, intervals_s, Clock.COUNTER, "").for_windows(np.r_[10.0, 40, 70])
    np.testing.assert_allclose(bpm, [60, np.nan, 120])
