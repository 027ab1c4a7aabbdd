import os
import pickle
import shutil

import numpy as np
import pytest
from scipy.io import savemat

from tests.reading import forms
from tuner.errors import TunerError
from tuner.reading.loading import load


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "recordings", "subjects", "has_reference"),
    [
        ("spc2015", 23, 20, True),
        ("bami1", 25, 25, True),
        ("wrist-exercise", 16, 7, True),
        ("empatica-e4", 1, 1, False),
        ("polar-sense", 1, 1, False),
    ],
)
def test_every_real_folder_loads(name, recordings, subjects, has_reference, real_data):
    dataset = load(real_data / name)
    assert (dataset.name, len(dataset), len(dataset.subjects)) == (name, recordings, subjects)
    for recording in dataset:
        assert recording.has_reference == has_reference
        assert 0.8 < np.median(np.linalg.norm(recording.acc, axis=0)) < 1.7


@pytest.mark.slow
def test_spc_in_every_layout(real_data, tmp_path):
    folder = real_data / "spc2015"
    whole = load(folder)
    assert sum(recording.scored.sum() for recording in whole) == 3203
    assert [whole[i].name for i in (0, 12, 13)] == [
        "DATA_01_TYPE01",
        "DATA_S04_T01",
        "TEST_S01_T01",
    ]
    assert [s for s, own in whole.groups("subject").items() if len(own) > 1] == [
        "S04",
        "S02",
        "S06",
    ]
    for path in folder.rglob("*.mat"):
        shutil.copy(path, tmp_path)
    assert load(tmp_path).fingerprint == whole.fingerprint
    assert load(folder / "TestData").fingerprint == whole[13:].fingerprint
    assert load(folder / "TestData/TEST_S01_T01.mat").fingerprint == whole[13:14].fingerprint
    assert load(*sorted((folder / "Training_data").iterdir())).fingerprint == whole[:12].fingerprint


def test_real_rates(real_data):
    (polar,) = load(real_data / "polar-sense")
    assert polar.source_rates_hz == pytest.approx({"ppg": 54.75, "acc": 51.71}, abs=0.01)
    assert polar.ppg.shape == (3, 28143)
    intervals = real_data / "polar-sense/Polar_Sense_PPI.txt"
    assert 50 < np.nanmedian(load(intervals.parent, reference=intervals)[0].reference_bpm) < 70
    (walk,) = load(real_data / "wrist-exercise/s2_walk.edf")
    assert (walk.subject, walk.activity, walk.ppg.shape) == ("s2", "walk", (1, 102400 - 565))


@pytest.fixture
def spc_file(recording, tmp_path):
    rows = forms.resampled([*recording.ppg, *recording.acc], recording, 125)[1]
    savemat(tmp_path / "TEST_S02_T02.mat", {"sig": rows}, do_compression=True)
    savemat(tmp_path / "True_S02_T02.mat", {"BPM0": recording.reference_bpm[:, None]})
    return tmp_path / "TEST_S02_T02.mat"


def test_spc_labels(spc_file, recording):
    (read,) = load(spc_file)
    assert (read.subject, read.activity, read.dataset) == ("S02", "boxing", "spc2015")
    np.testing.assert_array_equal(read.reference_bpm, recording.reference_bpm)


def test_spc_reference_absent_alone_or_of_another_length(spc_file):
    reference = spc_file.with_name("True_S02_T02.mat")
    with pytest.raises(TunerError, match="reference heart rate, not a recording"):
        load(reference)
    savemat(reference, {"BPM0": np.full(5, 80.0)})
    with pytest.raises(TunerError, match=r"True_S02_T02.mat: it has 5 reference values"):
        load(spc_file)
    reference.unlink()
    assert "No reference file" in load(spc_file)[0].warnings[0]


