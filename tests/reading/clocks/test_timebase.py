import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tuner.errors import TunerError
from tuner.reading.clocks.streams import Clock, Stream
from tuner.reading.clocks.timebase import regularise

QUICK = settings(settings.get_profile("data"), max_examples=100)
RATES_HZ = st.sampled_from([20, 25, 51.2, 54.75, 64, 100, 125, 256])


def stream_of(stamps_s, values):
    return regularise(stamps_s, values[None], clock=Clock.COUNTER, what="log", warnings=[])


def logged(rate_hz, packet, jitter_s, seed, duration_s=60):
    """Stamps to the millisecond, one for each packet."""
    packets = np.arange(int(duration_s * rate_hz)) // packet
    delays_s = np.random.default_rng(seed).uniform(0, jitter_s, packets[-1] + 1)
    return np.round(1.7e9 + packets * packet / rate_hz + delays_s[packets], 3)


@QUICK
@given(RATES_HZ, st.integers(1, 30), st.floats(0, 0.05), st.integers(0, 999))
def test_noisy_stamps_leave_the_samples_alone(rate_hz, packet, jitter_s, seed):
    stamps_s = logged(rate_hz, packet, jitter_s, seed)
    stream = stream_of(stamps_s, np.arange(stamps_s.size, dtype=float))
    np.testing.assert_array_equal(stream.values[0], np.arange(stamps_s.size))
    assert stream.rate_hz == pytest.approx(rate_hz, rel=1e-3)
    assert stream.start_s == pytest.approx(1.7e9, abs=jitter_s + 0.01)


@QUICK
@given(
    RATES_HZ,
    st.integers(1, 20),
    st.floats(0, 0.03),
    st.lists(st.tuples(st.floats(5, 45), st.floats(0.5, 9)), min_size=1, max_size=3),
)
def test_samples_after_a_gap_keep_their_time(rate_hz, packet, jitter_s, gaps):
    stamps_s = logged(rate_hz, packet, jitter_s, 0)
    true_s = np.arange(stamps_s.size) / rate_hz
    sent_s = np.arange(stamps_s.size) // packet * packet / rate_hz
    is_kept = ~np.any([(sent_s > at) & (sent_s < at + length) for at, length in gaps], axis=0)
    stream = stream_of(stamps_s[is_kept], true_s[is_kept])
    errors_s = stream.values[0] - np.arange(stream.values.shape[1]) / stream.rate_hz
    assert np.nanmax(np.abs(errors_s)) <= 2 * jitter_s + 1.5 / rate_hz


@QUICK
@given(st.integers(0, 1499), st.sampled_from([0, -5, 1.6e9, 1.7e9 + 9000, 1.7e12, 1e300]))
def test_one_wrong_stamp_costs_nothing(row, wrong_s):
    stamps_s = logged(25, 1, 0, 0)
    stamps_s[row] = wrong_s
    stream = stream_of(stamps_s, np.arange(1500.0))
    assert stream.rate_hz == 25
    np.testing.assert_array_equal(stream.values[0], np.arange(1500))


@QUICK
@given(st.lists(st.floats(-1e12, 1e12) | st.integers(0, 9), min_size=1, max_size=40))
def test_any_stamps_give_a_bounded_stream_or_a_message(stamps):
    try:
        stream = stream_of(np.array(stamps, dtype=float), np.arange(len(stamps), dtype=float))
    except TunerError as error:
        assert str(error).startswith("log: ")
    else:
        assert stream.values.size < 6e6
        assert stream.rate_hz > 0


def test_a_stall_that_catches_up_is_no_gap():
    stamps_s = np.arange(3000) / 50
    stamps_s[1000:1200] = 24 + np.arange(200) * 1e-6 - 1e-3
    stream = stream_of(stamps_s, np.arange(3000.0))
    assert stream.rate_hz == 50
    np.testing.assert_array_equal(stream.values[0], np.arange(3000))


def test_a_rate_that_drifts_is_followed():
    true_s = np.cumsum(1 / np.linspace(49, 51, 15_000))
    stream = stream_of(true_s, true_s)
    grid_s = stream.start_s + np.arange(stream.values.shape[1]) / stream.rate_hz
    assert np.abs(stream.values[0] - grid_s).max() < 0.05


def test_rows_written_twice_count_once():
    rows = np.sort(np.r_[0:1000, 300, 700])
    np.testing.assert_array_equal(stream_of(rows / 50, rows * 1.0).values[0], np.arange(1000))


def test_fast_vibration_does_not_fold_into_the_pulse_band():
    vibration = np.sin(2 * np.pi * 27 * np.arange(4000) / 400)
    assert Stream(vibration[None], 400).at(0, 25, 250).std() < 0.15
