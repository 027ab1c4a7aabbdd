"""What a study of firmware says in its patch and its answer."""

import re
import subprocess

import pytest

import tuner
from tests.firmware.making import apply, glue, one_file
from tests.helpers import QUICK, biased
from tuner.report.tables import screen_tables

pytestmark = pytest.mark.slow
LEVEL = "#define LEVEL 90\n#define IDLE 7\n" + glue("return LEVEL + 0 * IDLE;")
RANGES = "LEVEL = { low = 60, high = 140, step = 10 }\nIDLE = { low = 0, high = 9 }"
OPTIONS = {"budget": 6, **QUICK}


def test_a_patch_carries_its_verdict_and_its_history(compiler, folder):
    watch, data = one_file(folder, LEVEL, RANGES), [biased(name, 10) for name in "abc"]
    result = tuner.crossval(watch, data, out=folder / "tuned.patch", **OPTIONS)
    patch = (folder / "tuned.patch").read_text()
    header = header_of(folder / "tuned.patch")
    for part in ("3 recordings of 3 people", "held-out, live", f"{result.mae:.2f} bpm against"):
        assert part in header
    for part in ("Coverage", "no pulse", "Warning", "putting it back", "Command: tuner crossval"):
        assert part in header
    assert "+#define LEVEL 1" in patch and "+#define IDLE" not in patch
    subprocess.run(["git", "apply", "--check", "tuned.patch"], cwd=folder, check=True)
    apply(patch.encode(), folder)
    assert tuner.crossval(str(folder / "watch.toml"), data, **OPTIONS).sample == "in-sample"


def header_of(path):
    lines = path.read_text().splitlines()
    return " ".join(line[2:].strip() for line in lines if line.startswith("# "))


def test_the_header_lists_a_changed_constants_other_uses_and_its_comment(compiler, folder):
    source = (
        "#define LEVEL 90 /* 1.5 Hz */\n#define IDLE 7 // a week\n#if 0\nint unused = LEVEL;\n"
        "#endif\nint alarm_bpm = LEVEL + 30;\n" + glue("return LEVEL + 0 * IDLE;")
    )
    out = folder / "tuned.patch"
    tuner.tune(one_file(folder, source, RANGES), biased("a", 10), out=out, **OPTIONS)
    assert "Used at pulse.c:6, pulse.c:8. Check that the comment on its" in header_of(out)
    assert '"1.5 Hz"' in header_of(out) and "a week" not in header_of(out)


def test_a_change_with_no_cost_says_why(compiler, folder):
    source = "#define LOW 90\n#define HIGH 95\n#define IDLE 7\n" + glue("return LOW + 0 * IDLE;")
    ranges = "LOW = { choices = [90, 110] }\nHIGH = { choices = [95, 120] }\nIDLE = { value = 3 }"
    watch = one_file(folder, source, ranges, 'constraints = ["LOW < HIGH"]')
    out = folder / "tuned.patch"
    result = tuner.tune(watch, biased("a", 10), out=out, **OPTIONS | {"budget": 12})
    assert result.params == {"LOW": 110, "HIGH": 120, "IDLE": 3}
    assert re.search(
        r"HIGH: 95 to 120; its effect on the error cannot be measured \([^)]*LOW < HIGH",
        header_of(out),
    )
    assert (
        "IDLE: 7 to 3; its effect on the error cannot be measured (this value was given"
        in header_of(out)
    )
    [row] = [row for row in screen_tables(result)[-1].rows if row[0] == "HIGH"]
    assert "LOW < HIGH" in row[-1]


def test_a_study_that_saves_no_patch_leaves_no_history(compiler, folder):
    tuner.tune(one_file(folder, LEVEL, RANGES), biased("a", 10), **OPTIONS)
    assert sorted(file.name for file in folder.iterdir()) == ["pulse.c", "watch.toml"]


@pytest.mark.parametrize("biases_bpm", [(-10, -10, -10), (10, -30)])
def test_with_no_held_out_gain_the_patch_is_empty(compiler, folder, biases_bpm):
    data = [biased(f"p{n}", bias) for n, bias in enumerate(biases_bpm)]
    out = folder / "tuned.patch"
    result = tuner.crossval(
        one_file(folder, LEVEL, RANGES), data, out=out, choice="best", **OPTIONS
    )
    assert result.mae >= result.baseline_mae
    assert out.read_bytes() == b"" and "There is nothing to apply" in result.summary


def test_a_wearer_who_keeps_the_populations_constants_gets_them_as_a_patch(compiler, folder):
    data, out = [biased(name, 10) for name in "abc"], folder / "me.patch"
    options = OPTIONS | {"budget": 12, "subject": "a", "out": out}
    result = tuner.personalize(one_file(folder, LEVEL, RANGES), data, **options)
    assert result.outcome == "population" and "nothing to apply" not in result.summary
    assert "+#define LEVEL 110" in out.read_text()
    header = " ".join(line[2:].strip() for line in out.read_text().splitlines())
    assert f"{result.mae:.2f} bpm against {result.metrics['start_mae']:.2f} with the def" in header


def test_only_our_own_patch_for_this_firmware_is_replaced(compiler, folder):
    watch, out = one_file(folder, LEVEL, RANGES), folder / "tuned.patch"
    for _ in range(2):
        tuner.tune(watch, biased("a", 10), out=out, **OPTIONS)
    ours = out.read_text()
    by_hand = "".join(line for line in ours.splitlines(True) if not line.startswith("# "))
    for text in (by_hand, ours.replace("for watch,", "for ring,")):
        out.write_text(text)
        with pytest.raises(tuner.TunerError, match="not a patch that ppg-tuner wrote for watch"):
            tuner.tune(watch, biased("a", 10), out=out, **OPTIONS)
        assert out.read_text() == text


@pytest.mark.parametrize("study", [tuner.evaluate, tuner.tune])
def test_firmware_that_never_gives_a_reading_is_an_error(compiler, folder, study):
    watch = one_file(
        folder,
        "#define TOP 65535\n" + glue("return ppg[0] < TOP ? 70 : 0;"),
        "TOP = { low = 1, high = 65535 }",
    )
    bright = biased("a", 0).replace(ppg=biased("a", 0).ppg + 2e6)
    with pytest.raises(tuner.TunerError, match=r"(?s)never gives a reading.*2,000,\d+.*\[input\]"):
        study(watch, bright, **QUICK)


def test_a_study_runs_its_start_under_the_sanitisers(compiler, folder):
    source = "#define AT 4\nstatic volatile int past[4], at = AT;\n"
    watch = one_file(
        folder, source + glue("return 90 + 0 * past[at];"), "AT = { low = 0, high = 4 }"
    )
    result = tuner.tune(watch, biased("a", 0), **OPTIONS | {"budget": 1})
    assert any(
        "sanitisers, with the start" in each and "pulse.c:4" in each for each in result.warnings
    )