@pytest.mark.parametrize("kept", [0, 0.001, 0.5, 0.98])
def test_a_cut_off_matlab_file_stops_its_folder(kept, spc_file):
    os.truncate(spc_file, int(kept * spc_file.stat().st_size))
    with pytest.raises(TunerError, match=r"TEST_S02_T02.mat: .*(empty|cut off)"):
        load(spc_file.parent)


def test_bami_labels_belong_to_the_last_windows(recording, tmp_path):
    counts = np.rint(recording.acc * 4096 + 32768).astype(np.uint16)
    labels = recording.reference_bpm[1:]
    content = {"rawPPG": recording.ppg, "rawAcc": counts, "bpm_ecg": labels, "bpm_proposed": [1]}
    (tmp_path / "BAMI-2").mkdir()
    savemat(tmp_path / "BAMI-2/BAMI2_3.mat", content)
    (read,) = load(tmp_path)
    assert (read.dataset, read.subject) == ("bami2", "BAMI2_3")
    np.testing.assert_array_equal(read.reference_bpm, [np.nan, *labels])
    np.testing.assert_allclose(read.acc, recording.acc, atol=1 / 4096)


@pytest.mark.parametrize(
    ("write", "suffix"),
    [(forms.edf_file, ".edf"), (forms.wfdb_record, ".dat"), (forms.wfdb_record, ".atr")],
)
def test_cut_off_physionet_files(write, suffix, recording, tmp_path):
    write(recording, tmp_path)
    (read,) = load(tmp_path)
    assert (read.subject, read.activity, read.ppg.shape) == ("s1", "walk", recording.ppg.shape)
    path = tmp_path / f"s1_walk{suffix}"
    os.truncate(path, path.stat().st_size * 2 // 3)
    with pytest.raises(TunerError, match=f"s1_walk{suffix}: it is cut off"):
        load(tmp_path)


def test_dalia_is_split_by_activity_with_its_labels(recording, tmp_path):
    forms.write_dalia(recording, tmp_path / "S7.pkl", activity=np.repeat([1.0, 7.0], 82)[:, None])
    (tmp_path / "S7_quest.csv").write_text("# AGE, 34\n# HEIGHT, 182\n")
    dataset = load(tmp_path)
    assert [(r.name, r.subject, r.activity, r.dataset, r.warnings) for r in dataset] == [
        ("S7_01_sitting", "S7", "sitting", "ppg-dalia", ()),
        ("S7_02_walking", "S7", "walking", "ppg-dalia", ()),
    ]
    labels = np.concatenate([part.reference_bpm for part in dataset])
    np.testing.assert_array_equal(labels, np.delete(recording.reference_bpm, [8, 9, 10]))


@pytest.mark.parametrize("protocol", [0, 3, 5])
def test_dalia_saved_again(protocol, recording, tmp_path):
    forms.write_dalia(recording, path := tmp_path / "S1.pkl")
    expected = load(path).fingerprint
    path.write_bytes(pickle.dumps(pickle.loads(path.read_bytes()), protocol=protocol))
    assert load(path).fingerprint == expected


def test_wesad_conditions_are_no_reference(recording, tmp_path):
    forms.write_dalia(recording, tmp_path / "S2.pkl", label=np.full(41 * 700, 2, dtype=np.int32))
    (read,) = load(tmp_path)
    assert not read.has_reference
    assert "WESAD" in read.warnings[0]


def test_a_pickle_that_names_anything_else_is_not_run(recording, tmp_path):
    class MakesAFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    forms.write_dalia(recording, tmp_path / "S1.pkl", subject=MakesAFolder())
    with pytest.raises(TunerError, match=r"S1.pkl: this pickle refers to .*mkdir"):
        load(tmp_path)
    assert not (tmp_path / "made").exists()


def test_an_array_of_objects_is_refused(recording, tmp_path):
    forms.write_dalia(recording, tmp_path / "S1.pkl", label=np.array([{}, {}]))
    with pytest.raises(TunerError, match="plain numbers"):
        load(tmp_path)
