"""A study as MLflow shows it while it runs, and when it stops."""

import os
import signal
import subprocess
import sys
import time
from importlib import import_module

import psutil
import pytest

import tuner
from tests.helpers import EXAMPLE, SHIFT, all_runs, biased, wait_until
from tuner.tracking import logging_pipe

pytestmark = pytest.mark.slow
PEOPLE = [biased(name, 6) for name in "abc"]


def study(workspace, **options):
    return tuner.crossval(
        SHIFT, PEOPLE, budget=12, jobs=1, report=False, workspace=workspace, **options
    )


def statuses(workspace):
    return {run.data.tags.get("subject"): run.info.status for run in all_runs(workspace)}


@pytest.fixture
def after_the_folds(monkeypatch):
    """Sets what happens in a cross-validation between its last fold and its result."""
    module = import_module("tuner.studies.crossval")
    conclude, actions = module.conclude, []

    def interrupted(*arguments, **options):
        while actions:
            actions.pop(0)()
        return conclude(*arguments, **options)

    monkeypatch.setattr(module, "conclude", interrupted)
    return actions.append


def test_a_study_and_its_folds_show_before_it_ends_with_true_times(workspace, after_the_folds):
    def look():
        meanwhile = {None: "RUNNING"} | dict.fromkeys("abc", "FINISHED")
        wait_until(lambda: statuses(workspace) == meanwhile)
        [parent] = (run for run in all_runs(workspace) if run.info.status == "RUNNING")
        assert 0 <= parent.data.metrics["progress"] < 1
        assert parent.inputs.dataset_inputs
        times_ms.append(1000 * time.time())

    after_the_folds(look)
    times_ms = [1000 * time.time() - 1]
    result = study(workspace)
    began, looked, ended = *times_ms, 1000 * time.time() + 1
    for run in all_runs(workspace):
        if run.info.run_id == result.run_id:
            assert began <= run.info.start_time < looked - 1 <= run.info.end_time <= ended
            assert (run.info.status, run.data.metrics["progress"]) == ("FINISHED", 1)
        else:
            assert began <= run.info.start_time <= run.info.end_time < looked
    times = [(run.info.start_time, run.info.end_time) for run in all_runs(workspace)]
    study(workspace)
    assert [(run.info.start_time, run.info.end_time) for run in all_runs(workspace)] == times
    assert not list((workspace / "running").iterdir())


@pytest.mark.parametrize(
    ("error", "status", "said"),
    [
        (KeyboardInterrupt(), "KILLED", "stopped"),
        (ValueError("<i>"), "FAILED", "ValueError: &#60;"),
    ],
)
def test_a_stopped_study_says_so_until_it_is_resumed(
    workspace, after_the_folds, error, status, said
):
    def stop():
        wait_until(lambda: len(all_runs(workspace)) == 4)
        raise error

    after_the_folds(stop)
    with pytest.raises(type(error)):
        study(workspace)
    before = {run.data.tags.get("subject"): run for run in all_runs(workspace)}
    assert before[None].info.status == status
    assert said in before[None].data.tags["mlflow.note.content"]
    assert tuner.estimate(SHIFT, PEOPLE[0], params=before["a"].info.run_id, workspace=workspace)
    with pytest.raises(tuner.TunerError, match=f"is {status}, and has no constants yet"):
        tuner.estimate(SHIFT, PEOPLE[0], params=before[None].info.run_id, workspace=workspace)

    after_the_folds(lambda: wait_until(lambda: statuses(workspace)[None] == "RUNNING"))
    assert study(workspace).run_id == before[None].info.run_id
    assert {(run.info.run_id, run.info.status) for run in all_runs(workspace)} == {
        (run.info.run_id, "FINISHED") for run in before.values()
    }


def test_sigterm_ends_a_command_as_killed(workspace, people_folder, cli, after_the_folds):
    def terminate():
        assert callable(signal.getsignal(signal.SIGTERM))
        signal.raise_signal(signal.SIGTERM)

    after_the_folds(terminate)
    cli("crossval", EXAMPLE, people_folder, "--folds", 2, "--budget", 2, "--jobs", 1, status=143)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    assert " KILLED" in cli("runs").stdout


def test_a_mistake_in_the_options_leaves_no_run(workspace):
    with pytest.raises(tuner.TunerError):
        study(workspace, by="colour")
    assert not all_runs(workspace)


def test_the_logging_process_dying_costs_nothing(workspace, after_the_folds):
    def kill():
        wait_until(lambda: len(all_runs(workspace)) > 1)
        os.kill(process.pid, signal.SIGKILL)

    logging_pipe.start_logging_process()
    process = psutil.Process(logging_pipe._idle[-1]._process.pid)
    after_the_folds(kill)
    assert study(workspace).run_id
    assert [run.info.status for run in all_runs(workspace)] == ["FINISHED"] * 4


def test_a_study_loads_no_mlflow_and_an_estimate_no_tracking(people_folder):
    file = next(people_folder.rglob("*.csv"))
    code = f"""
import sys
from tuner.cli import main
main(["estimate", "cumspec", {str(file)!r}], standalone_mode=False)
assert not sys.modules.keys() & {{"mlflow", "rich", "joblib", "filelock"}}
assert "tuner.tracking.logging_pipe" not in sys.modules
import tuner.api.studies
assert not sys.modules.keys() & {{"mlflow", "scipy.signal"}}
"""
    subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.DEVNULL)
