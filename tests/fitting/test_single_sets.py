"""One set of constants: luck does not win, only what matters changes, and noise is no pulse."""

import zlib

import numpy as np
import pytest

import tuner
from tests.helpers import QUICK, SHIFT, biased, level
from tuner.scoring.examples import Example
from tuner.search.decoding import rounded
from tuner.search.space import Dimension

PEOPLE = [biased(name, 6.2) for name in "abc"]


def algorithm(function, *more, silent=False, **options):
    parameters = [*SHIFT.parameters.values(), *more]
    made = tuner.Algorithm("own", parameters=parameters, stages=[function], **options)
    made.may_be_silent = silent
    return made


def test_a_trial_that_is_only_lucky_on_these_very_samples_does_not_win():
    known = {each.signals.fingerprint for each in PEOPLE}

    def erratic(signals, shift_bpm):
        is_lucky = signals.fingerprint in known and zlib.crc32(str(shift_bpm).encode()) % 4 == 0
        error = 2 if shift_bpm > 3 else 8 if shift_bpm >= 0 else 0 if is_lucky else 20
        return level(signals) + 6.2 + error

    best, robust = (
        tuner.tune(algorithm(erratic), PEOPLE, choice=choice, budget=100, **QUICK)
        for choice in ("best", "robust")
    )
    assert best.params["shift_bpm"] < 0 < 3 < robust.params["shift_bpm"]


def test_a_trial_among_good_neighbours_beats_one_that_is_a_little_better_among_bad_ones():
    def erratic(signals, shift_bpm):
        is_lucky = zlib.crc32(str(shift_bpm).encode()) % 6 == 0
        error = 2 if shift_bpm > 3 else 8 if shift_bpm >= -3 else 1.8 if is_lucky else 20
        return level(signals) + 6.2 + error

    result = tuner.tune(algorithm(erratic), PEOPLE, budget=100, **QUICK)
    best_bpm, *_ = min(result.searches[0].trials, key=lambda trial: trial[-2])
    assert best_bpm < 0 < 3 < result.params["shift_bpm"]


@pytest.mark.parametrize(("fails_from", "expected"), [(3, 3), (-99, 6)])
def test_a_failure_on_the_copies_rules_a_trial_out_unless_the_start_has_it(fails_from, expected):
    known = {each.signals.fingerprint for each in PEOPLE}

    def brittle(signals, shift_bpm):
        if shift_bpm > fails_from and signals.fingerprint not in known:
            raise ValueError("unseen")
        return level(signals) + shift_bpm

    space = {"shift_bpm": {"choices": [0, 3, 6]}}
    result = tuner.tune(algorithm(brittle), PEOPLE, space=space, budget=4, noise_limit=100, **QUICK)
    assert result.params == {"shift_bpm": expected}


def test_a_copy_lies_between_the_windows_and_its_reference_with_it():
    time_s = np.arange(660) / 10
    ramp = tuner.Recording(60 + time_s, rate_hz=10, reference_bpm=63.95 + 2 * np.arange(30))
    copy = Example.whole(ramp).restarted(10, shift=0.25)
    signals = copy.segment.cut_from(ramp.signals)
    assert signals.n_windows == copy.stop == 19
    assert copy.segment.reference_bpm(ramp, signals) == pytest.approx(level(signals))
    assert level(signals)[0] == pytest.approx(63.95 + 20.5)


def three(signals, shift_bpm, idle, slight):
    return level(signals) + shift_bpm + 0.001 * slight * (-1) ** np.arange(signals.n_windows)


THREE = algorithm(
    three,
    tuner.Parameter("idle", 1.5, low=0, high=10),
    tuner.Parameter("slight", 3.0, low=0, high=10),
)


@pytest.mark.parametrize("study", [tuner.tune, tuner.crossval])
def test_only_what_matters_is_changed_and_it_is_round(study):
    result = study(THREE, PEOPLE, budget=80, **QUICK)
    for params in (result.params, *(fold.params for fold in result.folds)):
        assert (params["idle"], params["slight"]) == (1.5, 3)
        assert params["shift_bpm"] in (6, 6.5)
    rows = {row["constant"]: row for row in result.tables["constants"]}
    untuned, tuned = (
        tuner.evaluate(THREE, PEOPLE, set=p, **QUICK).mae for p in ({}, result.params)
    )
    assert rows["shift_bpm"]["cost_bpm"] == pytest.approx(untuned - tuned)
    assert [row["importance"] for row in rows.values()] == [1, 0, 0]
    assert rows["idle"]["cost_bpm"] is None


def test_the_best_trial_loses_its_idle_changes_and_nothing_of_its_objective():
    result = tuner.tune(THREE, PEOPLE, choice="best", budget=80, **QUICK)
    assert result.params["idle"] == 1.5
    assert result.mae <= min(trial[-2] for trial in result.searches[0].trials) + 1e-9


