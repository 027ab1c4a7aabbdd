"""Real processes, real signals and a real MLflow server."""

import json
import os
import select
import shutil
import signal
import socket
import socketserver
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing, suppress

import psutil
import pytest

import tuner
from tests.helpers import QUICK, SHIFT, all_runs, biased, end_tree, is_alive, start, wait_until
from tuner.api.inputs import get_start
from tuner.tracking import logging_pipe, server

pytestmark = pytest.mark.slow

# It counts its calls, and stands still at the 60th for as long as the file "hold" exists.
SOURCE = """
import time
from pathlib import Path
import numpy as np
import tuner

@tuner.algorithm(tuner.Parameter("bpm", 60.0, low=40, high=200))
def constant(signals, bpm):
    with open("calls", "a") as calls:
        calls.write(".")
    while Path("hold").exists() and Path("calls").stat().st_size > 60:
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


def study_run(workspace):
    [run] = (run for run in all_runs(workspace) if run.data.tags["part"] == "study")
    return run.info


def test_a_killed_study_goes_on_to_the_same_result(command, workspace, tmp_path, cli):
    calls, hold, run_ids = tmp_path / "calls", tmp_path / "hold", set()
    expected = unbroken(command)
    all_calls = calls.stat().st_size
    for how in (signal.SIGINT, signal.SIGKILL):
        calls.write_text("")
        hold.touch()
        process = start(*command, "--jobs", 2, start_new_session=True, preexec_fn=_hear_ctrl_c)
        try:
            wait_until(lambda: calls.stat().st_size > 60)
            wait_until(lambda: count_runs(workspace) and study_run(workspace).status == "RUNNING")
            family = psutil.Process(process.pid).children(recursive=True)
            (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
            stderr = process.communicate(timeout=60)[1]
            wait_until(lambda family=family: not any(map(is_alive, family)), 30)
        finally:
            end_tree(process)
        assert process.returncode == (130 if how == signal.SIGINT else -9)
        assert "Traceback" not in stderr, stderr
        assert study_run(workspace).status == "KILLED"
        run_ids.add(study_run(workspace).run_id)
    hold.unlink()
    calls.write_text("")
    resumed = json.loads(cli(*command, "--jobs", 1).stdout)
    assert essence(resumed) == essence(expected)
    assert calls.stat().st_size < all_calls - 60  # Each of the two kept a part.
    assert run_ids == {resumed["run_id"]}
    assert [run.info.status for run in all_runs(workspace)] == ["FINISHED"] * 6


def test_a_kill_while_logging_leaves_no_duplicate_or_running_run(command, workspace, cli):
    process = start(*command, "--jobs", 1)
    try:
        wait_until(lambda: count_runs(workspace) >= 2)
    finally:
        end_tree(process)
    cli("runs")
    assert "RUNNING" not in [run.info.status for run in all_runs(workspace)]
    cli(*command, "--jobs", 1)
    assert [run.info.status for run in all_runs(workspace)] == ["FINISHED"] * 6


def test_two_studies_share_a_brand_new_workspace(command, tmp_path, cli):
    words = [*command, "--jobs", 1, "--workspace", "new", "--seed"]
    other = start(*words, 1)
    try:
        wait_until((tmp_path / "new" / "tracking.lock").exists)  # It is making the store.
        run_ids = {json.loads(cli(*words, 0).stdout)["run_id"], finished(other)["run_id"]}
    finally:
        end_tree(other)
    runs = all_runs(tmp_path / "new")
    assert [run.info.status for run in runs] == ["FINISHED"] * 12
    assert {run.data.tags.get("mlflow.parentRunId") for run in runs} == {None, *run_ids}


def test_a_server_that_is_down_is_named_before_any_work(command, tmp_path, cli, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:secret@127.0.0.1:{server.free_port(0)}")
    stderr = cli(*command, status=2).stderr
    assert "Start the server" in stderr
    assert "secret" not in stderr
    assert not (tmp_path / "calls").exists()


class Relay(socketserver.ThreadingTCPServer):
    """It stands before a server, and plays its going "down" or being "stuck"."""

    daemon_threads, block_on_close, state = True, False, "up"

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), None)
        self.port = port
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def finish_request(self, client, address):
        with socket.create_connection(("127.0.0.1", self.port)) as behind, suppress(OSError):
            while True:
                ready = select.select([client, behind], [], [])[0][0]
                if not (data := ready.recv(1 << 16)) or self.state == "down":
                    return
                if self.state == "up":
                    (behind if ready is client else client).sendall(data)


@pytest.fixture(scope="module")
def relay(empty_workspace, tmp_path_factory):
    folder = shutil.copytree(empty_workspace, tmp_path_factory.mktemp("server") / "store")
    with closing(sqlite3.connect(folder / "mlflow.db")) as connection, connection:
        connection.execute("UPDATE experiments SET name = 'other' WHERE name = 'ppg-tuner'")
    port = server.free_port(0)
    options = f"server --host 127.0.0.1 --port {port} --workers 1 --backend-store-uri".split()
    process = subprocess.Popen(
        [sys.executable, "-m", "mlflow", *options, f"sqlite:///{folder}/mlflow.db"],
        env=os.environ | {"PATH": "", "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"},
        cwd=folder,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        wait_until(lambda: server._answers(port))
        with Relay(port) as relay:
            yield relay
            relay.shutdown()
    finally:
        end_tree(process)


@pytest.mark.parametrize("state", ["down", "stuck"])
def test_work_outlives_a_server_that_fails_midway(relay, workspace, cli, monkeypatch, state):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{relay.server_address[1]}")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")

    def break_the_server(signals, shift_bpm):
        relay.state = state
        if state == "stuck":
            monkeypatch.setattr(logging_pipe, "TIMEOUT_S", 1)
        return [100 + shift_bpm] * signals.n_windows

    algorithm = tuner.Algorithm(
        state, parameters=SHIFT.parameters.values(), stages=[break_the_server]
    )
    algorithm.source_hash = "it holds a socket, which cannot be pickled"
    options = {"budget": 20, "jobs": 1, "timeout": 0, "workspace": workspace, "report": False}
    result = tuner.tune(algorithm, biased("a", 5), **options)
    assert result.run_id is None
    assert "`tuner log`" in result.notes[-1]
    assert ("has not answered" in result.notes[-1]) == (state == "stuck")
    relay.state = "up"
    cli("log")
    [run] = (run for run in all_runs(workspace) if run.data.tags["algorithm"] == state)
    assert (run.info.status, run.data.metrics["mae"]) == ("FINISHED", result.mae)
    options = {"params": run.info.run_id, "workspace": workspace}
    assert get_start(algorithm, options).fitted_on == result.params.history
