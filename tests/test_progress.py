import logging
from types import SimpleNamespace

from tuner._progress import Progress


def test_the_time_left_is_kept_up_to_date_in_a_log_and_not_from_a_slow_start(monkeypatch, caplog):
    clock, shares = SimpleNamespace(now_s=0.0), []
    monkeypatch.setattr("tuner._progress.time", SimpleNamespace(monotonic=lambda: clock.now_s))
    caplog.set_level(logging.INFO, "tuner")
    progress = Progress([shares.append])
    progress.expect(600)
    for step_s in [0, 4, *[1] * 598]:
        clock.now_s += step_s
        progress.advance(1)
    assert caplog.messages[:2] == [
        "About 12 minutes left. A lower --budget takes less.",
        "About 9 minutes left.",
    ]
    assert len(caplog.messages) == 10 and caplog.messages[-1] == "About 30 seconds left."
    assert shares[-1] == 1
