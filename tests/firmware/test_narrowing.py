"""A study runs each of a program's numbers alone, and searches only those that are of use."""

import numpy as np
import pytest

import tuner
from tests.firmware.making import glue, one_file
from tests.helpers import QUICK, biased, scrambled

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("compiler")]

SOURCE = """#define LEVEL 90
#define STACK 512
#define ERROR_CODE -999
#define HALF 0.5f
#define TAPS 3
#define ONLY 4
static const int taps[TAPS] = {1, 2, 1};
""" + glue(
    "if (ppg[0] < 0) return ERROR_CODE;"
    "return (int)(LEVEL + 0.3f + HALF) + 0 * (taps[0] + STACK / (ONLY == 4) / (LEVEL < 125));"
)
RANGES = """LEVEL = { low = 60, high = 150 }
STACK = { low = 256, high = 1024 }
ERROR_CODE = { low = -2000, high = -500 }
HALF = { low = 0.1, high = 0.95 }
TAPS = { low = 1, high = 3 }
ONLY = { choices = [2, 4, 8] }
"""
OPTIONS = {"budget": 16, "probes": False, **QUICK}


def findings(result):
    return {row["constant"]: (row["searched"], row["reason"]) for row in result.tables["narrowed"]}


def test_numbers_that_crash_or_change_nothing_are_dropped_and_a_range_is_narrowed(folder):
    result = tuner.tune(one_file(folder, SOURCE, RANGES), biased("a", 10), **OPTIONS)
    found = findings(result)
    for name in ("STACK", "ERROR_CODE", "HALF"):
        assert found[name] == ("", "it does not change the estimates")
    assert not found["TAPS"][0] and "excess elements" in found["TAPS"][1]
    assert not found["ONLY"][0] and "division by zero" in found["ONLY"][1]
    assert found["LEVEL"][0] == "60 to 120" and "at 150 it failed" in found["LEVEL"][1]
    assert result.metrics["failed_candidates"] == 0
    assert {tuple(row[1:6]) for row in result.searches[0].trials} == {(512, -999, 0.5, 3, 4)}
    assert result.params["LEVEL"] == pytest.approx(110, abs=5)
    notes = " ".join(result.notes)
    for part in ("estimates: STACK, ERROR_CODE, HALF.", "probe: TAPS, ONLY.", "only at 60 to 120"):
        assert part in notes


def test_a_number_that_matters_only_after_another_has_moved_is_kept(folder):
    source = "#define LEVEL 90\n#define MORE 2\n" + glue("return LEVEL + MORE * (LEVEL > 95);")
    ranges = "LEVEL = { low = 80, high = 100 }\nMORE = { low = 0, high = 20 }"
    result = tuner.tune(one_file(folder, source, ranges), biased("a", 15), **OPTIONS)
    assert "narrowed" not in result.tables and result.params["MORE"] > 2


def test_an_undeclared_floor_and_half_of_a_formula_are_dropped(folder):
    """It counts the samples between rising crossings of the level, and smooths that rate."""
    source = "#define K 40\n#define KEPT 3\n" + glue(
        "static float since, bpm; static int low; since++; low |= ppg[0] < 99.5f;"
        "if (low && ppg[0] > 100.5f) { bpm = (bpm * KEPT + 3000 / since) / 4; since = low = 0; }"
        "return bpm < K ? K : bpm;"
    )
    watch = one_file(folder, source, "K = { low = 20, high = 120 }\nKEPT = { low = 1, high = 6 }")
    wave = 100 + np.sin(2 * np.pi * 2 * np.arange(3300) / 50)
    runner = tuner.Recording(wave, rate_hz=50, reference_bpm=[135] * 30)
    runner = runner.replace(ppg=np.where(np.arange(3300) < 300, 99, wave))
    result = tuner.tune(watch, runner, budget=16, **QUICK)
    found = findings(result)
    assert not found["KEPT"][0] and "misses a clean pulse" in found["KEPT"][1]
    assert not found["K"][0] and "misses a clean pulse of 45 bpm" in found["K"][1]
    assert result.params == {"K": 40, "KEPT": 3}
    assert tuner.tune(watch, runner, **OPTIONS).params["K"] > 60


def test_a_value_that_lets_in_noise_alone_stays_in_the_search(folder):
    """Another constant, such as a gate, may shut that noise out again."""
    source = "#define LEVEL 90\n" + glue("return ppg[0] != ppg[1] && LEVEL <= 90 ? 0 : LEVEL;")
    ranges = "LEVEL = { low = 60, high = 150 }"
    data = biased("a", 30)
    data = data.replace(ppg=np.tile(data.ppg, (2, 1)))
    result = tuner.tune(one_file(folder, source, ranges), data, budget=16, **QUICK)
    assert "narrowed" not in result.tables and result.params == {"LEVEL": 90}
    assert any(level > 120 and "noise" in remark for level, _, remark in result.searches[0].trials)


def test_with_nothing_left_to_search_the_start_is_kept(folder):
    watch = one_file(folder, SOURCE, "STACK = { low = 256, high = 1024 }")
    result = tuner.tune(watch, biased("a", 10), **OPTIONS)
    assert result.params == {"STACK": 512} and list(findings(result)) == ["STACK"]
    assert "narrowed" not in tuner.tune(watch, biased("a", 0), racing=False, **OPTIONS).tables


def test_a_held_out_person_has_no_part_in_it(folder):
    source = "#define LEVEL 90\n" + glue("return LEVEL + 0 / (LEVEL < 115 || ppg[0] < 150);")
    watch = one_file(folder, source, "LEVEL = { low = 60, high = 130 }")
    data = [biased(name, 20) for name in "abc"]
    spoilt = scrambled(data[0]).replace(ppg=data[0].ppg + 100)
    one, other = (
        tuner.crossval(watch, [first, *data[1:]], **OPTIONS) for first in (data[0], spoilt)
    )
    assert one.searches[0].trials == other.searches[0].trials
    assert one.folds[0].params == other.folds[0].params
    assert "narrowed" in other.tables and "narrowed" not in one.tables
