import numpy as np
import pytest

import tuner
from tests.helpers import LIGHT, QUICK, SHIFT, moving
from tuner.algorithms.contract import is_live
from tuner.estimators.registry import get_algorithm
from tuner.profiles.conditions import conditions
from tuner.profiles.files import Constants, read_constants, write_constants
from tuner.profiles.profile import Profile, Tuned
from tuner.profiles.running import run_profile
from tuner.profiles.voting import vote


def shifts(*values):
    return tuple({"shift_bpm": float(value)} for value in values)


SWITCHING = Profile(
    {"shift_bpm": 0.5}, {"still": shifts(1, 2, 9), "light": shifts(-4), "hard": shifts(7, 8, -20)}
)
RECORDING = moving("a", (0, 0, 0))


@pytest.mark.parametrize("per_g", [1.0, 9.80665, 1000.0, 4096.0])
def test_conditions_follow_the_motion_in_any_unit(per_g):
    signals = RECORDING.replace(acc=per_g * RECORDING.acc).signals
    assert conditions(signals)[[10, 40, 70]].tolist() == [0, 1, 2]


def test_a_wrist_that_stops_is_not_still_at_once():
    found = conditions(RECORDING.replace(acc=RECORDING.acc[:, ::-1]).signals)
    assert found[[25, 35, 70]].tolist() == [2, 2, 1]


def test_with_no_accelerometer_or_no_gravity_a_still_wrist_is_still():
    assert not conditions(RECORDING.replace(acc=None).signals).any()
    linear = RECORDING.acc - RECORDING.acc.mean(axis=1, keepdims=True)
    assert conditions(RECORDING.replace(acc=linear).signals)[[10, 40, 70]].tolist() == [0, 1, 2]


def test_each_condition_takes_its_committees_median():
    bpm = run_profile(SHIFT, SWITCHING, RECORDING.signals)["bpm"]
    assert bpm[[10, 40, 70]] == pytest.approx([102, 96, 107], abs=0.1)


def test_a_vote_needs_half_the_members():
    voted = vote(
        np.array([[1, np.nan, 5], [np.nan, np.nan, 5], [0, 1, 1]]).T,
        [np.arange(3)],
        np.zeros(3, int),
    )
    np.testing.assert_array_equal(voted, [1, np.nan, 1])


@pytest.mark.slow
@pytest.mark.parametrize(("name", "fixed"), [("cumspec", LIGHT), ("hmm", {})])
def test_a_tuned_profile_is_live_and_keeps_its_columns_meaningful(people, name, fixed):
    result = tuner.tune(name, people, form="conditional", budget=60, set=fixed, **QUICK)
    profile, algorithm = result.params.profile, get_algorithm(name)
    assert len(profile.members) > 1
    assert is_live(lambda part: run_profile(algorithm, profile, part)["bpm"], people[0].signals)
    columns = tuner.estimate(name, people[0], params=result.params)
    if name == "hmm":
        assert (columns["low_bpm"] <= columns["bpm"]).all()
        assert (columns["bpm"] <= columns["high_bpm"]).all()
        assert set(columns.get("has_pulse", [1])) <= {0, 1}
    error = np.abs(columns["bpm"] - people[0].reference_bpm).mean()
    assert error == pytest.approx(result.recordings[0].mae, abs=1e-5)


def test_members_share_the_costly_stage():
    calls = []

    def level(signals):
        calls.append(1)
        return np.full(signals.n_windows, 100.0)

    stages = [level, SHIFT.stages["shifted"].function]
    counted = tuner.Algorithm("shift", parameters=SHIFT.parameters.values(), stages=stages)
    run_profile(counted, SWITCHING, RECORDING.signals)
    assert len(calls) == 1


@pytest.mark.parametrize("name", ["c.toml", "c.json"])
@pytest.mark.parametrize(
    ("profile", "version"),
    [(SWITCHING, 2), (Profile({"cd": 0.1 + 0.2, "cp": 3, "memoryless": True}), 1)],
)
def test_a_file_gives_its_profile_back_exactly(tmp_path, name, profile, version):
    constants, path = Constants("shift", profile, {"study": 'a "b"\nμ'}), tmp_path / name
    write_constants(constants, path)
    assert read_constants(path) == constants
    assert f"format={version}" in path.read_text("utf-8").translate({32: "", 34: "", 58: "="})
    write_constants(Constants("shift", None, groups={"a b": constants}), path)
    assert read_constants(path, "a b") == constants


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[committees]\nstill = [{}]", "for each of still, light, hard"),
        ("[committees]\nalways = []", "must list sets"),
        ("[committees]\nalways = [{ shift_bpm = 99 }]", "shift_bpm cannot be 99"),
        ("[committees]\nalways = [{ shift = 1 }]", "Did you mean 'shift_bpm'"),
        ("[motion_from_g]\nlight = 0.5\nhard = 0.1", "0 < light < hard"),
    ],
)
def test_a_broken_profile_is_named(tmp_path, text, message):
    (tmp_path / "c.toml").write_text(f"format = 2\n[params]\nshift_bpm = 1\n{text}")
    with pytest.raises(tuner.TunerError, match=message):
        tuner.estimate(SHIFT, RECORDING, params=tmp_path / "c.toml")


def test_a_set_or_edited_constant_holds_for_every_member_and_a_plain_copy_is_one_set():
    def shift(**options):
        return set(np.round(tuner.estimate(SHIFT, RECORDING, **options)["bpm"] - 100, 0))

    tuned, edited = Tuned.of(SWITCHING), Tuned.of(SWITCHING)
    edited["shift_bpm"] = 3.0
    assert shift(params=tuned) == {2, -4, 7}
    assert shift(params=edited) == shift(params=tuned, set={"shift_bpm": 3}) == {3}
    assert shift(params=dict(tuned)) <= {0, 1}
