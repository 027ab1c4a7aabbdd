import numpy as np
import pytest
from scipy import stats

from tuner.scoring.metrics import agreement, hold_missing, track_errors
from tuner.scoring.stage_cache import StageCache
from tuner.scoring.storage import Storage


def test_track_errors():
    reference = np.array([100.0] * 12 + [np.nan])
    bpm = np.array([np.nan, 102, np.nan, 130, 130, 130, 130, 130, 130, 100, 130, np.inf, 5])
    assert hold_missing(bpm)[[0, 2, 11]].tolist() == [90, 102, 1000]
    assert track_errors(bpm, reference) == pytest.approx(((14 + 7 * 30 + 900) / 12, 1, 2, 1))


def test_agreement_with_the_papers_definitions():
    rng = np.random.default_rng(0)
    tracks = [(rng.uniform(60, 180, n), rng.uniform(60, 180, n)) for n in (20, 50)]
    bpm, reference = np.hstack(tracks)
    found = agreement(tracks)
    assert found["mae"] == pytest.approx(np.mean([abs(a - b).mean() for a, b in tracks]))
    assert found["error_sd"] == pytest.approx(np.mean([abs(a - b).std() for a, b in tracks]))
    assert found["percent_error"] == pytest.approx(
        50 * sum((abs(a - b) / b).mean() for a, b in tracks)
    )
    assert found["pearson"] == pytest.approx(stats.pearsonr(bpm, reference)[0])
    assert found["spearman"] == pytest.approx(stats.spearmanr(bpm, reference)[0])
    assert found["agreement_high"] - found["bias"] == pytest.approx(
        1.96 * stats.tstd(bpm - reference)
    )


def test_the_cache_keeps_the_recently_used_within_its_limit():
    cache = StageCache(limit_mb=2.5, volatile=["quick"])
    for setting in "abc":
        cache.put("signals", "slow", setting, np.zeros(2**17))
        cache.get("signals", "slow", "a")
    assert [cache.get("signals", "slow", s) is not None for s in "abc"] == [True, False, True]
    assert cache.size_bytes <= 2.5 * 2**20
    for setting in "ab":
        cache.put("signals", "quick", setting, setting)
    assert [cache.get("signals", "quick", s) for s in "ab"] == [None, "b"]


def test_a_damaged_store_stops_nothing(tmp_path, caplog):
    (tmp_path / "scores.db").write_bytes(b"not a database" * 100)
    store = Storage(tmp_path / "scores.db")
    store.put([("scope", "key", b"value")])
    assert store.get("scope", "key") is None
    assert "The study goes on" in caplog.text
