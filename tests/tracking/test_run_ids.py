"""`--params RUN_ID` gives back the whole profile, and its whole history."""

import shutil

import numpy as np
import pytest

import tuner
from tests.helpers import LIGHT, QUICK, SHIFT, all_runs, biased
from tuner.api.inputs import get_start
from tuner.estimators.registry import get_algorithm
from tuner.profiles.profile import profile_of
from tuner.tracking import profiles

pytestmark = pytest.mark.slow
OPTIONS = {"jobs": 1, "report": False}


def test_file_run_id_and_params_agree_after_a_move(people, workspace, tmp_path):
    options = {"set": LIGHT, "budget": 160, "space": "quick", "form": "conditional", **OPTIONS}
    result = tuner.crossval("cumspec", people[:3], workspace=workspace, **options)
    file = result.constants_path.relative_to(workspace)
    moved = shutil.move(workspace, tmp_path / "moved")
    single, *whole = (
        tuner.estimate("cumspec", people[4], params=source, workspace=moved)["bpm"]
        for source in (dict(result.params), result.params, moved / file, result.run_id)
    )
    assert result.form == "conditional" and not np.array_equal(single, whole[0])
    assert all(np.array_equal(each, whole[0]) for each in whole)

    ids = {run.data.tags.get("subject"): run.info.run_id for run in all_runs(moved)}
    for subject, tuned in [(None, result.params), *((f.subject, f.params) for f in result.folds)]:
        start = get_start(get_algorithm("cumspec"), {"params": ids[subject], "workspace": moved})
        assert (start.profile, start.fitted_on) == (profile_of(tuned), tuned.history)


def test_a_long_history_is_whole_by_id_and_safe_in_a_childs_file(workspace):
    people = [biased(f"p{n}", 6, windows=20) for n in range(3)]
    history = ("my data set", *(f"sketch1:{n:012}::=a::b:{'0' * 1000}.:" for n in range(110)))
    start = tuner.evaluate(SHIFT, people, **QUICK).params
    start.history = history
    result = tuner.crossval(SHIFT, people, params=start, budget=9, workspace=workspace, **OPTIONS)
    [run] = (run for run in all_runs(workspace) if run.data.tags.get("subject") == "p1")
    given = {"params": run.info.run_id, "workspace": workspace}
    assert get_start(SHIFT, given).fitted_on == result.folds[1].params.history
    assert set(history) < set(result.folds[1].params.history)
    assert result.constants_path.with_name("result.json").stat().st_size < 150_000
    file = workspace / "artifacts" / run.info.run_id / "artifacts" / profiles.CONSTANTS
    assert file.stat().st_size < 2000
    assert tuner.evaluate(SHIFT, people[1], params=file, **QUICK).sample != "held-out"


@pytest.mark.parametrize("has_files", [True, False])
def test_a_data_set_with_a_space_in_its_name_is_never_held_out(workspace, has_files):
    algorithm = tuner.Algorithm(
        "shift", parameters=SHIFT.parameters.values(), stages=[flat], fitted_on="my lab"
    )
    first = tuner.evaluate(algorithm, biased("a", 0), workspace=workspace, **OPTIONS)
    if not has_files:
        shutil.rmtree(workspace / "artifacts")
    options = {"params": first.run_id, "set": {"shift_bpm": 1}, "workspace": workspace, **OPTIONS}
    again = tuner.evaluate(algorithm, biased("b", 0, dataset="my lab"), **options)
    assert again.sample == ("in-sample" if has_files else "fixed constants")


def flat(signals, shift_bpm):
    return np.full(signals.n_windows, 100 + shift_bpm)
