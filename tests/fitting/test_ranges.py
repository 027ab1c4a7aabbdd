import numpy as np
import pytest

import tuner
from tests.helpers import QUICK, moving
from tuner.fitting.bpm_range import rate_limits
from tuner.profiles.profile import typical

OPTIONS = {"budget": 120, **QUICK}
TIME_S = np.arange(1860) / 10


def spectrum(signals):
    return np.array(
        [np.abs(np.fft.rfft(w.ppg[0] - w.ppg[0].mean(), 600)) for w in signals.windows()]
    )


def peak(spectrum, floor, ceiling):
    return floor + spectrum[:, floor : ceiling + 1].argmax(axis=1)


def picker(**declared):
    floor = tuner.Parameter("floor", 40, low=30, high=100, **declared)
    ceiling = tuner.Parameter("ceiling", 200, low=130, high=220, bounds_rate="above")
    return tuner.Algorithm("picker", parameters=[floor, ceiling], stages=[spectrum, peak])


def runner(name):
    """A pulse of 120 bpm under a stronger sway at 60, which a raised floor would cut off."""
    recording = moving(name, (0, 0, 0))
    ppg = recording.ppg + np.sin(4 * np.pi * TIME_S) + 2 * np.sin(2 * np.pi * TIME_S)
    return recording.replace(ppg=ppg, reference_bpm=np.full(90, 120.0))


RUNNERS, BOUNDED = [runner(name) for name in "abc"], picker(bounds_rate="below")


def test_only_a_moving_wrist_gets_a_raised_floor():
    params = tuner.tune(BOUNDED, RUNNERS, **OPTIONS).params
    still, light, hard = params.profile.by_condition
    assert max(member["floor"] for member in (*still, params)) <= 40
    assert typical(light, "floor") > 60 < typical(hard, "floor")
    assert min(member["ceiling"] for member in params.profile.members) >= 200


@pytest.mark.slow
@pytest.mark.parametrize("choice", ["robust", "best", "elite-mean", "jitter", "perturbed"])
def test_a_single_set_keeps_the_range(choice):
    params = tuner.tune(BOUNDED, RUNNERS, choice=choice, budget=40, **QUICK).params
    assert params["floor"] <= 40
    assert params["ceiling"] >= 200


def test_the_user_may_narrow_it_or_widen_it():
    narrow = tuner.tune(BOUNDED, RUNNERS, bpm_range="75:150", **OPTIONS)
    assert narrow.mae < 2
    assert all(m["floor"] <= 75 and m["ceiling"] >= 150 for m in narrow.params.profile.members)
    wide = tuner.tune(BOUNDED, RUNNERS, bpm_range=(35, 210), **OPTIONS).params.profile
    assert all(m["floor"] <= 35 and m["ceiling"] >= 210 for m in wide.members)
    own = tuner.tune(BOUNDED, RUNNERS, space={"floor": {"low": 40, "high": 100}}, **OPTIONS)
    assert own.params["floor"] > 60


def test_a_shipped_space_named_by_its_file_is_not_the_users_own(people):
    result = tuner.tune("osc-anf", people[0].cut(0, 5), space="osc-anf.toml", budget=1, **QUICK)
    assert set(result.settings["limits"]) == {"min_bpm", "max_bpm"}


@pytest.mark.parametrize(
    ("bpm_range", "message"),
    [("20:200", "asks for 20 bpm, but floor takes 30 to 100"), ("90", "LOW:HIGH"), ("9:5", "LOW")],
)
def test_a_range_that_cannot_be(bpm_range, message):
    with pytest.raises(tuner.TunerError, match=message):
        tuner.tune(BOUNDED, RUNNERS, bpm_range=bpm_range, **OPTIONS)


def test_a_limit_is_rounded_outwards():
    limits = rate_limits(BOUNDED, BOUNDED.defaults, (50.5, 180.5))
    assert [limit.value for limit in limits] == [50, 181]


def test_without_probes_an_undeclared_floor_is_raised_and_slowed_copies_warn_of_it(caplog):
    """The sway is at 45 and the pulse at 90, so the slowed pulse falls under the tuned floor."""
    ppg = np.sin(3 * np.pi * TIME_S) + 2 * np.sin(2.1 * np.pi * TIME_S)
    data = [r.replace(ppg=r.ppg * 1e-3 + ppg, reference_bpm=np.full(90, 90.0)) for r in RUNNERS]
    start = {"floor": 47}
    result = tuner.tune(picker(), data, set=start, choice="best", probes=False, **OPTIONS)
    assert result.params["floor"] > 65
    assert result.metrics["slowed_mae"] > 10 > 2 > result.metrics["baseline_slowed_mae"]
    assert "heart rates from 90 to 90 bpm" in " ".join(result.notes)
    assert "that were slowed to 54–54 bpm" in caplog.text
    caplog.clear()
    tuner.tune(BOUNDED, data, set=start, choice="best", **OPTIONS)
    assert "clearly worse" not in caplog.text


def test_a_start_that_the_range_moved_is_not_said_to_be_kept():
    result = tuner.tune(BOUNDED, RUNNERS, set={"floor": 80}, bpm_range="45:200", **OPTIONS)
    assert result.params["floor"] == 45
    assert "60.00 bpm against 0.0" in result.summary
    assert "floor is changed in every result" in " ".join(result.notes)
