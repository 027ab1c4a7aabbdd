"""What is written is what was scored: every figure of a constants file is checked another way."""

import tomllib
from statistics import fmean

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tuner
from tests.helpers import QUICK, SHIFT, all_runs, biased, level, moving
from tests.studies.exact import exact
from tuner.profiles.profile import ALWAYS, Profile, Tuned


def floored(level, shift_bpm, min_bpm):
    return np.maximum(level + shift_bpm, min_bpm)


def taught(signals):
    return level(signals) + 4


FLOORED = tuner.Algorithm(
    "floored",
    parameters=[*SHIFT.parameters.values(), tuner.Parameter("min_bpm", 40.0, low=30, high=130)],
    stages=[level, floored],
)
TEACHER = tuner.Algorithm("teacher", parameters=[], stages=[taught])
MEMBERS = tuple(FLOORED.resolve({"shift_bpm": value}) for value in (2, 3, 5))
STARTS = {
    "defaults": None,
    "given": {"shift_bpm": 2.0},
    "committee": Tuned.of(Profile(FLOORED.resolve({"shift_bpm": -7}), {ALWAYS: MEMBERS})),
}
COMMANDS = [
    (tuner.tune, {}),
    (tuner.tune, {"by": "subject"}),
    (tuner.crossval, {}),
    (tuner.transfer, {}),
    (tuner.personalize, {}),
    (tuner.personalize, {"subject": "b"}),
    (tuner.personalize, {"subject": "a", "calibration_minutes": 1}),
]
FIGURES = {"mae_bpm", "single_mae_bpm", "start_mae_bpm", "in_sample_mae_bpm"}


def mae(data, params):
    return tuner.evaluate(FLOORED, data, params=params, **QUICK).mae


def approx(value):
    return pytest.approx(value, abs=1e-4)


@pytest.mark.slow
@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(
    command=st.sampled_from(COMMANDS),
    form=st.sampled_from(["auto", "single", "committee", "conditional"]),
    start=st.sampled_from(list(STARTS)),
    floor_bpm=st.sampled_from([None, 112]),
    teacher=st.sampled_from([None, TEACHER]),
    biases_bpm=st.lists(st.sampled_from([0, 3, 9]), min_size=3, max_size=3),
)
def test_a_files_figures_are_those_of_its_constants(
    tmp_path_factory, command, form, start, floor_bpm, teacher, biases_bpm
):
    (study, own), out = command, tmp_path_factory.mktemp("out") / "out.toml"
    data = [
        moving(f"{subject}{day}", (bias, bias + day, bias + 2), subject=subject)
        for subject, bias in zip("abc", biases_bpm, strict=True)
        for day in (0, 1)
    ]
    space = {"shift_bpm": {"low": -20, "high": 20}} | ({"min_bpm": floor_bpm} if floor_bpm else {})
    options = {"form": form, "params": STARTS[start], "teacher": teacher, "space": space}
    result = study(FLOORED, data, out=out, budget=12, **own, **options, **QUICK)

    table = tomllib.loads(out.read_text())
    folds = {fold.label: fold for fold in result.folds}
    for label, group in table.get("groups", {own.get("subject"): table}).items():
        origin, source = group["origin"], f"{out}:{label}" if "groups" in table else out
        trained = [each for each in data if label in (None, each.subject)]
        assert {key for key in origin if key.endswith("_bpm")} == FIGURES
        assert origin["in_sample_mae_bpm"] == approx(mae(trained, source))
        scored = trained
        if study is tuner.transfer:
            scored = [each for each in data if each not in trained]
        assert origin["start_mae_bpm"] == approx(mae(scored, STARTS[start]))

        is_own_figure = origin["outcome"] in ("start", "population") or study is tuner.transfer
        if is_own_figure or origin["mae_is"].startswith("in-sample"):
            assert origin["mae_bpm"] == approx(mae(scored, source))
            assert origin["single_mae_bpm"] == approx(mae(scored, group["params"]))
        elif study is tuner.crossval:
            left_out = [([r for r in data if r.subject == s], f.params) for s, f in folds.items()]
            assert origin["mae_bpm"] == approx(result.mae)
            assert origin["mae_bpm"] == approx(fmean(mae(*each) for each in left_out))
            assert origin["single_mae_bpm"] == approx(fmean(mae(d, dict(p)) for d, p in left_out))
        else:
            assert origin["mae_bpm"] == approx(folds[label].personal_mae)
            assert origin["single_mae_bpm"] == approx(folds[label].written_single_mae)
        if "groups" in table:
            assert origin["mae_bpm"] == approx(folds[label].written_mae)
        else:
            assert origin["mae_bpm"] == approx(result.metrics["written_mae"])
            assert f"{result.metrics['written_mae']:.2f}" in result.summary


