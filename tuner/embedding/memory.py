"""The RAM that the C tracker needs on a 32-bit processor, computed without a cross-compiler."""

from tuner.dsp.resampling import HALF_WIDTH
from tuner.estimators.hmm.window_spectra import RATE_HZ

# As in c/hmm.h. A test checks the total against the compiler's `sizeof`.
_WORD, _HALF = 4, 2
_WINDOW, _STEP, _SOURCES, _QUEUE, _WORK = 200, 50, 4, 32, 289
_FIXED_BYTES = 1288


def reach_ticks(rate_hz: float) -> int:
    """Half the length of the resampler's filter. An input sample lasts 25,000 ticks."""
    return round(1000 * HALF_WIDTH * max(rate_hz, RATE_HZ))


def _resampler_bytes(channels: int, rate_hz: float) -> int:
    if rate_hz == RATE_HZ:
        return 0
    history = 2 * reach_ticks(rate_hz) // (1000 * RATE_HZ) + 1
    return _WORD * (2 + (channels + 3) * (2 + history))


def tracker_bytes(lags: int, channels: int, rate_hz: float = RATE_HZ) -> int:
    """`sizeof(hmm_tracker)`."""
    taps = _SOURCES * lags
    triangle = _WORD * (taps * (taps + 1) // 2 + 1)
    filters = _WORD * channels * (taps + 1)
    queue = _WORD * _QUEUE * (channels + 3)
    history = _HALF * (channels * _WINDOW + _SOURCES * (lags + _WINDOW))
    each_channels_state = _WORD * (7 + channels) * channels
    design, parts = _WORD * (_SOURCES + 1) * (lags + _STEP), (2 * _WORD + _HALF) * _WINDOW
    scratch = max(design, triangle, parts * channels)
    scratch += max(_WORD * _WORK, filters + _WORD * (lags + _WINDOW))
    inputs = _resampler_bytes(channels, rate_hz) + queue
    return _FIXED_BYTES + inputs + history + each_channels_state + triangle + filters + scratch


def stack_bytes(channels: int) -> int:
    """An upper bound on the stack with GCC and newlib on a Cortex-M4F, at -O2 or -Os."""
    return 560 + _WORD * channels * (channels + 4)
