"""What a study of firmware says in its patch and its answer."""

import subprocess

import pytest

import tuner
from tests.algorithms.programs.making import apply, glue, one_file
from tests.helpers import QUICK, biased

LEVEL = "#define LEVEL 90\n#define IDLE 7\n" + glue("return LEVEL + 0 * IDLE;")
RANGES = "LEVEL = { low = 60, high = 140, step = 10 }\nIDLE = { low = 0, high = 9 }"
OPTIONS = {"budget": 6, **QUICK}


def test_a_patch_carries_its_verdict_and_its_history(compiler, folder):
    watch, data = one_file(folder, LEVEL, RANGES), [biased(name, 10) for name in "abc"]
    result = tuner.crossval(watch, data, out=folder / "tuned.patch", **OPTIONS)
    patch = (folder / "tuned.patch").read_text()
    header = " ".join(line[2:].strip() for line in patch.splitlines() if line.startswith("# "))
    for part in ("3 recordings of 3 people", "held-out, live", f"{result.mae:.2f} bpm against"):
        assert part in header
    for part in ("Coverage", "no pulse", "Warning", "putting it back", "Command: tuner crossval"):
        assert part in header
    assert "+#define LEVEL 1" in patch and "+#define IDLE" not in patch
    subprocess.run(["git", "apply", "--check", "tuned.patch"], cwd=folder, check=True)
    apply(patch.encode(), folder)
    assert tuner.crossval(str(folder / "watch.toml"), data, **OPTIONS).sample == "in-sample"


@pytest.mark.parametrize("biases_bpm", [(-10, -10, -10), (10, -30)])
def test_with_no_held_out_gain_the_patch_is_empty(compiler, folder, biases_bpm):
    data = [biased(f"p{n}", bias) for n, bias in enumerate(biases_bpm)]
    out = folder / "tuned.patch"
    result = tuner.crossval(
        one_file(folder, LEVEL, RANGES), data, out=out, choice="best", **OPTIONS
    )
    assert result.mae >= result.baseline_mae
    assert out.read_bytes() == b"" and "There is nothing to apply" in result.summary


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
