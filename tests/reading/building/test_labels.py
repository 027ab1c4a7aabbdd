"""Labels decide folds, so they must be right whatever the files are called."""

import json
import os
from dataclasses import asdict

import numpy as np
import pytest
from edfio import Edf, EdfSignal
from scipy.io import savemat

from tests.reading import forms
from tuner import Recording, TunerError, load
from tuner.reading.inspection import inspect_recordings

LATIN_1 = os.fsdecode("Jürgen".encode("latin-1"))


@pytest.mark.parametrize("write", [forms.edf_file, forms.wfdb_record])
def test_own_records_named_like_wrist_exercise(write, people, tmp_path):
    write(people[0], tmp_path)
    forms.save(forms.frame(people[1]), tmp_path, "s1_rest.csv")
    dataset = load(tmp_path)
    assert (dataset.name, dataset.subjects) == (tmp_path.name, ["s1"])


def test_wrist_exercise_is_known_by_its_channels(recording, tmp_path):
    wave = forms.resampled(recording.ppg[:1], recording, 256)[1][0, :2560]
    labels = ("chest_ecg", "wrist_ppg", "wrist_gyro_x", "wrist_gyro_y", "wrist_gyro_z")
    Edf([EdfSignal(wave, 256, label=label) for label in labels]).write(tmp_path / "s2_walk.edf")
    (tmp_path / "hr.csv").write_text("hr\n70\n70\n")
    assert load(tmp_path, reference=tmp_path / "hr.csv").name == "wrist-exercise"


def test_own_files_in_the_layouts_of_other_sets(people, tmp_path):
    for name, person in zip(("DATA_01_TYPE01", "DATA_01_TYPE03"), people, strict=False):
        savemat(tmp_path / f"{name}.mat", {"sig": np.vstack([person.ppg, person.acc])})
    forms.write_dalia(people[2], tmp_path / "p7_desk.pkl", subject=None)
    dataset = load(tmp_path)
    assert (dataset.name, dataset.subjects) == (tmp_path.name, ["DATA_01", "p7"])
    assert [recording.activity for recording in dataset] == ["", "", ""]


def test_parts_of_a_session_share_no_signal(recording, tmp_path):
    codes = np.repeat([1.0, 2.0, 7.0], [70, 8, 86])[:, None]
    forms.write_dalia(recording, tmp_path / "S7.pkl", activity=codes)
    before, after = load(tmp_path)
    assert (before.activity, after.activity) == ("sitting", "walking")
    assert np.intersect1d(before.ppg, after.ppg).size == 0


@pytest.mark.parametrize("write", [forms.rr_intervals, forms.edf_file, forms.zipped])
def test_names_in_latin_1_become_valid_text(write, recording, tmp_path):
    (folder := tmp_path / LATIN_1 / f"{LATIN_1} 2").mkdir(parents=True)
    write(recording, folder)
    for path in list(folder.iterdir()):
        path.rename(path.with_name(f"{LATIN_1}_{path.name}"))
    (folder / f"{LATIN_1}.csv").write_text("a,b,c\n1,2,3\n")
    (found,) = inspect_recordings(load(folder.parent))
    assert (found.subject, found.dataset) == ("Jürgen 2", "Jürgen")
    assert "Jürgen.csv" in json.dumps(asdict(found), ensure_ascii=False).encode().decode()
    with pytest.raises(TunerError, match=r"Jürgen 2/Jürgen\.csv"):
        load(folder / f"{LATIN_1}.csv")


def test_a_manifest_finds_a_file_named_in_latin_1(recording, tmp_path):
    forms.save(forms.frame(recording), tmp_path, f"{LATIN_1}.csv")
    (tmp_path / "manifest.csv").write_text("file,subject\nJürgen.csv,a\n", encoding="utf-8")
    assert load(tmp_path)[0].name == "Jürgen"
    assert Recording(recording.ppg, rate_hz=50, name=LATIN_1).subject == "Jürgen"


@pytest.mark.parametrize(
    ("files", "subjects", "is_told"),
    [
        ("stress/S01/a stress/S02/a aerobic/S01/a", ["S01", "S02"], True),
        ("stress/ann/a stress/bo/a exam/ann/a exam/bo/a", ["exam", "stress"], True),
        ("stress/s1 stress/s2 exam/s1", ["exam", "stress"], True),
        ("ann/day1/a ann/day2/a bo/day1/a bo/day2/a", ["ann", "bo"], False),
        ("ann/run/a ann/rest/a bo/run/a bo/rest/a", ["ann", "bo"], False),
        ("P1/s1/a P1/s2/a P2/s1/a", ["P1", "P2"], False),
    ],
)
def test_folders_of_protocols_are_not_people_in_silence(files, subjects, is_told, tmp_path):
    for seed, name in enumerate(files.split()):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(tmp_path / f"{name}.csv", np.sin(np.arange(250) * (0.3 + seed / 50)))
    dataset = load(tmp_path, rate_hz=25)
    assert sorted(dataset.subjects) == subjects
    assert any("is treated as one person" in each for each in dataset[0].warnings) == is_told
