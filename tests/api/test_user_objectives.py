"""`objective=` with a function, and with the name "percent"."""

import json

import numpy as np
import pytest

import tuner
from tests.helpers import QUICK, SHIFT, biased, level, moving
from tests.studies.exact import exact
from tuner import Algorithm, Parameter, TunerError

#: The starting constants have the least absolute error on these, so only a loss can move them.
PEOPLE = [biased(name, 0, windows=30, subject=name) for name in "abc"]
OPTIONS = {"budget": 60, "probes": False, **QUICK}


def absolute(estimate_bpm, reference_bpm):
    return np.mean(np.abs(estimate_bpm - reference_bpm))


def eight_above(estimate_bpm, reference_bpm):
    return absolute(estimate_bpm, reference_bpm + 8)


@pytest.mark.parametrize(
    "shape",
    [
        {"form": "auto"},
        {"form": "committee"},
        *({"choice": name} for name in ("robust", "best", "elite-mean", "jitter", "perturbed")),
    ],
    ids=str,
)
def test_the_loss_decides_against_the_absolute_error(shape):
    result = tuner.tune(SHIFT, PEOPLE, objective=eight_above, **OPTIONS | shape)
    assert result.params["shift_bpm"] == pytest.approx(8, abs=1.5)
    assert result.metrics["loss"] < 2 < 7 < result.metrics["baseline_loss"]
    assert result.mae > 6 > 1 > result.baseline_mae


def test_the_start_is_kept_if_only_the_absolute_error_would_gain():
    data = [biased(name, -8, windows=30, subject=name) for name in "abc"]
    result = tuner.tune(SHIFT, data, objective=eight_above, **OPTIONS)
    assert result.outcome == "start"
    assert "The mean loss (eight_above) is 0." in result.summary


@pytest.mark.slow
@pytest.mark.parametrize(("scale", "offset"), [(2.0**-60, 0), (2.0**60, 0), (1, -1024), (1, 1024)])
def test_the_scale_and_the_offset_of_a_loss_change_nothing(scale, offset):
    data = [moving(name, (-6, 3, 9), subject=name) for name in "ab"]
    options = OPTIONS | {"probes": True}
    plain = tuner.tune(SHIFT, data, **options)
    changed = tuner.tune(SHIFT, data, objective=lambda *x: scale * absolute(*x) + offset, **options)
    assert plain.form == "conditional"
    assert (changed.params, changed.mae) == (plain.params, plain.mae)
    assert (changed.metrics["loss"] - offset) / scale == pytest.approx(plain.mae)


@pytest.mark.parametrize(
    "objective",
    [
        lambda estimate, reference: -np.mean(np.abs(estimate - reference) < 5),
        lambda estimate, reference: np.log(np.mean((estimate - reference) ** 2)),
    ],
    ids=["negative and flat", "infinite at zero error"],
)
def test_awkward_losses(objective):
    data = [biased(name, 9, windows=30, subject=name) for name in "abc"]
    result = tuner.tune(SHIFT, data, objective=objective, **OPTIONS)
    assert result.metrics["loss"] < result.metrics["baseline_loss"]
    assert result.mae < 5


def test_each_conditions_committee_follows_the_loss():
    data = [moving(name, (-16, -8, 0), subject=name) for name in "ab"]
    result = tuner.tune(SHIFT, data, objective=eight_above, **OPTIONS | {"budget": 160})
    [row] = result.tables["constants"]
    assert row["still"] < -4 < row["light"] < 4 < row["hard"]


def test_held_out_losses_are_reported_and_decide_what_is_handed_over():
    result = tuner.crossval(SHIFT, PEOPLE, objective=eight_above, **OPTIONS)
    expected = [eight_above(t.columns["bpm"], t.reference_bpm) for t in result.tracks]
    assert [row["loss"] for row in result.tables["losses"]] == pytest.approx(expected)
    assert result.metrics["loss"] == pytest.approx(np.mean(expected))
    assert "The mean loss by the objective eight_above (held-out) is" in result.summary
    assert "It is lower in 3 and higher in 0 of 3 recordings." in result.summary
    assert result.to_frame()["loss"].tolist() == pytest.approx(expected)
    assert result.handovers[0].objection == ""
    assert json.loads(json.dumps(result.to_dict()))["settings"]["objective"] == "eight_above"


