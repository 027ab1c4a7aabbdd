"""Python functions that give no reading in some windows, or on noise."""

import numpy as np
import pytest

import tuner
from tests.helpers import QUICK, biased, level
from tuner.fitting import probes

PEOPLE = [biased(name, 8) for name in "ab"]
SHIFT_BPM = tuner.Parameter("shift_bpm", 0.0, low=-20, high=20)


def test_a_function_whose_start_often_gives_no_reading_is_tuned():
    @tuner.algorithm(SHIFT_BPM, tuner.Parameter("every", 2, choices=[2, 30]))
    def often_silent(signals, shift_bpm, every):
        return np.where(np.arange(signals.n_windows) % every, np.nan, level(signals) + shift_bpm)

    result = tuner.tune(often_silent, PEOPLE, budget=40, **QUICK)
    assert result.mae < 2 < result.baseline_mae and result.coverage == 0.5
    assert result.metrics["failed_candidates"] == 0
    remarks = {remark for _, every, _, remark in result.searches[0].trials if every == 30}
    assert remarks == {"gives too few readings to be chosen"}


def test_a_candidate_that_passed_the_searchs_noise_by_luck_is_not_chosen(monkeypatch):
    def noting(evaluator, like, draw=0):
        examples = noise_examples(evaluator, like, draw)
        draws.update({evaluator.table(e.segment).signals.fingerprint: draw for e in examples})
        return examples

    @tuner.algorithm(SHIFT_BPM)
    def lucky(signals, shift_bpm):
        draw = draws.get(signals.fingerprint)
        reads = draw is None or (draw > 0 and shift_bpm > 4)
        return level(signals) + (shift_bpm if reads else np.nan)

    draws, noise_examples = {}, probes.noise_examples
    monkeypatch.setattr(probes, "noise_examples", noting)
    result = tuner.tune(lucky, PEOPLE, budget=40, **QUICK)
    assert any(shift == pytest.approx(8, abs=1) for shift, *_ in result.searches[0].trials)
    assert 0 < result.params["shift_bpm"] <= 4
