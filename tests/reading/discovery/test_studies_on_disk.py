"""Folders, manifests and zip files."""

import shutil
import zipfile

import pytest

from tests.reading import forms
from tuner.errors import TunerError
from tuner.reading.loading import load


def put(people, folder, *names):
    for person, name in zip(people, names, strict=False):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        forms.save(forms.frame(person), folder, name)


def labels(dataset):
    return [(recording.name, recording.subject, recording.activity) for recording in dataset]


@pytest.mark.parametrize("wrapper", ["", "data/"])
def test_subfolders_are_subjects(wrapper, people, tmp_path):
    study = tmp_path / "study"
    put(people, study / wrapper, "ann/run.csv", "ann/day2/walk.csv", "bo/run.csv")
    expected = [("ann/run", "ann", "run"), ("walk", "ann", "walk"), ("bo/run", "bo", "run")]
    for source in (study, shutil.make_archive(study, "zip", tmp_path, "study")):
        dataset = load(source)
        assert (dataset.name, labels(dataset)) == ("study", expected)


def test_flat_files_in_natural_order(people, tmp_path):
    put(people, tmp_path, "s10_a.csv", "s2_a.csv", "s2_b.csv")
    assert labels(load(tmp_path)) == [("s2_a", "s2", ""), ("s2_b", "s2", ""), ("s10_a", "s10", "")]


def test_subjects_of_two_sets_never_merge(people, tmp_path):
    put(people, tmp_path, "lab/s1/a.csv", "field/s1/a.csv")
    assert load(tmp_path / "lab", tmp_path / "field").subjects == ["lab/s1", "field/s1"]


def test_strays_are_skipped(people, tmp_path):
    put(people, tmp_path, "a.csv")
    for name in (".DS_Store", "._a.csv", "photo.png", "~$a.xlsx"):
        (tmp_path / name).write_bytes(b"\0\5\x16\7")
    (tmp_path / "README.txt").write_text("time,ppg\n1,2\n")
    (tmp_path / "notes.txt").write_text("Recorded on 3 May, 2 laps.\n")
    (tmp_path / "loop").symlink_to(tmp_path)
    assert load(tmp_path)[0].warnings == ()
    (tmp_path / "ages.csv").write_text("who,age\nann,30\n")
    assert "Skipped" in load(tmp_path)[0].warnings[0]


def test_missing_empty_and_unknown(people, tmp_path):
    with pytest.raises(TunerError, match="holds no recordings"):
        load(tmp_path)
    with pytest.raises(TunerError, match=r"a.csv: there is no such file"):
        load(tmp_path / "a.csv")
    (tmp_path / "a.jpg").write_text("?")
    with pytest.raises(TunerError, match=r"a.jpg: it holds no recording of a known format"):
        load(tmp_path / "a.jpg")
    put(people, tmp_path, "a.csv")
    (tmp_path / "b.csv").touch()
    with pytest.raises(TunerError, match=r"b.csv: the file is empty"):
        load(tmp_path)
    (tmp_path / "b.csv").write_text("time,ppg\n")
    with pytest.raises(TunerError, match=r"b.csv: it holds no rows"):
        load(tmp_path)


@pytest.mark.parametrize("rows", [slice(None), slice(300, 1500)])
def test_a_copy_or_an_excerpt_would_leak(rows, recording, tmp_path):
    forms.save(forms.frame(recording), tmp_path, "ann.csv")
    forms.save(forms.frame(recording)[rows], tmp_path, "bo.tsv", sep="\t")
    with pytest.raises(TunerError, match=r"'ann' and 'bo' .* same recording.*leak"):
        load(tmp_path)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "study.csv",
            "File;Subject;Activity;Reference;Notes\nraw\\a.csv;007;row;run_reference.csv;tired\n"
            "raw/b.csv;Zoë;;;\n",
        ),
        (
            "manifest.toml",
            '[[recording]]\nfile = "raw/a.csv"\nsubject = "007"\nactivity = "row"\n'
            'reference = "run_reference.csv"\n[[recording]]\nfile = "raw/b.csv"\nsubject = "Zoë"',
        ),
    ],
)
def test_manifest(name, text, people, tmp_path):
    put(people, tmp_path, "raw/a.csv", "raw/b.csv", "raw/not_listed.csv")
    forms.save_windows(people[0], tmp_path)
    (tmp_path / name).write_text(text, encoding="utf-8-sig")
    for source in (tmp_path, tmp_path / name):
        dataset = load(source)
        assert labels(dataset) == [("a", "007", "row"), ("b", "Zoë", "")]
        assert [recording.has_reference for recording in dataset] == [True, False]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('file = "gone.csv"', "entry 1: there is no file"),
        ('file = "a.csv"\nsubjcet = "x"', "Did you mean 'subject'"),
        ('file = "a.csv"\nrate_hz = "fast"', "rate_hz cannot be 'fast'"),
        ('subject = "x"', "names no file"),
        ('file = "manifest.toml"', "lists itself"),
        ("file = a.csv", "not valid TOML"),
    ],
)
def test_mistakes_in_a_manifest(entry, message, people, tmp_path):
    put(people, tmp_path, "a.csv")
    (tmp_path / "manifest.toml").write_text(f"[[recording]]\n{entry}\n")
    with pytest.raises(TunerError, match=f"manifest.toml.*{message}"):
        load(tmp_path)


def test_files_given_together_are_one_recording(recording, tmp_path):
    forms.separate_files(recording, tmp_path)
    for sources in ([tmp_path / "run_ppg.csv"], sorted(tmp_path.iterdir())):
        (read,) = load(*sources)
        assert read.fingerprint == recording.fingerprint


@pytest.mark.parametrize(
    ("member", "size", "message"),
    [
        ("../outside.csv", 9, "points outside"),
        ("C:\\outside.csv", 9, "points outside"),
        ("zeros.csv", 51_000_000, "would expand to"),
        ("inner/empty.csv", 0, r"a.zip/inner/empty.csv: the file is empty"),
    ],
)
def test_zip_files_stay_within_bounds(member, size, message, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(member, bytes(size))
    with pytest.raises(TunerError, match=message):
        load(tmp_path / "a.zip")


def test_a_cut_off_zip_file(recording, tmp_path):
    forms.zipped(recording, tmp_path)
    path = tmp_path / "export.zip"
    path.write_bytes(path.read_bytes()[:999])
    with pytest.raises(TunerError, match=r"export.zip: it is cut off"):
        load(tmp_path)
