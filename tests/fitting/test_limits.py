import pytest

from tuner import Algorithm, Parameter, TunerError
from tuner.fitting.bpm_range import Limit, held, rate_limits, readable_bpm


def stage(signals, floor, ceiling, low_hz, gain):
    raise NotImplementedError


BOUNDED = Algorithm(
    "bounded",
    parameters=[
        Parameter("floor", 50.0, low=30, high=100, unit="bpm", bounds_rate="below"),
        Parameter("ceiling", 200, choices=(150, 200, 240), bounds_rate="above"),
        Parameter("low_hz", 0.5, low=0.1, high=2, unit="Hz", bounds_rate="below"),
        Parameter("gain", 1.0),
    ],
    stages=[stage],
)


def test_by_default_the_starts_bounds_hold_and_only_floors_yield_to_motion():
    assert rate_limits(BOUNDED, BOUNDED.defaults, None, ["low_hz"]) == (
        Limit("floor", True, 50, True),
        Limit("ceiling", False, 200, False),
    )


@pytest.mark.parametrize(
    ("bpm_range", "floor", "ceiling"),
    [((45.5, 150), 45.5, 150), ((120, 151), 100, 200), ((30, 240), 30, 240)],
)
def test_a_given_range_holds_always_and_as_narrowly_as_can_be(bpm_range, floor, ceiling):
    assert rate_limits(BOUNDED, BOUNDED.defaults, bpm_range, ["floor"]) == (
        Limit("floor", True, floor, False),
        Limit("ceiling", False, ceiling, False),
        Limit("low_hz", True, 0.5, False),
    )


@pytest.mark.parametrize("bpm_range", [(29, 200), (40, 241)])
def test_a_range_beyond_the_constants(bpm_range):
    with pytest.raises(TunerError, match="Give a range within that"):
        rate_limits(BOUNDED, BOUNDED.defaults, bpm_range)


def test_only_broken_limits_move_a_constant():
    limits = rate_limits(BOUNDED, BOUNDED.defaults, None)
    narrow, wide = BOUNDED.resolve({"floor": 60, "ceiling": 150}), BOUNDED.resolve({"floor": 35})
    assert all(limit.is_kept(BOUNDED.defaults) for limit in limits)
    assert held(narrow, limits) == BOUNDED.defaults
    assert held(narrow, limits, moving=True) == BOUNDED.resolve({"floor": 60})
    assert held(wide, limits) == wide


def test_the_readable_range_is_within_a_hearts():
    assert readable_bpm(BOUNDED, BOUNDED.defaults) == (50, 200)
    assert readable_bpm(BOUNDED, {"floor": 35, "ceiling": 240, "low_hz": 99}) == (40, 220)