def test_a_person_is_adapted_by_the_loss():
    days = [recording.replace(subject="me") for recording in PEOPLE]
    result = tuner.personalize(SHIFT, days, objective=eight_above, **OPTIONS)
    assert result.outcome == "personal"
    assert result.params["shift_bpm"] == pytest.approx(8, abs=1.5)


def test_the_loss_picks_the_winner_of_a_comparison():
    narrow = Algorithm(
        "narrow", parameters=[Parameter("shift_bpm", 0.0, low=-1, high=1)], stages=[level, nudged]
    )
    result = tuner.compare([narrow, SHIFT], PEOPLE, objective=eight_above, **OPTIONS)
    assert result.summary.startswith("shift has the lowest held-out loss")
    first, second = result.tables["algorithms"]
    assert first["mae"] < second["mae"]
    assert first["loss"] > second["loss"] == result.metrics["loss"]


def nudged(level, shift_bpm):
    return level + shift_bpm


def test_the_function_gets_copies_of_the_scored_windows_with_missing_estimates_filled_in():
    def gappy(level, shift_bpm):
        return np.where(
            np.isin(np.arange(level.size), (0, 5)), np.nan, 100.0 + np.arange(level.size)
        )

    def spoiling(estimate_bpm, reference_bpm):
        seen.append(estimate_bpm.tolist())
        estimate_bpm[:] = reference_bpm[:] = 0
        return 1

    seen = []
    algorithm = Algorithm("gappy", parameters=SHIFT.parameters.values(), stages=[level, gappy])
    recording = exact("a", np.where(np.arange(8) == 2, np.nan, 0), windows=8)
    result = tuner.tune(algorithm, recording, objective=spoiling, **OPTIONS | {"budget": 2})
    assert seen[0] == seen[-1] == [90, 101, 103, 104, 104, 106, 107]
    assert result.mae == pytest.approx(35 / 7)


def test_percent_weighs_slow_pulses_more():
    """8 windows are at 85 bpm and 9 at 115. The median is 115, but not if weighted by 1 / rate."""
    recording = exact("a", np.repeat([-15, 15], [8, 9]), windows=17)
    options = OPTIONS | {"choice": "best"}
    mean, percent = (
        tuner.tune(SHIFT, recording, objective=o, **options) for o in ("mean", "percent")
    )
    assert percent.params["shift_bpm"] < -13 < 13 < mean.params["shift_bpm"]
    assert percent.metrics["loss"] == pytest.approx(percent.metrics["percent_error"])
    assert percent.summary.count("The mean absolute percentage error (in-sample) is 1") == 1
    assert "repeatable" not in percent.settings


@pytest.mark.slow
def test_percent_from_the_command_line(cli, people_folder):
    words = ["--objective", "percent", "--budget", 4, "--jobs", 1, "--no-report", "--json"]
    found = json.loads(cli("tune", "cumspec", people_folder, "--space", "quick", *words).stdout)
    assert found["metrics"]["loss"] == pytest.approx(found["metrics"]["percent_error"])


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        (lambda e, r: 1 / 0, "<lambda> failed on 30 windows of a: ZeroDivisionError"),
        (lambda e, r: np.nan, "it returned nan"),
        (lambda e, r: -np.inf, "it returned -inf"),
        (lambda e, r: None, "it returned None"),
        (lambda e, r: "1", "it returned '1'"),
        (lambda e, r: e - r, r"it returned an array of shape \(30,\)"),
        (lambda trial: 1, "must take two arguments"),
        (3, "objective must be a name or a function"),
        ("percentage", "Did you mean 'percent'"),
    ],
)
def test_a_bad_objective_is_explained(objective, message):
    with pytest.raises(TunerError, match=message):
        tuner.tune(SHIFT, PEOPLE, objective=objective, **OPTIONS)
