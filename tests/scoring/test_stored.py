"""Stored scores are served for the very same work, and for nothing else."""

from unittest.mock import Mock

import numpy as np
import pytest

import tuner
from tests.helpers import SHIFT, biased, counting, level
from tuner.errors import MachineError
from tuner.profiles.profile import Profile, Tuned
from tuner.scoring.disk_cache import DiskCache
from tuner.scoring.stage_cache import StageCache

PEOPLE = [biased(name, bias, windows=30) for name, bias in zip("abc", (4, 5, 9), strict=True)]


@pytest.fixture
def tune(tmp_path, monkeypatch):
    """With stored scores or without, and no MLflow."""
    monkeypatch.setattr("tuner.api.result_writer.LiveRun", lambda *_: None)
    monkeypatch.setattr("tuner.api.result_writer.ResultWriter.keep", lambda *_, **__: None)

    def run(algorithm, data=PEOPLE, *, stored=True, **options):
        options = {"budget": 20, "choice": "best", "jobs": 1, "report": False} | options
        return tuner.tune(algorithm, data, workspace=tmp_path if stored else None, **options)

    return run


def test_a_repeated_or_larger_study_runs_only_what_is_new(tune):
    calls = []
    algorithm = counting(calls)
    tune(algorithm, timeout=0)
    first = set(calls)
    checks = len(PEOPLE) + 1  # Of the sign, and of the form of the output.
    for options, most in (({}, 35 + checks), ({"budget": 25}, 60 + checks)):
        calls.clear()
        tune(algorithm, timeout=0, **options)
        assert len(calls) <= most < len(first)


def late(signals, level, shift_bpm, delayed):
    return level + shift_bpm + 3 * delayed + signals.ppg.shape[0]


LATE = tuner.Algorithm("late", parameters=SHIFT.parameters.values(), stages=[level, late])


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"delayed": True},
        {"seed": 1},
        {"objective": "worst"},
        {"choice": "robust"},
        {"set": {"shift_bpm": 9}},
        {"algorithm": SHIFT},
        {"data": [r.replace(ppg=r.ppg + 2) for r in PEOPLE]},
        {"data": [r.replace(reference_bpm=r.reference_bpm + 2) for r in PEOPLE]},
        {"data": PEOPLE[1:]},
    ],
    ids=lambda change: next(iter(change)),
)
def test_no_change_is_served_old_scores(tune, change):
    first, options = tune(LATE), {"algorithm": LATE} | change
    served, fresh = tune(**options), tune(**options, stored=False)
    assert (served.searches, served.params, served.mae) == (fresh.searches, fresh.params, fresh.mae)
    assert served.searches != first.searches


@pytest.mark.slow
@pytest.mark.parametrize("error", [MemoryError, FileNotFoundError, RuntimeError])
def test_a_failure_is_not_kept(tune, monkeypatch, error):
    def fragile(signals, shift_bpm):
        import os

        if 2 < shift_bpm != 8 and os.environ.get("BROKEN"):
            raise error
        return level(signals) + shift_bpm

    algorithm = tuner.Algorithm("f", parameters=SHIFT.parameters.values(), stages=[fragile])
    monkeypatch.setenv("BROKEN", "1")
    broken = tune(algorithm)
    monkeypatch.delenv("BROKEN")
    mended = tune(algorithm)
    assert broken.settings == mended.settings
    assert broken.params["shift_bpm"] <= 2 < 3.5 < mended.params["shift_bpm"]
    assert mended.metrics["failed_candidates"] == 0


def test_the_machines_fault_ends_the_study(tune):
    def full(signals, shift_bpm):
        if shift_bpm > 2:
            raise MachineError("The disk is full.")
        return level(signals) + shift_bpm

    with pytest.raises(tuner.TunerError, match=r"^The disk is full"):
        tune(tuner.Algorithm("f", parameters=SHIFT.parameters.values(), stages=[full]))


@pytest.mark.parametrize("mapped_from_bytes", [0, 10**9])
def test_a_slow_output_reaches_another_cache_through_the_disk(monkeypatch, mapped_from_bytes):
    monkeypatch.setattr("tuner.scoring.stage_cache._WORTH_WRITING_S", 0)
    monkeypatch.setattr("tuner.scoring.disk_cache._LEAST_FREE_BYTES", 0)
    monkeypatch.setattr("tuner.scoring.disk_cache._MAPPED_FROM_BYTES", mapped_from_bytes)
    disk = DiskCache.create()
    one, other = (StageCache(0, disk=disk) for _ in range(2))
    assert one.get("signals", "slow", "a") is None
    one.put("signals", "slow", "a", (np.arange(5, dtype=np.int8), np.eye(3), "grid"))
    odd, square, text = other.get("signals", "slow", "a")
    assert (odd.tolist(), square.trace(), text) == ([0, 1, 2, 3, 4], 3, "grid")
    assert square.flags.aligned
    assert not square.flags.writeable
    assert other.get("signals", "slow", "b") is other.get("other", "slow", "a") is None
    disk.remove()
    assert not disk.folder.exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("worth_s", "stored", "is_same", "is_taken_over"),
    [
        (0, True, True, True),
        (60, True, True, False),
        (0, False, True, False),
        (0, True, False, False),
    ],
)
def test_slow_outputs_outlive_a_stopped_study_until_the_next_one(
    tune, monkeypatch, tmp_path, worth_s, stored, is_same, is_taken_over
):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    monkeypatch.setattr("tuner.scoring.stage_cache._WORTH_WRITING_S", 0)
    monkeypatch.setattr("tuner.scoring.disk_cache._LEAST_FREE_BYTES", 0)
    monkeypatch.setattr("tuner.scoring.disk_cache._WORTH_KEEPING_S", worth_s)
    taken, get = [], DiskCache.get
    with monkeypatch.context() as stopped, pytest.raises(KeyboardInterrupt):
        stopped.setattr("tuner.fitting.fitter.decide", Mock(side_effect=KeyboardInterrupt))
        tune(SHIFT, stored=stored)
    assert len(list(scratch.glob("tuner-cache-*"))) == (stored and not worth_s)

    monkeypatch.setattr(DiskCache, "get", lambda *key: taken.append(get(*key)) or taken[-1])
    result = tune(SHIFT if is_same else LATE, stored=stored, seed=1, timeout=0)
    assert any(output is not None for output in taken) == is_taken_over
    assert not list(scratch.glob("tuner-cache-*"))
    assert result.params == tune(SHIFT if is_same else LATE, stored=False, seed=1).params


def test_a_failure_of_a_starting_member_is_not_kept(tune, monkeypatch):
    def fragile(level, shift_bpm):
        import os

        if shift_bpm == 1.2345 and os.environ.get("BROKEN"):
            raise MemoryError
        return level + shift_bpm

    algorithm = tuner.Algorithm("f", parameters=SHIFT.parameters.values(), stages=[level, fragile])
    start = Tuned.of(Profile({"shift_bpm": 0.0}, {"always": ({"shift_bpm": 1.2345},)}))
    monkeypatch.setenv("BROKEN", "1")
    with pytest.raises(tuner.TunerError, match="starting constants fail on a: MemoryError"):
        tune(algorithm, params=start)
    monkeypatch.delenv("BROKEN")
    assert tune(algorithm, params=start).metrics["failed_candidates"] == 0
