"""A study says when the algorithm depends on the sign of the PPG."""

import numpy as np
import pytest

import tuner
from tests.helpers import QUICK, SHIFT, biased
from tuner import Algorithm, Parameter, Recording
from tuner.scoring import examples


def rising_edges(signals, height):
    """Counts how often the PPG rises through a height."""
    rates = []
    for window in signals.windows():
        is_high = window.ppg[0] > window.ppg.min() + height * np.ptp(window.ppg)
        rates.append(np.sum(is_high[1:] & ~is_high[:-1]) * 60 / 8)
    return np.array(rates)


EDGES = Algorithm(
    "edges", parameters=[Parameter("height", 0.7, low=0.6, high=0.8)], stages=[rising_edges]
)


def wearer(sign):
    """60 bpm. Each beat has a tall peak and a lower one, with equally deep valleys between them."""
    ppg = 500 + sign * np.tile([0, 4, 8, 10, 8, 4, 0, 3, 5, 3], 46)
    return Recording(ppg, rate_hz=10, name="a", reference_bpm=np.full(20, 60.0))


@pytest.mark.parametrize(("study", "options"), [(tuner.evaluate, {}), (tuner.tune, {"budget": 4})])
def test_both_errors_are_given_and_the_better_sign_is_not_chosen(study, options):
    upright, flipped = (study(EDGES, wearer(sign), **options, **QUICK) for sign in (1, -1))
    assert "is 0.00 bpm as recorded, and 52.50 bpm with the PPG flipped" in " ".join(upright.notes)
    assert "sign" not in " ".join(upright.warnings)
    assert "is 52.50 bpm as recorded, and 0.00 bpm with the PPG" in " ".join(flipped.warnings)
    assert (flipped.baseline_mae, flipped.metrics["flipped_mae"]) == (52.5, 0)


def test_nothing_is_said_if_the_sign_hardly_matters():
    result = tuner.evaluate(SHIFT, biased("a", 0), **QUICK)
    assert "sign" not in " ".join(result.notes)


def test_a_built_in_algorithm_is_not_run_again(people, monkeypatch):
    monkeypatch.setattr(examples, "_flipped", None)
    assert "flipped_mae" not in tuner.evaluate("cumspec", people[0], **QUICK).metrics
