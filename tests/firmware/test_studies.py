"""The examples and the manual's page, through whole studies."""

import json
import re
import shutil

import numpy as np
import pytest

import tuner
from tests.firmware.making import apply, glue, one_file, write
from tests.helpers import QUICK, ROOT, biased

pytestmark = pytest.mark.slow
EXAMPLES = ROOT / "examples"


@pytest.mark.parametrize(
    ("example", "needs"),
    [
        ("firmware/band.toml", "c++"),
        ("firmware/ring.toml", "c++"),
        ("firmware/oximeter.toml", "cc"),
        ("command/python/beats.toml", "python3"),
        ("command/octave/spectral.toml", "octave"),
    ],
)
def test_an_example_reads_a_clean_pulse(example, needs):
    if not shutil.which(needs):
        pytest.skip(f"needs {needs}")
    wave = 2000 + 50 * np.sin(2 * np.pi * 96 / 60 * np.arange(1000) / 50)
    bpm = tuner.estimate(str(EXAMPLES / example), tuner.Recording(wave, rate_hz=50))["bpm"]
    assert bpm[-3:] == pytest.approx([96] * 3, abs=3)


def test_the_page_leads_to_a_patch_with_the_scored_figure(compiler, folder, cli, people_folder):
    page = (ROOT / "docs" / "firmware.md").read_text("utf-8")
    glue_c, toml = (re.search(rf"(?s)```{kind}\n(.*?)```", page)[1] for kind in ("c", "toml"))
    shutil.copytree(EXAMPLES / "firmware" / "c", folder / "c")
    write(folder, {"watch_glue.c": glue_c, "watch.toml": toml})
    study = [folder / "watch.toml", people_folder, "--json", "--jobs", 1, "--no-report"]
    search = ["--budget", 5, "--choice", "best", "--set", "MAX_STEP=7", "--out", "tuned.patch"]
    tuned = json.loads(cli("tune", *study, *search).stdout)
    assert tuned["params"] != {"MAX_STEP": 20, "HISTORY": 125}
    apply((folder.parent / "tuned.patch").read_bytes(), folder)
    assert json.loads(cli("evaluate", *study).stdout)["mae"] == tuned["mae"]


def test_a_crash_is_in_the_trials_and_the_study_goes_on(compiler, folder):
    source = "#define BPM 60\n" + glue("return BPM + 1 / (BPM - 80);")
    algorithm = one_file(folder, source, "BPM = { choices = [80, 60, 110] }")
    two = [biased(name, 10) for name in "ab"]
    result = tuner.tune(algorithm, two, budget=12, choice="best", **QUICK)
    remarks = {bpm: remark for bpm, _, remark in result.searches[0].trials}
    assert "division by zero" in remarks[80]
    assert result.params == {"BPM": 110}
    with pytest.raises(tuner.TunerError, match=r"(?s)starting constants.*pulse.c:3: division"):
        tuner.tune(algorithm, two, set={"BPM": 80}, **QUICK)


def test_keeping_quiet_gains_nothing(compiler, folder, people):
    two = list(people)[:2]
    source = "#define QUIET 0\n" + glue("static int n; return QUIET && ++n > 200 ? 0 : 70;")
    algorithm = one_file(folder, source, "QUIET = {}")
    loud, quiet = (tuner.evaluate(algorithm, two, set={"QUIET": q}, **QUICK) for q in (0, 1))
    assert quiet.mae == loud.mae
    assert (loud.coverage, quiet.coverage) == pytest.approx((1, 1 / two[0].n_windows))
