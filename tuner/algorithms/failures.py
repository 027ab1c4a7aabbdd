"""Describing an exception that the user's Python function raised."""

from tuner.errors import TunerError, describe

NAN_HINT = (
    "If this happens where the signal has no pulse, catch the exception in your function "
    "(try/except) and return NaN for that window, or no beats."
)
# A trial's remark is cut at 400 characters, and the hint must fit in it.
_LONGEST_ERROR = 250
#: A signal with no pulse does not cause these.
_UNRELATED = (TunerError, NameError, ImportError, SyntaxError, MemoryError, OSError)


def may_be_lack_of_pulse(error: Exception) -> bool:
    """Libraries such as HeartPy raise an exception when they find no pulse."""
    return not isinstance(error, _UNRELATED)


def with_nan_hint(error: Exception) -> str:
    """The exception on one line, followed by how to return "no reading" instead of raising."""
    text = " ".join(describe(error).split())
    if len(text) > _LONGEST_ERROR:
        return f"{text[:_LONGEST_ERROR]}… {NAN_HINT}"
    return f"{text.rstrip('.')}. {NAN_HINT}"
