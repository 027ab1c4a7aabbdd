"""The RAM that the C tracker needs on a 32-bit processor, known without a compiler for it."""

# As in c/hmm.h. A test holds the sum to the compiler's own.
_WORD, _HALF = 4, 2
_WINDOW, _STEP, _SOURCES, _QUEUE, _WORK = 200, 50, 4, 32, 289
_FIXED_BYTES = 1288


def tracker_bytes(lags: int, channels: int) -> int:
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
    return _FIXED_BYTES + queue + history + each_channels_state + triangle + filters + scratch


def stack_bytes(channels: int) -> int:
    """A bound on what GCC and newlib take on a Cortex-M4F, at -O2 or -Os."""
    return 560 + _WORD * channels * (channels + 4)