def test_a_personal_profile_has_the_figure_of_personal_fits_and_says_if_that_was_picked(tmp_path):
    data = [exact(f"r{n}", bias, subject="me") for n, bias in enumerate((8, 8, 0))]
    options = {"budget": 60, "choice": "best", **QUICK}
    result = tuner.personalize(SHIFT, data, out=tmp_path / "me.toml", **options)
    origin = tomllib.loads((tmp_path / "me.toml").read_text())["origin"]
    assert origin["outcome"] == "personal" and origin["mae_is"].startswith("best of several")
    assert origin["mae_bpm"] == origin["single_mae_bpm"] == approx(result.metrics["personal_mae"])
    steady = [exact(f"r{n}", bias, subject="me") for n, bias in enumerate((8, 9))]
    tuner.personalize(SHIFT, steady, out=tmp_path / "me.toml", **options)
    origin = tomllib.loads((tmp_path / "me.toml").read_text())["origin"]
    assert origin["mae_is"].startswith("held-out")
    assert origin["mae_bpm"] == origin["single_mae_bpm"] == pytest.approx(1, abs=0.3)


def test_a_tuned_profile_that_no_fold_tested_does_not_get_the_starts_figure(tmp_path):
    data = [exact(name, 3) for name in "ab"] + [exact("c", 3, windows=21)]
    out = tmp_path / "out.toml"

    def only_with_everyone(people, start_is_fitted):
        return 0 if people == 3 else 2

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tuner.fitting.deciding.needed_gain", only_with_everyone)
        result = tuner.crossval(SHIFT, data, out=out, budget=60, **QUICK)
    origin = tomllib.loads(out.read_text())["origin"]
    assert result.mae == result.baseline_mae == 3
    assert origin["mae_bpm"] < 1 and origin["mae_is"].startswith("in-sample")
    assert "no fold did" in result.warnings[-1]


@pytest.mark.slow
def test_mlflow_and_a_childs_file_have_the_records_figures(workspace, tmp_path):
    data = [biased(f"{s}{day}", 5 + day, subject=s) for s in "ab" for day in (0, 2)]
    options = {"budget": 20, "jobs": 1, "workspace": workspace, "report": False}
    tuner.personalize(SHIFT, data, subject="a", out=tmp_path / "a.toml", **options)
    origin = tomllib.loads((tmp_path / "a.toml").read_text())["origin"]
    runs = all_runs(workspace)
    assert len(runs) == 2
    for run in runs:
        file = workspace / "artifacts" / run.info.run_id / "artifacts" / "constants.toml"
        own = tomllib.loads(file.read_text())["origin"]
        assert {key: own[key] for key in FIGURES} == {key: origin[key] for key in FIGURES}
        for name in ("mae", "single_mae", "in_sample_mae"):
            assert run.data.metrics[f"written_{name}"] == approx(origin[f"{name}_bpm"])


@pytest.mark.slow
def test_an_algorithm_that_looks_ahead_is_labelled_delayed_everywhere(workspace, tmp_path):
    def centred(signals, shift_bpm):
        return np.full(signals.n_windows, signals.ppg.mean() + shift_bpm)

    algorithm = tuner.Algorithm("centred", parameters=SHIFT.parameters.values(), stages=[centred])
    data, out = [biased(name, 5) for name in "ab"], tmp_path / "out.toml"
    result = tuner.crossval(algorithm, data, budget=8, jobs=1, workspace=workspace, out=out)
    assert result.to_dict()["delayed"] and result.labels == "held-out, delayed, real data"
    assert "delayed" in tomllib.loads(out.read_text())["origin"]["mae_is"]
    tags = {(r.data.tags["timing"], r.data.tags["runs_delayed"]) for r in all_runs(workspace)}
    assert tags == {("delayed", "false")}
    assert tuner.evaluate(algorithm, data, **QUICK).delayed


def test_a_result_that_a_constant_beats_does_not_open_with_a_gain():
    data = [exact(f"p{n}", [18] * 20) for n in range(10)]
    space = {"shift_bpm": {"low": 0, "high": 10}}
    result = tuner.crossval(SHIFT, data, space=space, budget=30, **QUICK)
    assert result.summary.startswith("shift does no better than a constant guess")


def test_the_reason_names_the_data_and_the_measure_that_decided():
    data = [biased(f"r{n}", 9, subject="me") for n in range(3)]
    short = tuner.personalize(SHIFT, data, calibration_minutes=1, budget=30, **QUICK)
    assert "fitted on the first 1 min" in short.summary
    kept = tuner.personalize(SHIFT, data, teacher=TEACHER, set={"shift_bpm": 4}, budget=30, **QUICK)
    assert "on the training data, against teacher's estimates, a fit to" in kept.summary
