"""How much the readers accept. Each limit is checked before memory is allocated."""

from tuner.errors import TunerError

GIGABYTE = 10**9
MAX_FILE_BYTES = 4 * GIGABYTE
MAX_DURATION_S = 14 * 86_400
MAX_SAMPLES = 100_000_000
#: Gaps are filled, so a clock that jumps would cost memory that no data justifies.
MAX_FILLER_SAMPLES = 5_000_000
MAX_FILES = 50_000
MAX_UNZIPPED_BYTES = 40 * GIGABYTE
MAX_ZIP_RATIO = 200
MAX_ZIP_DEPTH = 2


def check_length(what: object, n_samples: float, rate_hz: float) -> None:
    """Refuse a signal with too many samples, or one that lasts too long."""
    if n_samples > MAX_SAMPLES or n_samples > MAX_DURATION_S * rate_hz:
        raise TunerError(
            f"{what}: {n_samples:,.0f} samples at {rate_hz:g} Hz exceed the limit of "
            f"{MAX_SAMPLES:,} samples and {MAX_DURATION_S // 86_400} days. Check the time stamps "
            "and the rate, or split the recording."
        )