@pytest.mark.parametrize(
    ("kind", "low", "high", "value", "expected"),
    [
        ("float", 1, 3, 1.843, (1.8, 2.0)),
        ("float", 0, 100, 35.79, (36, 35)),
        ("float", 1000, 1050, 1023.4, (1023, 1025)),
        ("float", 0, 2, 0.01234, (0.01, 0)),
        ("log", 1e-4, 1, 0.03471, (0.035, 0.035)),
        ("int", 0, 400, 137, (140, 150)),
        ("int", 1, 10, 7, (7, 7)),
        ("float", 0.123, 9, 0.124, (0.123, 0.123)),
    ],
)
def test_rounding_keeps_two_digits_or_as_many_as_a_narrow_range_needs(
    kind, low, high, value, expected
):
    found = tuple(rounded(Dimension("x", kind, low, high), value, units) for units in (1, 5))
    assert found == pytest.approx(expected, abs=0.0071 * (low == 0.123))
    assert all(low <= each <= high and type(each) is type(value) for each in found)


def test_a_value_at_the_edge_of_its_range_is_flagged():
    space = {"shift_bpm": {"low": -3, "high": 4}}
    result = tuner.tune(SHIFT, PEOPLE, space=space, form="single", budget=100, **QUICK)
    assert result.tables["constants"][0]["at_edge"]
    assert result.warnings[0].startswith("shift_bpm ends at the edge of its range, 4.")


def test_a_constraint_is_kept_without_spending_trials_on_what_breaks_it():
    def ordered(params):
        return "idle must be under slight." if params["idle"] >= params["slight"] else None

    bound = algorithm(three, *list(THREE.parameters.values())[1:], constraint=ordered)
    result = tuner.tune(bound, PEOPLE, budget=60, **QUICK)
    assert all(idle < slight for _, idle, slight, *_ in result.searches[0].trials)
    assert result.metrics["failed_candidates"] == 0


def gated(signals, shift_bpm, gate):
    """It shows the highest peak where that holds more than `gate` of the window's power."""
    power = np.array([abs(np.fft.rfft(w.ppg[0] - w.ppg[0].mean())) ** 2 for w in signals.windows()])
    power = power[:, 5:]
    bpm = 7.5 * (5 + power.argmax(axis=1)) + shift_bpm
    return np.where(power.max(axis=1) > gate * power.sum(axis=1), bpm, np.nan)


def fading(name):
    """Its rate leaps while the pulse is as weak as the noise, so an open gate does better."""
    time_s = np.arange(1260) / 10
    noise = np.random.default_rng(list(name.encode())).normal(0, 0.3, time_s.size)
    ppg = np.where(time_s < 80, np.sin(3 * np.pi * time_s), 0.25 * np.sin(5 * np.pi * time_s))
    reference_bpm = np.where(np.arange(60) < 39, 93, 153)
    return tuner.Recording(500 + ppg + noise, rate_hz=10, name=name, reference_bpm=reference_bpm)


@pytest.mark.slow
def test_tuning_does_not_open_a_gate_to_noise_unless_it_is_allowed_to():
    watch = algorithm(gated, tuner.Parameter("gate", 0.7, low=0, high=1), silent=True)
    data = [fading(name) for name in "ab"]
    options = {"space": {"gate": {"low": 0, "high": 1}}, "budget": 40, **QUICK}
    held, free = (tuner.tune(watch, data, noise_limit=x, **options) for x in (None, 100))
    assert held.metrics["noise_readings"] <= held.metrics["baseline_noise_readings"] + 0.05
    assert any("reads a pulse in noise" in trial[-1] for trial in held.searches[0].trials)
    assert held.metrics["failed_candidates"] == 0 and held.mae <= held.baseline_mae
    assert free.mae < held.mae and free.metrics["noise_readings"] > 0.1
    assert any("with no pulse" in each for each in free.warnings)
    assert not any("with no pulse" in each for each in held.warnings)


@pytest.mark.slow
def test_a_gate_is_not_opened_to_noise_that_all_channels_share():
    def two_gates(signals, shift_bpm, gate):
        """Noise that is independent in each channel never gets past its first test."""
        agree = [np.corrcoef(window.ppg)[0, 1] > 0.99 for window in signals.windows()]
        return np.where(agree, gated(signals, shift_bpm, gate), np.nan)

    watch = algorithm(two_gates, tuner.Parameter("gate", 0.7, low=0, high=1), silent=True)
    data = [each.replace(ppg=np.tile(each.ppg, (2, 1))) for each in map(fading, "ab")]
    options = {"space": {"gate": {"low": 0, "high": 1}}, "budget": 40, **QUICK}
    held, free = (tuner.tune(watch, data, noise_limit=x, **options) for x in (None, 100))
    assert held.metrics["noise_readings"] < 0.05 and free.metrics["noise_readings"] > 0.1
    assert free.params["gate"] < held.params["gate"]


def test_an_algorithm_that_does_no_better_than_a_constant_is_said_to():
    data = [biased("slow", -30), biased("fast", 10), biased("faster", 30)]
    result = tuner.evaluate(SHIFT, data, **QUICK)
    assert result.metrics["constant_guess_mae"] == pytest.approx(20, abs=0.5)
    assert "no better than a constant guess: always showing 110 bpm" in result.warnings[0]
    assert not tuner.evaluate(SHIFT, biased("a", 1), **QUICK).warnings
