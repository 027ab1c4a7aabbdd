import gc
import os
import signal
import subprocess
import sys
import threading

import psutil
import pytest

import tuner
from tests.firmware.making import glue, load, one_file, shown
from tests.helpers import QUICK, ROOT, biased, end_tree, is_alive, wait_until
from tuner import TunerError
from tuner.errors import KilledError

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("compiler")]

SOURCE = """#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#define FAULT 0
static char sized[FAULT == 1 ? -1 : 1];
static void *volatile kept;
""" + glue("""
    printf("8,200\\n"); fputs("noise", stderr); getchar();
    if (ppg[0] < 51) return 0;
    if (FAULT == 2) { puts("last words"); *(volatile int *)kept = 1; }
    if (FAULT == 3) return (int)ppg[0] / (FAULT - 3);
    assert(FAULT != 4);
    if (FAULT == 5) exit(0);
    while (FAULT == 6) puts("still here");
    while (FAULT == 7) sleep(100);
    for (int i = 0; FAULT == 8; i++, usleep(100))
        if (i < 99) kept = memset(malloc(1 << 20), 1, 1 << 20);
    if (FAULT == 9) return 60 / acc[0];
    if (FAULT == 10 && ppg[0] == 51 && fork() == 0) for (;;) sleep(100);
    return 70;
""")


def children():
    return {child for child in psutil.Process().children(recursive=True) if is_alive(child)}


def running(folder):
    found = psutil.process_iter(["cmdline"])
    return [p for p in found if (p.info["cmdline"] or [""])[0].startswith(str(folder))]


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (path := tmp_path / "scratch space").mkdir()
    monkeypatch.setenv("TMPDIR", str(path))
    monkeypatch.setattr("tempfile.tempdir", None)
    return path


def test_each_fault_fails_its_candidate_with_the_cause_and_leaves_nothing(folder, scratch):
    before = children()
    algorithm = one_file(folder, SOURCE, "FAULT = {}", "timeout_s = 0.4")
    for fault, message in {
        1: r"the build failed: pulse.c:7:\d+: error: .*negative",
        2: r"the firmware crashed with a bad memory.*, 5.0 s into the recording\n(?s:.*)last",
        3: r"the firmware crashed with a division by zero(?s:.*)pulse.c:14: division by zero",
        4: r"the firmware crashed by aborting(?s:.*)FAULT != 4",
        5: "the firmware called exit",
        6: "the firmware hung for 0.4 s(?s:.*)\nstill here",
        7: "the firmware hung",
        9: "the rate is infinite",
    }.items():
        with pytest.raises(TunerError, match=f"^{message}") as caught:
            shown(algorithm, FAULT=fault)
        assert caught.type is TunerError
    assert shown(algorithm) == shown(algorithm, FAULT=10) == [70] * 3
    wait_until(lambda: not running(scratch))
    del algorithm, caught
    gc.collect()
    assert children() <= before
    assert list(scratch.iterdir()) == []


def test_runaway_memory(folder):
    algorithm = one_file(folder, SOURCE, "FAULT = {}", "memory_mb = 50\ntimeout_s = 60")
    with pytest.raises(TunerError, match=r"^the firmware took over 50 MB of memory"):
        shown(algorithm, FAULT=8)


def test_a_kill_from_outside_is_told_from_a_crash(folder, scratch):
    algorithm = one_file(folder, SOURCE, "FAULT = {}", "timeout_s = 120")

    def kill():
        wait_until(lambda: running(scratch))
        running(scratch)[0].kill()

    threading.Thread(target=kill).start()
    with pytest.raises(KilledError, match="killed from outside"):
        shown(algorithm, FAULT=7)


def test_waiting_for_a_core_is_no_hang(folder, monkeypatch):
    """A process that can run but gets no time is what a loaded machine looks like."""
    monkeypatch.setattr(psutil.Process, "status", lambda _: psutil.STATUS_RUNNING)
    source = "#include <unistd.h>\n" + glue("if (ppg[0] == 1) sleep(1); return 70;")
    assert shown(one_file(folder, source, top="timeout_s = 0.2")) == [70] * 3


def test_a_blocked_program_times_out_where_every_process_is_reported_as_running(
    folder, monkeypatch
):
    monkeypatch.setattr(psutil.Process, "status", lambda _: psutil.STATUS_RUNNING)
    source = "#include <unistd.h>\n" + glue("pause(); return 70;")
    with pytest.raises(TunerError, match="hung"):
        shown(one_file(folder, source, top="timeout_s = 0.2"))


@pytest.mark.parametrize(
    ("fault", "cause"), [("raise(SIGKILL)", "killed from outside"), ("pause()", "(--timeout)")]
)
def test_firmware_that_is_killed_or_overdue_fails_only_its_trial(folder, fault, cause):
    source = "#include <signal.h>\n#include <unistd.h>\n#define N 90\n"
    source += glue(f"if (N == 110) {fault}; return N;")
    watch = one_file(folder, source, "N = { choices = [90, 100, 110] }", "timeout_s = 600")
    result = tuner.tune(watch, biased("a", 0), budget=4, **QUICK | {"timeout": 0.5})
    assert result.params == {"N": 100}
    assert any(row[0] == 110 and cause in row[-1] for row in result.searches[0].trials)


def test_nothing_outlives_a_study_that_is_killed(folder, scratch):
    one_file(folder, SOURCE, "FAULT = {}", "timeout_s = 120")
    script = (
        "import sys; from tests.firmware.making import *;shown(get_algorithm(sys.argv[1]), FAULT=7)"
    )
    study = subprocess.Popen([sys.executable, "-c", script, folder / "watch.toml"], cwd=ROOT)
    try:
        wait_until(lambda: any(p.status() == psutil.STATUS_SLEEPING for p in running(scratch)))
        family = psutil.Process(study.pid).children(recursive=True)
        os.kill(study.pid, signal.SIGKILL)
        wait_until(lambda: not any(map(is_alive, family)))
    finally:
        end_tree(study)
    assert list(scratch.iterdir()) == []


def test_a_command_that_fails_hangs_or_floods(folder, monkeypatch):
    monkeypatch.setattr("tuner.firmware.run.command.LEAST_TIMEOUT_S", 0.3)
    script = 'case $1 in 1) echo "no licence" >&2; exit 3;; 2) sleep 100 & wait;; 3) yes;; esac'
    toml = 'command = ["sh", "run.sh", "{fault}"]\nparameters = { fault = { default = 0 } }'
    algorithm = load(folder, toml, {"run.sh": script})
    with pytest.raises(TunerError, match=r"^sh ended with exit status 3\nno licence"):
        shown(algorithm, fault=1)
    with pytest.raises(TunerError, match=r"^sh hung"):
        shown(algorithm, fault=2)
    with pytest.raises(TunerError, match=r"^sh wrote over 32 MB"):
        shown(load(folder, "timeout_s = 60\n" + toml), fault=3)
