import pytest

import tuner


@pytest.mark.parametrize("rate_hz", [0, -25, float("nan"), 1e9])
def test_an_impossible_sampling_rate_is_refused(rate_hz):
    with pytest.raises(tuner.TunerError, match="rate_hz must be from 8 to 10000"):
        tuner.simulate(1, rate_hz=rate_hz)
