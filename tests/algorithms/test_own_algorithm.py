import numpy as np
import pytest

import tuner
from tests.helpers import EXAMPLE, QUICK, biased

SOURCE = """
import numpy as np
import tuner
from levels import BASE_BPM

@tuner.algorithm(tuner.Parameter("shift_bpm", 0.0, low=-20, high=20))
def constant(signals, shift_bpm):
    print("working")
    return np.full(signals.n_windows, BASE_BPM + shift_bpm + {extra})
"""


@pytest.mark.slow
def test_the_example_is_improved_by_tuning(people):
    result = tuner.tune(EXAMPLE, people, budget=60, form="committee", **QUICK)
    assert result.mae < result.baseline_mae


@pytest.mark.slow
def test_editing_the_file_or_its_neighbour_never_serves_old_scores(tmp_path, workspace):
    def tuned_shift(extra, base_bpm):
        (tmp_path / "mine.py").write_text(SOURCE.format(extra=extra))
        (tmp_path / "levels.py").write_text(f"BASE_BPM = {base_bpm}")
        name, options = f"{tmp_path / 'mine.py'}:constant", {"jobs": 1, "report": False}
        return tuner.tune(name, biased("a", 0), budget=100, workspace=workspace, **options).params[
            "shift_bpm"
        ]

    found = [tuned_shift(5, 100), tuned_shift(9, 100), tuned_shift(9, 102)]
    np.testing.assert_allclose(found, [-5, -9, -11], atol=0.7)


def test_a_stage_runs_once_for_each_recording_and_setting():
    calls = []

    def costly(signals, order):
        calls.append((signals.fingerprint, order))
        return np.full(signals.n_windows, 100.0 + order)

    def cheap(costly, shift_bpm):
        return costly + shift_bpm

    parameters = [
        tuner.Parameter("order", 1, choices=[1, 2]),
        tuner.Parameter("shift_bpm", 0.0, low=-9, high=9),
    ]
    staged = tuner.Algorithm("staged", parameters=parameters, stages=[costly, cheap])
    tuner.tune(
        staged, [biased("a", 3), biased("b", 3)], budget=50, choice="best", delayed=True, **QUICK
    )
    assert len(calls) - 2 == len(set(calls))  # Two runs identify the code.
    assert len({signals for signals, _ in calls}) < len(calls)


def test_look_ahead_is_flagged():
    @tuner.algorithm()
    def peeks(signals):
        return np.full(signals.n_windows, signals.duration_s)

    assert "is not live" in " ".join(tuner.evaluate(peeks, biased("a", 0), **QUICK).notes)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("1 / 0", "line 1: ZeroDivisionError"),
        ("def mine(signals): pass", "Declare it with @tuner.algorithm"),
        ("import tuner\nmine = tuner.algorithm()(lambda reference: 1)", "'reference'.*is neither"),
        ("import tuner\nmine = tuner.algorithm()(lambda signals: [1])", r"returned shape \(1,\)"),
        ("import tuner\nmine = tuner.algorithm()(lambda signals: {}[1])", "a: .* raised KeyError"),
    ],
)
def test_mistakes_in_the_file_are_named(tmp_path, source, message):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(tuner.TunerError, match=message):
        tuner.estimate(f"{tmp_path / 'mine.py'}:mine", biased("a", 0))
