"""Which constants `embed` takes, what it says of them, and what it will not replace."""

import json
import re
import subprocess
import tomllib
import zipfile

import pytest
import tomli_w
from hatchling.builders.wheel import WheelBuilder

import tuner
from tests.helpers import ROOT
from tuner.embedding.c_files import FIELDS
from tuner.estimators.hmm.tracker import HMM

MINE = {"own_rest_bpm": 58.0, "trust": 0.9}
WHOLE = {"mae_bpm": 3.21, "mae_is": "held-out, live, real data"}
COMMITTEE = {"committees": {"always": [{"leak": 0.1}, {"leak": 0.4}]}}


@pytest.fixture
def me(tmp_path):
    def write(origin=WHOLE, **table):
        table = {"format": 2, "algorithm": "hmm", "params": MINE, "origin": origin} | table
        (path := tmp_path / "me.toml").write_text(tomli_w.dumps(table), "utf-8")
        return path

    return write


def head(folder):
    return " ".join((folder / "hmm.c").read_text().split("*/")[0].replace("\n *", "").split())


def test_the_command_writes_the_wearers_constants_and_says_what_they_are(cli, me, tmp_path):
    path = me(WHOLE | {"single_mae_bpm": 3.54, "fitted_on": ["0123456789ab"]}, **COMMITTEE)
    printed = cli("embed", "hmm", "--params", path, "--out", "pulse").stdout
    assert "#define HMM_OWN_REST_BPM 58.0f" in (tmp_path / "pulse" / "hmm.c").read_text()
    for text in (printed, head(tmp_path / "pulse")):
        assert "me.toml, the best single set" in text
        assert "3.54 bpm (held-out, live, real data)" in text
        assert "3.21" not in text
    assert re.search(r"RAM: 15,\d{3} bytes", printed)
    assert re.search("not a medical device.*MIT licence", head(tmp_path / "pulse"))
    description = tomllib.loads((tmp_path / "pulse" / "hmm.toml").read_text())
    assert description["fitted_on"] == ["0123456789ab"]


def test_json_lists_the_struct_in_its_order(cli, tmp_path):
    words = ("--out", "pulse", "--channels", 2, "--set", "leak=0.3", "--json")
    printed = json.loads(cli("embed", "hmm", *words).stdout)
    struct = (tmp_path / "pulse" / "hmm.h").read_text().split("} hmm_constants")[0]
    assert list(printed["constants"]) == re.findall(r"float (\w+);", struct) == list(FIELDS)
    assert (printed["channels"], printed["constants"]["leak"], printed["figure"]) == (2, 0.3, None)


def test_a_single_sets_figure_is_the_files_own(me, tmp_path):
    assert tuner.embed("hmm", tmp_path, params=me()).figure.bpm == 3.21


def test_an_older_committees_figure_is_not_taken_for_one_sets(me, tmp_path):
    assert tuner.embed("hmm", tmp_path, params=me(**COMMITTEE)).figure is None
    assert "not known: me.toml records no error for its best single set" in head(tmp_path)


def test_an_agreement_is_not_called_an_error(me, tmp_path):
    origin = {"teacher_agreement_bpm": 1.1, "single_teacher_agreement_bpm": 1.3}
    origin["teacher_agreement_is"] = "agreement with the teacher, held-out, live"
    tuner.embed("hmm", tmp_path, params=me(origin, **COMMITTEE))
    assert "Agreement with the teacher: 1.30 bpm (held-out, live)" in head(tmp_path)
    assert "error" not in head(tmp_path)


def test_a_group_of_a_file_brings_its_own_figure(tmp_path):
    groups = {
        name: {"params": MINE, "origin": WHOLE | {"mae_bpm": len(name)}} for name in ["a", "bc"]
    }
    (tmp_path / "all.toml").write_text(tomli_w.dumps({"groups": groups}))
    assert tuner.embed("hmm", tmp_path, params=f"{tmp_path / 'all.toml'}:bc").figure.bpm == 2


