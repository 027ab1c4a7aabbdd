"""Small algorithms and recordings whose right answers are known, and real processes."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil

from tuner import Algorithm, Parameter, Recording
from tuner.profiles.conditions import conditions
from tuner.tracking.store import Store
from tuner.tracking.workspace import Workspace

ROOT = Path(__file__).parents[1]
EXAMPLE = f"{ROOT / 'examples' / 'peak_tracker.py'}:peak_tracker"
TUNER = [sys.executable, "-m", "tuner"]
#: All in the test's own process, where it can see what an algorithm was called with.
QUICK = {"workspace": None, "jobs": 1, "timeout": 0}
#: cumspec at a fifth of the cost.
LIGHT = {"working_rate_hz": 25, "ar_order": 100, "fft_size": 6554}


def level(signals):
    return np.array([window.ppg.mean() for window in signals.windows()])


def shifted(level, shift_bpm):
    return level + shift_bpm


#: Reports the PPG's level plus a constant, so a recording's best constant is its own bias.
SHIFT = Algorithm(
    "shift", parameters=[Parameter("shift_bpm", 0.0, low=-20, high=20)], stages=[level, shifted]
)


def biased(name, bias_bpm, *, windows=60, **labels):
    """A recording on which `SHIFT` is right with `shift_bpm = bias_bpm`, up to some noise."""
    rng = np.random.default_rng(list(name.encode()))
    ppg = 100 + rng.normal(0, 0.1, 10 * (2 * windows + 6))
    reference_bpm = 100 + bias_bpm + rng.normal(0, 0.5, windows)
    return Recording(ppg, rate_hz=10, name=name, reference_bpm=reference_bpm, **labels)


def scrambled(recording, *, from_window=0, signals=True):
    rng = np.random.default_rng(0)
    reference_bpm = recording.reference_bpm.copy()
    reference_bpm[from_window:] = rng.uniform(50, 200, reference_bpm.size - from_window)
    changes = {"ppg": rng.permuted(recording.ppg, axis=1)} if signals else {}
    return recording.replace(reference_bpm=reference_bpm, **changes)


def all_runs(folder):
    store = Store(Workspace(folder))
    return store.client.search_runs([store.experiment_id])


def start(*words, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*TUNER, *map(str, words)], **pipes | options)


def wait_until(condition, timeout_s=120):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.02)


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def end_tree(process):
    """Kill a process that a test started, and its descendants."""
    if process.poll() is None:
        family = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        for member in filter(is_alive, family):
            member.kill()
    process.wait()


def moving(name, biases_bpm, **labels):
    """30 windows each of a still wrist, light motion and hard motion, with a bias for each."""
    recording = biased(name, 0, windows=90, **labels)
    time_s = np.arange(recording.ppg.shape[1]) / recording.rate_hz
    swing_g = np.select([time_s < 60, time_s < 120], [0.001, 0.2], 1.0) * np.sin(12 * time_s)
    recording = recording.replace(acc=[swing_g, 0 * time_s, 1 + 0 * time_s])
    bias_bpm = np.array(biases_bpm)[conditions(recording.signals)]
    return recording.replace(reference_bpm=recording.reference_bpm + bias_bpm)


def counting(calls, *, staged=False):
    """`SHIFT`, which notes each (signals, constant) that it runs. Unless `staged`, in one stage."""

    def plain(signals, shift_bpm):
        calls.append((signals.fingerprint, shift_bpm))
        return level(signals) + shift_bpm

    def last(signals, level, shift_bpm):
        calls.append((signals.fingerprint, shift_bpm))
        return level + shift_bpm

    stages = [level, last] if staged else [plain]
    algorithm = Algorithm("shift", parameters=SHIFT.parameters.values(), stages=stages)
    algorithm.source_hash = "its list of calls is no part of it"
    return algorithm
