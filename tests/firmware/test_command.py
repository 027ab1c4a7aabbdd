import re
import shutil

import cloudpickle
import numpy as np
import pytest

import tuner
from tests.firmware.making import RAMP, load, shown, write
from tuner.errors import MachineError, TunerError
from tuner.model.signals import Signals


def script(folder, text, words="", more=""):
    return load(folder, f'command = ["sh", "my run.sh", {words}]\n{more}', {"my run.sh": text})


def test_a_window_gets_the_last_line_at_or_before_its_end(folder):
    lines = r"time,bpm\nloading 1,2\n7.9,50\n8, 60\r\n8.01,70\n9,0\n1.2e1,80\n12.1,90\n5,40\nbye"
    np.testing.assert_array_equal(shown(script(folder, f"printf '{lines}'")), [60, np.nan, 80])
    assert np.isnan(shown(script(folder, "echo 9,NaN"))).all()


@pytest.mark.parametrize("word", ["None", "null", "NA", "", "--", " no pulse\\r", "-nan"])
def test_any_word_for_no_reading(folder, word):
    lines = rf"8,60\n9.0,{word}\n11,70"
    np.testing.assert_array_equal(shown(script(folder, f"printf '{lines}'")), [60, np.nan, 70])


def test_what_it_writes_reaches_neither_the_users_files_nor_its_next_run(folder):
    files = {"notes.txt": "1,60\n", "data/more.txt": "9,70\n"}
    write(folder, files)
    (folder / "link.txt").symlink_to(folder / "notes.txt")
    text = "cat notes.txt data/*; echo 11,1 | tee notes.txt link.txt data/new >>data/more.txt\n"
    algorithm = script(folder, text + 'echo "echo 11,2" > x; mv x "$0"')
    assert [shown(algorithm) for _ in range(3)] == [[60, 70, 70]] * 3
    assert {name: (folder / name).read_text() for name in files} == files
    assert not (folder / "data/new").exists()


def test_what_is_too_large_to_copy_is_named(folder, monkeypatch):
    monkeypatch.setattr("tuner.firmware.run.scratch_copy.MOST_FILES", 5)
    write(folder, {f"many/{number}": "" for number in range(9)})
    with pytest.raises(TunerError, match="copy of the folder that lacks many"):
        shown(script(folder, "cat many/1"))


def test_what_it_is_given(folder, tmp_path):
    words = f'"{tmp_path}/seen", "{{text}}", "-x={{x}},{{n}},{{on}}", "{{print}}"'
    more = """[input]
    acc_counts_per_g = 1000
    [parameters]
    text = { default = "a", choices = ["a", "b"] }
    x = { default = 1, low = 0.5, high = 2 }
    n = { default = 1, low = 0, high = 2 }
    on = { default = true }"""
    algorithm = script(folder, '{ printf "%s\\n" "$2" "$3" "$4"; head -3; } > "$1"', words, more)
    signals = Signals(np.vstack([RAMP.ppg, -RAMP.ppg]), np.full((3, 121), 0.25), 10.0)
    shown(algorithm, signals, text="$(touch x); {n} *", x=0.1 + 0.2)
    assert (tmp_path / "seen").read_text().splitlines() == [
        "$(touch x); {n} *",
        "-x=0.30000000000000004,1,true",
        "{print}",
        "time,ppg1,ppg2,acc_x,acc_y,acc_z",
        "0,1,-1,250,250,250",
        "0.1,2,-2,250,250,250",
    ]
    assert algorithm.patch is None


def test_watched_files_travel_and_others_stay_within_reach(folder):
    write(folder, {"lib/a.txt": "1,60\n", "unlisted.txt": "9,70\n"})
    algorithm = script(folder, "cat lib/a.txt unlisted.txt; true", more='files = ["lib"]')
    write(folder, {"lib/a.txt": "1,61\n"})
    assert shown(algorithm) == [60, 70, 70]
    edited = script(folder, "cat lib/a.txt unlisted.txt; true", more='files = ["lib"]')
    assert len({algorithm.source_hash, edited.source_hash, script(folder, "").source_hash}) == 3
    shutil.rmtree(folder)
    assert shown(cloudpickle.loads(cloudpickle.dumps(edited))) == [61] * 3


def test_a_program_of_the_users_own_is_copied_too(folder):
    write(folder, {"run": "#!/bin/sh\necho 1,60"})
    with pytest.raises(TunerError, match="make it executable"):
        load(folder, 'command = ["./run"]')
    (folder / "run").chmod(0o700)
    algorithm = load(folder, 'command = ["./run"]')
    (folder / "run").unlink()
    assert shown(algorithm) == [60] * 3
    with pytest.raises(MachineError, match="needs 'no-such-tool', which is not installed"):
        load(folder, 'command = ["no-such-tool"]')


@pytest.mark.slow
def test_the_check_requires_little_and_advises_the_rest(folder, cli):
    script(folder, """awk -F, 'NR > 1 { print $1 "," $2 / 20 }'""")
    required, advice = cli("check", folder / "watch.toml").stdout.split("Advice only")
    assert "no sample after" in required
    assert "at any gain" in advice
    peeks = script(folder, """awk -F, 'NR > 1 { print $1 - 0.04 "," $2 }'""")
    with pytest.raises(TunerError, match="must, but does not: use no sample after"):
        tuner.check_algorithm(peeks)
    with pytest.raises(TunerError, match="must, but does not: give the same estimates"):
        tuner.check_algorithm(script(folder, "echo 1,$$"))
    with pytest.raises(TunerError, match="does not run: sh ended with exit status 1\nbroken"):
        tuner.check_algorithm(script(folder, "echo broken; exit 1"))


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ("budget = 3", "give either sources"),
        ('command = ["sh"]\nsources = ["a.c"]', "give either sources"),
        ('sources = ["gone.c"]', "there is no file"),
        ('sources = ["watch.toml"]', "not a C or C++ file"),
        ("command = []", "command is empty"),
        ('command = ["sh"]\nfile = ["x"]', "Did you mean 'files'?"),
        ('command = ["sh"]\n[input]\nrate = 25', "Did you mean 'rate_hz'?"),
        ('command = ["sh"]\n[input]\nrate_hz = "25"', "without quotes"),
        ('command = ["sh"]\n[input]\nppg_sd = 0', "above 0"),
        ('command = ["sh"]\n[parameters]\na = { default = 1 }', "never gets a"),
        ('command = ["sh", "{a}"]\n[parameters]\na = { low = 0, high = 1 }', "a needs a default"),
        ('command = ["sh", "{a}"]\n[parameters]\na = [1, 2]', "a range or choices"),
    ],
)
def test_mistakes_in_the_toml(folder, toml, message):
    with pytest.raises(TunerError, match=rf"watch\.toml: .*{re.escape(message)}"):
        load(folder, toml)