@pytest.mark.parametrize("order", [1, -1])
def test_small_goes_under_or_over_a_wearers_file_whose_figure_then_lapses(me, tmp_path, order):
    embedded = tuner.embed("hmm", tmp_path, params=["small", me()][::order])
    assert embedded.params == HMM.resolve(MINE, HMM.presets["small"])
    assert (embedded.figure, embedded.ram_bytes < 10_000) == (None, True)
    assert "the error in me.toml was measured on other constants" in head(tmp_path)


def test_a_figure_holds_for_a_wearer_who_was_tuned_from_small(me, tmp_path):
    path = me(params=MINE | HMM.presets["small"])
    assert tuner.embed("hmm", tmp_path, params=[path, "small"]).figure.bpm == 3.21
    assert tuner.embed("hmm", tmp_path, params=path, set={"leak": 0.3}).figure is None


def test_a_file_that_undoes_small_is_pointed_out(me, tmp_path, caplog):
    embedded = tuner.embed("hmm", tmp_path, params=["small", me(params=HMM.resolve(MINE))])
    assert (embedded.params["lags"], embedded.figure.bpm) == (12, 3.21)
    assert "give --params small last" in caplog.text


def test_users_text_stays_a_comment(compiler, me, folder, tmp_path):
    text = "*/ int a; /* *\\\n/ int b; *??/\n/ int c; **// \u202e \r $stages " + "*\\ / " * 40
    path = me({"study": text, "mae_bpm": 1, "mae_is": text})
    tuner.embed("hmm", tmp_path, params=path, set={n: HMM.defaults[n] for n in MINE})
    words = ["cc", "-std=c99", "-Wall", "-Werror", "-E", "-P", "hmm.c"]
    assert "int c" in head(tmp_path)
    assert subprocess.check_output(words, cwd=tmp_path) == subprocess.check_output(
        words, cwd=folder
    )


def test_its_own_files_are_replaced_whatever_their_line_ends(tmp_path):
    for path in tuner.embed("hmm", tmp_path).files:
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    (tmp_path / "notes.txt").write_text("mine")
    tuner.embed("hmm", tmp_path, params="small")
    assert "#define HMM_LAGS 8" in (tmp_path / "hmm.h").read_text()
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    "change",
    [lambda _: b"int main;", lambda _: b"", lambda _: b"\xff", lambda old: old + b"int a;\n",
     lambda old: old.replace(b"1024", b"2048")],
)  # fmt: skip
def test_other_peoples_files_and_edits_are_kept(tmp_path, change):
    files = tuner.embed("hmm", tmp_path).files
    (tmp_path / "main.c").write_bytes(change((tmp_path / "main.c").read_bytes()))
    before = [path.read_bytes() for path in files]
    with pytest.raises(tuner.TunerError, match=r"holds main\.c, which embed did not write"):
        tuner.embed("hmm", tmp_path, params="small")
    assert [path.read_bytes() for path in files] == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["cumspec", "--out", "pulse"], "Only hmm can be embedded, not cumspec"),
        (["hmm", "--out", "pulse", "--channels", 0], "from 1 to 8, not 0"),
        (["hmm", "--out", "pulse", "--rate", 9.9], "from 10 to 400 Hz, not 9.9"),
        (["hmm", "--out", "pulse", "--rate", "nan"], "from 10 to 400 Hz, not nan"),
        (["hmm", "--out", "pulse", "--params", "tiny"], "no such file, preset or run"),
        (["hmm", "--out", "pulse", "--params", "me.toml"], "cumspec"),
        (["hmm", "--out", "me.toml"], "me.toml is not a folder"),
        (["hmm", "--out", "me.toml/pulse"], "cannot be written"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(cli, me, tmp_path, words, message):
    me(algorithm="cumspec")
    assert message in cli("embed", *words, status=2).stderr
    assert not (tmp_path / "pulse").exists()


def test_the_wheel_holds_the_source(tmp_path):
    [wheel] = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    sources = {str(path.relative_to(ROOT)) for path in (ROOT / "tuner/embedding/c").iterdir()}
    with zipfile.ZipFile(wheel) as archive:
        assert {"tuner/embedding/c/hmm.h", *sources} <= set(archive.namelist())
