"""The root exception, and wording that many messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class TunerError(Exception):
    """The error that ppg-tuner raises for a mistake in the input or the options.

    The message names the cause and the remedy. The command line prints the message without a
    traceback, and exits with status 2. A failure of the machine, such as a full disk or a missing
    compiler, raises a subclass of this error.

    Parameters
    ----------
    *args : object
        The message, as for any exception. `str(error)` returns it.

    Examples
    --------
    >>> import tuner
    >>> recording = tuner.simulate(1, duration_s=30)[0]
    >>> try:
    ...     tuner.estimate("cumspek", recording)
    ... except tuner.TunerError as error:
    ...     print("Did you mean 'cumspec'?" in str(error))
    True
    """


class MachineError(TunerError):
    """The machine failed, not the candidate. It stops the study, and is never stored as a score."""


class KilledError(TunerError):
    """A candidate's process was killed. It is run once more, in case the machine was the cause."""


def describe(error: BaseException) -> str:
    """The message of a TunerError as it is, or of any other error after the name of its type."""
    if isinstance(error, SystemExit):
        return f"it called sys.exit({'' if error.code is None else repr(error.code)})"
    return str(error) if isinstance(error, TunerError) else f"{type(error).__name__}: {error}"


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists them all."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    nearest = get_close_matches(name.lower(), by_lower_case, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {', '.join(by_lower_case.values())}."


def first_few(names: Iterable[str], count: int = 5) -> str:
    """The first distinct names for a message, followed by "..." if there are more."""
    distinct = list(dict.fromkeys(names))
    return ", ".join(distinct[:count]) + (", ..." if len(distinct) > count else "")
