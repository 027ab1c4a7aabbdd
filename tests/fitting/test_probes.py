"""What tuning must not break is measured, whatever the constants are called."""

import numpy as np
import pytest

import tuner
from tests.helpers import QUICK, moving, scrambled
from tuner.profiles.profile import typical

pytestmark = pytest.mark.slow
OPTIONS = {"budget": 80, **QUICK}
TIME_S = np.arange(1860) / 10


def spectrum(signals):
    frames = [window.ppg[0] - window.ppg[0].mean() for window in signals.windows()]
    return np.abs(np.fft.rfft(frames * np.hanning(80), 600))


def peak(spectrum, k, top):
    return k + spectrum[:, k : top + 1].argmax(axis=1)


def plain(signals, k, top):
    return peak(spectrum(signals), k, top)


def picker(*stages, k=40, top=220):
    """Neither end of its range is declared."""
    parameters = [
        tuner.Parameter("k", k, low=30, high=100),
        tuner.Parameter("top", top, low=130, high=240),
    ]
    return tuner.Algorithm("picker", parameters=parameters, stages=stages or [spectrum, peak])


def runner(name, artefact_bpm=60):
    """A pulse of 120 bpm under a stronger artefact, which a narrower range would cut off."""
    recording = moving(name, (0, 0, 0))
    artefact = 2 * np.sin(2 * np.pi * artefact_bpm / 60 * TIME_S)
    ppg = recording.ppg + np.sin(4 * np.pi * TIME_S) + artefact
    return recording.replace(ppg=ppg, reference_bpm=np.full(90, 120.0))


def reading(algorithm, params, bpm):
    resting = tuner.Recording(np.sin(2 * np.pi * bpm / 60 * TIME_S), np.ones((3, 1860)), rate_hz=10)
    return np.median(tuner.estimate(algorithm, resting, params=params)["bpm"])


RUNNERS = [runner(name) for name in "abcd"]


@pytest.mark.parametrize("choice", ["robust", "best", "elite-mean", "jitter", "perturbed"])
def test_an_undeclared_floor_is_not_tuned_into_missing_48_bpm(choice):
    algorithm = picker(plain)
    guarded, free = (
        tuner.tune(algorithm, RUNNERS, choice=choice, probes=probes, **OPTIONS)
        for probes in (True, False)
    )
    assert reading(algorithm, guarded.params, 48) == pytest.approx(48, abs=1)
    assert free.mae < 1 and reading(algorithm, free.params, 48) > 60
    assert any("misses a clean pulse of 45" in row[-1] for row in guarded.searches[0].trials)


def test_only_a_moving_wrist_gets_the_raised_floor():
    params = tuner.tune(picker(), RUNNERS, **OPTIONS).params
    still, light, hard = params.profile.by_condition
    assert max(member["k"] for member in (*still, params)) <= 48
    assert typical(light, "k") > 60 < typical(hard, "k")
    assert reading(picker(), params, 48) == pytest.approx(48, abs=1)


def test_no_member_loses_a_fast_pulse():
    data = [runner(name, artefact_bpm=170) for name in "abcd"]
    guarded, free = (tuner.tune(picker(), data, probes=x, **OPTIONS) for x in (True, False))
    assert min(member["top"] for member in guarded.params.profile.members) >= 188
    assert free.params["top"] < 170


def test_a_floor_above_the_slowest_probe_is_kept_too():
    data = [runner(name, artefact_bpm=75) for name in "abcd"]
    assert tuner.tune(picker(plain, k=60), data, **OPTIONS).params["k"] <= 66


def test_falling_silent_on_a_slow_pulse_is_missing_it():
    def shy(signals, k, top):
        bpm = plain(signals, 30, top)
        return np.where(bpm < k, plain(signals, k, top) if signals.n_windows > 30 else np.nan, bpm)

    algorithm = picker(shy)
    algorithm.may_be_silent = True
    assert tuner.tune(algorithm, RUNNERS, **OPTIONS).params["k"] <= 45


def test_a_candidate_that_raises_on_a_probe_has_failed():
    def fragile(signals, k, top):
        if k > 45 and signals.n_windows == 24:
            raise ValueError("too short")
        return plain(signals, k, top)

    result = tuner.tune(picker(fragile), RUNNERS, **OPTIONS)
    assert result.params["k"] <= 45
    assert "a probe: ValueError: too short" in " ".join(result.notes)


def test_the_range_sets_the_rates_of_the_probes():
    narrow = tuner.tune(picker(plain), RUNNERS, bpm_range="80:150", **OPTIONS)
    assert 60 < narrow.params["k"] <= 84 and narrow.mae < 1
    wide = tuner.tune(picker(), RUNNERS, bpm_range="42:200", **OPTIONS)
    assert max(member["k"] for member in wide.params.profile.members) <= 44


def test_a_range_that_the_start_lacks_is_reached_even_at_a_cost():
    algorithm = picker(plain, k=80)
    result = tuner.tune(algorithm, RUNNERS, bpm_range="45:200", **OPTIONS)
    assert reading(algorithm, result.params, 45) == pytest.approx(45, abs=2.7)
    assert result.baseline_mae < 1 < result.mae
    assert not any("keeps --bpm-range" in warning for warning in result.warnings)


def test_a_range_that_nothing_keeps_is_said_to_be_so():
    result = tuner.tune(picker(plain), RUNNERS, bpm_range="22:200", **OPTIONS)
    [warning] = [each for each in result.warnings if each.startswith("Nothing that was tried")]
    assert "misses a clean pulse of 22 bpm" in warning
    assert result.params["k"] <= 48


def test_only_candidates_that_could_be_chosen_are_probed():
    probed = set()

    def noting(signals, k, top):
        if signals.n_windows == 24:
            probed.add((k, top))
        return plain(signals, k, top) + abs(top - 230) / 10

    algorithm = picker(noting)
    algorithm.source_hash = "its notes are no part of it"
    tuner.tune(algorithm, [runner(name, 120) for name in "ab"], **OPTIONS | {"budget": 200})
    assert 10 < len(probed) < 70


@pytest.mark.parametrize("stages", [(), (plain,)])
def test_a_held_out_reference_shapes_no_probe_of_its_fold(stages):
    spoilt = [scrambled(RUNNERS[0], signals=False), *RUNNERS[1:]]
    clean, other = (tuner.crossval(picker(*stages), data, **OPTIONS) for data in (RUNNERS, spoilt))
    assert other.searches[0] == clean.searches[0]
    assert other.folds[0].params.profile == clean.folds[0].params.profile
    assert other.searches[-1] != clean.searches[-1]
