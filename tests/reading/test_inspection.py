import json
from dataclasses import asdict

import numpy as np
import pytest

from tests.reading import forms
from tuner.reading.inspection import inspect_recording
from tuner.simulation.simulator import simulate


def test_a_sound_recording_has_no_warnings(recording):
    found = inspect_recording(recording)
    assert (found.windows, found.ppg_channels, found.reference_cover) == (17, 2, 1)
    assert found.warnings == []


def test_it_is_json_whatever_is_missing(recording):
    bare = recording.replace(ppg=np.ones(2050), acc=None, reference_bpm=None, gaps_s=[(1, 4)])
    found = json.loads(json.dumps(asdict(inspect_recording(bare)), allow_nan=False))
    assert (found["gaps_s"], found["usable_windows"], len(found["warnings"])) == ([[1, 4]], 0, 3)


def test_clipping(recording):
    ceiling = np.percentile(recording.ppg[0], 80)
    ppg = [recording.ppg[0].clip(max=ceiling), recording.ppg[1]]
    found = inspect_recording(recording.replace(ppg=ppg))
    assert found.clipped_share == pytest.approx([0.18, 0], abs=0.03)
    assert "channel 1 is clipped" in found.warnings[0]


def test_a_bpm_series_is_told_from_a_pulse_in_the_same_range(recording):
    time_s = forms.seconds(recording)
    series, pulse = forms.bpm_at(recording, time_s).round(), 100 + 9 * np.sin(5 * time_s)
    assert inspect_recording(recording.replace(ppg=series)).is_bpm_series
    assert not inspect_recording(recording.replace(ppg=pulse)).is_bpm_series


def test_a_late_reference():
    recording = simulate(1, duration_s=200, rate_hz=25)[0]
    late = np.r_[np.full(6, np.nan), recording.reference_bpm[:-6]]
    found = inspect_recording(recording.replace(reference_bpm=late))
    assert found.likely_offset_s == pytest.approx(-12, abs=1)
    assert "--reference-offset" in found.warnings[0]


@pytest.mark.slow
def test_the_command_shows_each_roles_source_and_draws(cli, recording, tmp_path):
    (folder := tmp_path / "data").mkdir()
    forms.zipped(recording, folder)
    (found,) = json.loads(cli("inspect", folder, "--json", "--plot", "a.svg").stdout)["recordings"]
    assert {role: [each["column"] for each in own] for role, own in found["columns"].items()} == {
        "time": ["time", "time"],
        "ppg": ["ppg1", "ppg2"],
        **{axis: [axis] for axis in forms.NAMES[3:]},
        "hr": ["bpm"],
    }
    assert found["columns"]["acc_x"][0]["file"] == str(folder / "export.zip" / "run_acc.csv")
    assert "the reference (dashed)" in (tmp_path / "a.svg").read_text()
    assert "run_reference.csv: bpm (as hr)" in cli("inspect", folder).stdout
