"""Real processes, real signals and a real MLflow server."""

import json
import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import psutil
import pytest

import tuner
from tests.helpers import QUICK, SHIFT, all_runs, biased, end_tree, is_alive, start, wait_until
from tuner.tracking import server

# It counts its calls, and stands still at the 600th for as long as the file "hold" exists.
SOURCE = """
import time
from pathlib import Path
import numpy as np
import tuner

@tuner.algorithm(tuner.Parameter("bpm", 60.0, low=40, high=200))
def constant(signals, bpm):
    with open("calls", "a") as calls:
        calls.write(".")
    while Path("hold").exists() and Path("calls").stat().st_size > 600:
        time.sleep(0.02)
    return np.full(signals.n_windows, bpm)
"""


@pytest.fixture
def command(tmp_path, people_folder, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(SOURCE)
    return ["crossval", "mine.py:constant", people_folder, "--budget", 40, "--no-report", "--json"]


def essence(result):
    return [result[key] for key in ("mae", "params", "folds", "recordings")]


def unbroken(command):
    return tuner.crossval(command[1], command[2], budget=40, **QUICK).to_dict()


def finished(process):
    stdout, stderr = process.communicate(timeout=240)
    assert process.returncode == 0, stderr
    return json.loads(stdout)


def _hear_ctrl_c():
    """A background job inherits SIGINT as ignored."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def count_runs(workspace):
    with closing(sqlite3.connect(workspace / "mlflow.db", timeout=30)) as connection:
        return connection.execute("SELECT count(*) FROM runs").fetchone()[0]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_study_goes_on_to_the_same_result(command, workspace, tmp_path, cli, how):
    calls = tmp_path / "calls"
    expected = unbroken(command)
    all_calls = calls.stat().st_size
    calls.write_text("")
    (tmp_path / "hold").touch()
    process = start(*command, "--jobs", 2, start_new_session=True, preexec_fn=_hear_ctrl_c)
    try:
        wait_until(lambda: calls.stat().st_size > 600)
        family = psutil.Process(process.pid).children(recursive=True)
        (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
        stderr = process.communicate(timeout=60)[1]
        wait_until(lambda: not any(map(is_alive, family)), 30)
    finally:
        end_tree(process)
    assert process.returncode == (130 if how == signal.SIGINT else -9)
    assert "Traceback" not in stderr
    (tmp_path / "hold").unlink()
    calls.write_text("")
    assert essence(json.loads(cli(*command, "--jobs", 1).stdout)) == essence(expected)
    assert calls.stat().st_size < all_calls - 400
    assert [run.info.status for run in all_runs(workspace)] == ["FINISHED"] * 6


def test_a_kill_while_logging_leaves_no_duplicate_or_running_run(command, workspace, cli):
    process = start(*command, "--jobs", 1)
    try:
        wait_until(lambda: count_runs(workspace) >= 2)
    finally:
        end_tree(process)
    cli(*command, "--jobs", 1)
    assert [run.info.status for run in all_runs(workspace)] == ["FINISHED"] * 6


def test_two_studies_share_a_brand_new_workspace(command, tmp_path):
    both = [start(*command, "--jobs", 1, "--seed", seed, "--workspace", "new") for seed in (0, 1)]
    run_ids = {finished(process)["run_id"] for process in both}
    runs = all_runs(tmp_path / "new")
    assert [run.info.status for run in runs] == ["FINISHED"] * 12
    assert {run.data.tags.get("mlflow.parentRunId") for run in runs} == {None, *run_ids}


def test_a_server_that_is_down_is_named_before_any_work(command, tmp_path, cli, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:secret@127.0.0.1:{server.free_port(0)}")
    stderr = cli(*command, status=2).stderr
    assert "Start the server" in stderr
    assert "secret" not in stderr
    assert not (tmp_path / "calls").exists()


def test_work_outlives_a_server_that_goes_down_midway(workspace, tmp_path, cli, monkeypatch):
    port = server.free_port(0)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port}")
    options = ["--backend-store-uri", f"sqlite:///{workspace}/mlflow.db", "--port", str(port)]
    environment = {"PATH": "", "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}

    def serve():
        process = subprocess.Popen(
            [
                sys.executable,
                "-m",
                "mlflow",
                "server",
                "--host",
                "127.0.0.1",
                "--workers",
                "1",
                *options,
            ],
            env={k: v for k, v in os.environ.items() if k != "MLFLOW_TRACKING_URI"} | environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        processes.append(process)
        wait_until(lambda: server._answers(port))

    def stop_the_server(signals, shift_bpm):
        end_tree(processes[0])
        return [100 + shift_bpm] * signals.n_windows

    processes = []
    algorithm = tuner.Algorithm(
        "stopper", parameters=SHIFT.parameters.values(), stages=[stop_the_server]
    )
    algorithm.source_hash = "it holds a process, which cannot be pickled"
    try:
        serve()
        result = tuner.tune(
            algorithm, biased("a", 5), budget=20, jobs=1, workspace=workspace, report=False
        )
        assert result.run_id is None
        assert "`tuner log`" in result.notes[-1]
        serve()
        cli("log")
        [run] = all_runs(workspace)
        assert (run.info.status, run.data.metrics["mae"]) == ("FINISHED", result.mae)
    finally:
        for process in processes:
            end_tree(process)
