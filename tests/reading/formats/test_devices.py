import shutil

import numpy as np
import pytest

from tests.reading import forms
from tuner.errors import TunerError
from tuner.reading.loading import load


@pytest.fixture
def e4(recording, tmp_path):
    (folder := tmp_path / "1700000000_A01").mkdir()
    forms.write_empatica(recording, folder)
    return folder


def test_e4_as_folder_file_or_zip(e4, recording):
    (read,) = load(e4)
    assert (read.name, read.source_rates_hz) == (e4.name, {"ppg": 64, "acc": 32})
    assert read.acc.mean(axis=1) == pytest.approx(recording.acc.mean(axis=1), abs=0.01)
    for source in (e4 / "BVP.csv", shutil.make_archive(e4, "zip", e4)):
        (other,) = load(source)
        assert (other.name, other.fingerprint) == (read.name, read.fingerprint)


def test_e4_own_estimate_only_when_asked_for(e4):
    assert not load(e4)[0].has_reference
    for options in ({"device_reference": True}, {"reference": e4 / "HR.csv"}):
        (read,) = load(e4, **options)
        assert read.reference_bpm == pytest.approx(55)
        assert "device's own estimate" in read.warnings[0]
        assert read.reference_is_device


def test_e4_zip_beside_a_strap_in_a_subjects_folder(e4, tmp_path):
    (folder := tmp_path / "study/ann").mkdir(parents=True)
    shutil.make_archive(folder / "wrist", "zip", e4)
    rows = "".join(f"{stamp};77\n" for stamp in forms.dates(np.arange(45.0)))
    (folder / "Polar_H10_HR.txt").write_text(f"Phone timestamp;HR [bpm];HRV [ms];\n{rows}")
    (read,) = load(folder.parent)
    assert read.subject == "ann"
    assert read.reference_bpm == pytest.approx(77)


def test_e4_with_a_date_for_its_start(e4):
    expected = load(e4)[0].fingerprint
    text = (e4 / "BVP.csv").read_text().partition("\n")[2]
    (e4 / "BVP.csv").write_text(f"2023-11-14 22:13:20\n{text}")
    assert load(e4)[0].fingerprint == expected


@pytest.mark.parametrize("content", ["", "1700000000.0\n", "1700000000.0\n64.0\n1.5\n"])
def test_e4_cut_off(content, e4):
    (e4 / "BVP.csv").write_text(content)
    with pytest.raises(TunerError, match=r"BVP.csv: .*(empty|lacks|shorter)"):
        load(e4)


def test_polar_own_estimate_only_when_asked_for(recording, tmp_path):
    forms.polar_sensor_logger(recording, tmp_path)
    assert load(tmp_path)[0].reference_bpm.min() > 60
    assert load(tmp_path, device_reference=True)[0].reference_bpm == pytest.approx(55)
    next(tmp_path.glob("*_RR.txt")).unlink()
    (read,) = load(next(tmp_path.glob("*_PPG.txt")))
    assert read.acc is not None
    assert not read.has_reference
    assert "--device-reference" in read.warnings[0]


def test_polar_sessions_in_one_folder_find_their_own_files(people, tmp_path):
    for day, person in zip((14, 15), people, strict=False):
        (scratch := tmp_path / ".scratch").mkdir(exist_ok=True)
        forms.polar_sensor_logger(person, scratch)
        for path in scratch.iterdir():
            text = path.read_text().replace("2023-11-14", f"2023-11-{day}")
            (tmp_path / path.name.replace("1114", f"11{day}")).write_text(text)
    for read, person in zip(load(tmp_path), people[:2], strict=True):
        assert np.abs(read.reference_bpm - person.reference_bpm).mean() < 1
        assert np.std(read.acc - person.acc) < 0.03
