"""A candidate that exits, crashes or hangs fails alone, and the study goes on."""

import os
import signal
import subprocess
import sys
import time
import zlib

import psutil
import pytest

import tuner
from tests.helpers import ROOT, SHIFT, biased, end_tree, is_alive, level, wait_until
from tuner.algorithms import time_limit
from tuner.scoring import evaluator

pytestmark = pytest.mark.slow
DATA = [biased(name, 5, windows=12) for name in "abc"]
OPTIONS = {"budget": 30, "workspace": None}


def raises():
    raise ValueError("bad")


def spins():
    while True:
        pass


FAULTS = {
    "called sys.exit(0)": lambda: sys.exit(0),
    "ended with exit status 0": lambda: os._exit(0),
    "crashed by aborting": os.abort,
    "was killed, perhaps for lack of memory": lambda: os.kill(os.getpid(), signal.SIGKILL),
    "hung, or needs over 0.3 s": lambda: time.sleep(600),
}


def lot(shift_bpm):
    return zlib.crc32(str(shift_bpm).encode())


def is_a_fifth(shift_bpm):
    return shift_bpm == 8 or (shift_bpm not in (0, 5) and lot(shift_bpm) % 5 == 0)


def faulty(*faults, is_bad=is_a_fifth):
    """About a fifth of the candidates go wrong, among them the one that the code's hash tries."""

    def stage(signals, shift_bpm):
        if is_bad(shift_bpm):
            faults[lot(shift_bpm) // 5 % len(faults)]()
        return level(signals) + shift_bpm

    return tuner.Algorithm("faulty", parameters=SHIFT.parameters.values(), stages=[stage])


def outcome(result):
    trials = [[row[:-1] for row in log.trials] for log in result.searches]
    return result.params, result.mae, result.folds, result.metrics, trials


@pytest.mark.parametrize("jobs", [1, 2])
def test_candidates_that_exit_abort_or_hang_give_the_result_of_ones_that_raise(jobs, monkeypatch):
    monkeypatch.setattr(evaluator, "_MANY_WINDOWS", 0)
    plain = tuner.crossval(faulty(raises), DATA, jobs=1, timeout=0, **OPTIONS)
    result = tuner.crossval(faulty(*FAULTS.values()), DATA, jobs=jobs, timeout=0.3, **OPTIONS)
    assert outcome(result) == outcome(plain)
    assert result.metrics["failed_candidates"] > 0.1 * result.metrics["candidates"]


@pytest.mark.parametrize("cause", FAULTS)
def test_a_failed_trial_names_its_cause_and_its_constants(cause):
    space = {"shift_bpm": {"choices": [0, 5, 8]}}
    options = OPTIONS | {"budget": 4, "jobs": 1, "timeout": 0.3, "space": space}
    result = tuner.tune(faulty(FAULTS[cause]), DATA, **options)
    assert result.params == {"shift_bpm": 5}
    [note] = [note for note in result.notes if "candidates failed" in note]
    assert cause in note and note.endswith("(with shift_bpm = 8.0)")


@pytest.mark.parametrize("cause", FAULTS)
@pytest.mark.parametrize("study", [tuner.evaluate, tuner.tune])
def test_a_start_that_fails_stops_the_study_with_its_cause(cause, study):
    algorithm = faulty(FAULTS[cause], is_bad=lambda shift_bpm: shift_bpm == 0)
    with pytest.raises(tuner.TunerError) as raised:
        study(algorithm, DATA[0], jobs=1, timeout=0.3, workspace=None)
    assert cause in str(raised.value)


def test_by_default_a_candidate_gets_ten_times_the_starts_time(monkeypatch):
    monkeypatch.setattr(time_limit, "LEAST_TIMEOUT_S", 0.05)

    def stage(signals, shift_bpm):
        if shift_bpm == 8:
            spins()
        time.sleep(0.15 if shift_bpm else 0.05)
        return level(signals) + shift_bpm

    algorithm = tuner.Algorithm("slow", parameters=SHIFT.parameters.values(), stages=[stage])
    space = {"shift_bpm": {"choices": [0, 5, 8]}}
    options = OPTIONS | {"budget": 4, "jobs": 1, "choice": "best", "probes": False}
    result = tuner.tune(algorithm, DATA[0], space=space, **options)
    remarks = {row[0]: row[-1] for row in result.searches[0].trials}
    assert remarks[5] == "" and "hung" in remarks[8]


def test_a_hang_is_found_where_every_process_is_reported_as_running(monkeypatch):
    monkeypatch.setattr(psutil.Process, "status", lambda _: psutil.STATUS_RUNNING)
    monkeypatch.setattr("tuner._processes._LONGEST_WAIT_FOR_CORE_S", 0.2)
    algorithm = faulty(lambda: time.sleep(600), is_bad=lambda _: True)
    with pytest.raises(tuner.TunerError, match="hung"):
        tuner.evaluate(algorithm, DATA[0], jobs=1, timeout=0.1)


def test_a_candidate_that_is_killed_once_is_run_again(tmp_path):
    def once():
        if not (marker := tmp_path / "killed").exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)

    result = tuner.tune(faulty(once, is_bad=lambda value: 3 < value < 7), DATA, jobs=1, **OPTIONS)
    assert (tmp_path / "killed").exists() and result.metrics["failed_candidates"] == 0


def test_sys_exit_is_an_error_outside_a_study_too(tmp_path):
    with pytest.raises(tuner.TunerError, match=r"stage: it called sys.exit\(0\)"):
        tuner.estimate(faulty(lambda: sys.exit(0), is_bad=lambda _: True), DATA[0])
    (tmp_path / "script.py").write_text("import sys\nsys.exit()\n")
    with pytest.raises(tuner.TunerError, match=r"line 2: it called sys.exit\(\)"):
        tuner.estimate(f"{tmp_path / 'script.py'}:name", DATA[0])


def test_no_child_outlives_its_study():
    before = set(psutil.Process().children())
    tuner.tune(faulty(os.abort), DATA, jobs=1, **OPTIONS)
    assert set(psutil.Process().children()) <= before
    script = (
        "from tests.scoring.test_isolation import *;"
        "tuner.evaluate(faulty(lambda: print(flush=True) or spins(), is_bad=lambda _: True), DATA)"
    )
    study = subprocess.Popen([sys.executable, "-c", script], cwd=ROOT, stderr=subprocess.PIPE)
    try:
        study.stderr.readline()
        children = psutil.Process(study.pid).children()
        study.kill()
        assert children
        wait_until(lambda: not any(map(is_alive, children)))
    finally:
        end_tree(study)
        study.stderr.close()
