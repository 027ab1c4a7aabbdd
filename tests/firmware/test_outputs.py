"""A patch must not break what the training data does not show."""

import re
import shutil

import numpy as np
import pytest

import tuner
from tests.firmware.making import apply, glue, load, one_file, shown
from tests.helpers import QUICK, ROOT, biased
from tuner.estimators.registry import get_algorithm
from tuner.simulation.probe_signals import KINDS, Pulse, noise_like, pulse_like

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("compiler")]

DECLARATION = "void tuner_output(const char *name, float value, float tolerance);\n"
OPTIONS = {"budget": 24, **QUICK}


def test_another_output_is_a_column_of_the_estimates(folder):
    body = 'static int n; if (++n > 100) tuner_output("spo2", 97, 1); return 70;'
    columns = tuner.estimate(one_file(folder, DECLARATION + glue(body)), biased("a", 0, windows=3))
    np.testing.assert_equal(columns["spo2"], [np.nan, np.nan, 97])


@pytest.mark.parametrize(
    "report",
    ['tuner_output("spo2", 98 - GAIN / 4.0f, 1)', 'tuner_output("spo2", GAIN > 4 ? NAN : 98, 1)'],
)
def test_a_constant_moves_only_as_far_as_another_output_allows(folder, report):
    source = f"#include <math.h>\n#define GAIN 0\n{DECLARATION}" + glue(
        f"{report}; return 90 + GAIN;"
    )
    watch, data = (
        one_file(folder, source, "GAIN = { low = 0, high = 16, step = 4 }"),
        biased("a", 10),
    )
    result = tuner.tune(watch, data, **OPTIONS)
    assert result.params == {"GAIN": 4}
    assert any("changes the output spo2" in note for note in result.notes)
    assert not any("spo2" in warning for warning in result.warnings)
    unguarded = tuner.tune(watch, data, probes=False, **OPTIONS)
    assert unguarded.params == {"GAIN": 16}
    assert any("output spo2" in warning for warning in unguarded.warnings)


@pytest.mark.parametrize(
    ("calls", "message"),
    [
        ('tuner_output("=SUM(A1)", 1, 1);', "Use letters, digits and _"),
        ('tuner_output("bpm", 1, 1);', "none of bpm"),
        ('tuner_output("spo2", 1, -1);', "the tolerance -1"),
        ("".join(f'tuner_output("x{n}", 1, 1);' for n in range(10)), "over 8 names"),
    ],
)
def test_mistakes(folder, calls, message):
    with pytest.raises(tuner.TunerError, match=message):
        shown(one_file(folder, DECLARATION + glue(f"{calls} return 70;")))


def test_the_oximeter_is_tuned_and_nothing_else_breaks(folder):
    shutil.copytree(ROOT / "examples" / "firmware" / "oximeter", folder / "oximeter")
    tuner.scan(folder / "oximeter", out=(toml := folder / "oximeter.toml"))
    before = get_algorithm(toml)
    time_s = np.arange(1500) / 25
    pulse, steps, slow = (np.sin(2 * np.pi * bpm / 60 * time_s) for bpm in (75, 165, 51))

    def recording(name, artefact):
        wave = 2000 + 20 * (pulse + artefact)
        options = {"rate_hz": 25, "name": name, "reference_bpm": [75] * 27}
        return tuner.Recording([wave, wave], acc=np.array([steps] * 3), **options)

    # The start follows the steps of one. On the other it follows a wave that a floor would cut off.
    runner, breather = recording("runner", 2 * steps), recording("breather", 2.5 * slow)
    names = ("K", "MOTION_WEIGHT", "MIN_SHARE", "TASK_STACK_WORDS", "N_WEIGHTS")
    space = {name: before.search_space[name] for name in names}  # All of them would take a minute.
    out = folder / "tuned.patch"
    result = tuner.tune(toml, [runner, breather], space=space, budget=16, out=out, **QUICK)
    assert result.mae < 0.7 * result.baseline_mae
    assert result.metrics["failed_candidates"] <= 0.1 * result.metrics["candidates"]
    left_out = {row["constant"] for row in result.tables["narrowed"] if not row["searched"]}
    assert {"TASK_STACK_WORDS", "N_WEIGHTS"} <= left_out

    apply(out.read_bytes(), folder)
    after, signals = get_algorithm(toml), runner.signals
    assert shown(after, pulse_like(signals, Pulse(45, 0.3), 20))[-1] == pytest.approx(45, abs=2)
    shared = noise_like(signals, 20 * len(KINDS) - 3, 200)
    assert np.corrcoef(shared.ppg)[0, 1] > 0.99 and np.isnan(shown(after, shared)).mean() > 0.9
    spo2 = [tuner.estimate(each, runner)["spo2"] for each in (before, after)]
    np.testing.assert_allclose(*spo2, atol=1)


def test_the_manuals_glue_runs_a_task_that_never_returns(folder):
    page = (ROOT / "docs" / "firmware.md").read_text("utf-8")
    [glue_c] = [code for code in re.findall(r"(?s)```c\n(.*?)```", page) if "ucontext" in code]
    task = """int sensor_wait(void);
    int shown_bpm;
    void pulse_task(void) {
        int sum = 0;
        for (;;) shown_bpm = sum += sensor_wait() > 0;
    }"""
    watch = load(folder, 'sources = ["task.c", "glue.c"]', {"task.c": task, "glue.c": glue_c})
    assert shown(watch) == [80, 100, 120]
