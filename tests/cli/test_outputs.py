"""No command replaces a file that it should not, or claims to have written one."""

import json
import os
import shutil
import stat
from pathlib import Path

import pytest

import tuner
from tests.helpers import QUICK, SHIFT, biased, counting
from tuner._files import replacing
from tuner.outputs.destinations import check_out, check_plot
from tuner.simulation.writing import write_recordings

PEOPLE = [biased(name, 6, windows=10) for name in "ab"]
SEARCH = ["--budget", 3, "--jobs", 1, "--no-report"]
DIFF = "--- a/x.c\n+++ b/x.c\n@@ -1 +1 @@\n-1\n+2\n"
READER = """
import json, pathlib, numpy as np, tuner
TABLE = json.loads(pathlib.Path(__file__).with_name("table.json").read_text())
@tuner.algorithm(tuner.Parameter("bpm", 60.0, low=40, high=200))
def mine(signals, bpm):
    return np.full(signals.n_windows, bpm + TABLE["bpm"])
"""


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("watch.toml", 'sources = ["a.c"]\n[parameters]\nA = { low = 1, high = 2 }'),
        ("watch.toml", 'sources = ["a.c"]'),
        ("study.toml", 'command = "tune"\nalgorithm = "hmm"\n[params]\nshift_bpm = 1'),
        ("pyproject.toml", '[project]\nname = "mine"'),
        ("newer.toml", "format = 99\n[params]\nshift_bpm = 1"),
        ("result.json", '{"mae": 1, "params": {"shift_bpm": 1}}'),
        ("list.json", "[1]"),
        ("wrist.csv", "time,ppg\n0,1\n"),
        ("wrist.mat", "MATLAB\0\x01\x02"),
        ("notes", "# Only a comment"),
    ],
)
def test_out_replaces_nothing_but_constants(name, content):
    Path(name).write_text(content)
    with pytest.raises(tuner.TunerError, match=f"{name} exists and is not a file of constants"):
        tuner.tune(counting(calls := []), PEOPLE, out=name, **QUICK)
    assert (Path(name).read_text(), calls) == (content, [])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["c.toml", "c.json"])
@pytest.mark.parametrize("by", [None, "subject"])
def test_out_replaces_its_own_file_and_keeps_its_mode(name, by):
    Path(name).touch(mode=0o600)
    for seed in (1, 2):
        tuner.tune(SHIFT, PEOPLE, by=by, out=name, budget=3, seed=seed, **QUICK)
    assert "seed 2" in Path(name).read_text()
    assert stat.S_IMODE(Path(name).stat().st_mode) == 0o600


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_params_may_be_tuned_in_place(encoding):
    Path("c.toml").write_text("shift_bpm = 1\r\n", encoding)
    result = tuner.tune(SHIFT, PEOPLE, params="c.toml", out="c.toml", budget=20, **QUICK)
    assert tuner.evaluate(SHIFT, PEOPLE, params="c.toml", **QUICK).params == result.params


@pytest.mark.parametrize("out", ["table.json", "link.json"])
def test_an_input_that_looks_like_constants_is_kept(out):
    Path("mine.py").write_text(READER)
    Path("table.json").write_text('{"bpm": 1}')
    Path("link.json").symlink_to("table.json")
    with pytest.raises(tuner.TunerError, match="is an input of this command"):
        tuner.tune("mine.py:mine", PEOPLE, out=out, **QUICK)


def test_only_an_empty_file_or_our_own_patch_is_replaced_by_a_patch():
    ours = f"# Constants for shift, tuned by ppg-tuner 0.3.0.\n{DIFF}"
    for content in ("", ours, ours.replace("\n", "\r\n"), f"In this folder: patch -p1\n{ours}"):
        Path("a.patch").write_text(content)
        check_out(Path("a.patch"), [SHIFT])
    for content in ("--- My notes ---\n", DIFF):
        Path("a.patch").write_text(content)
        with pytest.raises(tuner.TunerError, match="is not a patch"):
            check_out(Path("a.patch"), [SHIFT])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["p", "p.png", "p.svg", "p.pdf", "p.JPG"])
def test_a_plot_replaces_only_a_plot(name):
    from matplotlib.figure import Figure

    Figure((1, 1)).savefig(name, format=name[2:].lower() or "png")
    check_plot(Path(name))
    Path(name).write_text("%PDF-1.5 my thesis")
    with pytest.raises(tuner.TunerError, match="is not such a picture"):
        tuner.estimate(counting(calls := []), PEOPLE[0], plot=name)
    assert not calls


@pytest.mark.slow
@pytest.mark.skipif(not os.access("/dev/full", os.W_OK), reason="no full device")
def test_a_failed_write_fails_after_all_else_is_kept(cli):
    Path("mine.py").write_text(READER)
    Path("table.json").write_text('{"bpm": 1}')
    write_recordings(PEOPLE, "people")
    said = cli("tune", "mine.py:mine", "people", *SEARCH, "--out", "/dev/full", status=2).stderr
    assert "No space left" in said
    assert Path(said.partition("A copy is ")[2].partition(".\n")[0]).is_file()
    [run] = json.loads(cli("runs", "--json").stdout)["runs"]
    assert run["status"] == "FINISHED"
    with pytest.raises(tuner.TunerError) as caught:
        tuner.tune(SHIFT, PEOPLE, out="/dev/full", budget=3, **QUICK)
    assert caught.value.result.params


def test_curve_refuses_out(cli):
    write_recordings(PEOPLE, "people")
    assert "no constants" in cli("curve", "hmm", "people", "--out", "c.toml", status=2).stderr


def test_an_experiment_is_checked_whole_before_its_first_study(cli, workspace):
    write_recordings(PEOPLE, "people")
    top = 'algorithm = "hmm"\ndata = "people"\ncommand = "tune"\n'
    Path("e.toml").write_text(f'{top}[[study]]\n[[study]]\nout = "e.toml"')
    assert "e.toml exists and is not" in cli("run", "e.toml", status=2).stderr
    assert not (workspace / "studies").exists()


@pytest.mark.parametrize("file", ["manifest.toml", "a.csv"])
def test_what_was_added_to_written_recordings_is_kept(file):
    write_recordings(PEOPLE, "people")
    shutil.copy("people/a.csv", "people/mine.csv")
    path = Path("people", file)
    added = path.read_text() + "[[recording]]\nfile = 'mine.csv'\n"
    path.write_text(content := "t,green\n0,1\n" if file == "a.csv" else added)
    with pytest.raises(tuner.TunerError, match="would be overwritten"):
        write_recordings(PEOPLE, "people")
    assert path.read_text() == content


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "file").write_text("old")

    def interrupted():
        with replacing(path) as file:
            file.write(b"new")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
