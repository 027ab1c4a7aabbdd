"""How long one candidate may take on one recording."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: The default limit is 10 times the run time of the starting constants, and at least 5 s.
TIMES_THE_START, LEAST_TIMEOUT_S = 10, 5.0
#: `--timeout`, while a study runs a candidate.
_given_timeout_s: ContextVar[float | None] = ContextVar("given_timeout_s", default=None)

#: Takes the seconds that a candidate has run. Returns why it must be stopped, or "" if it need not.
Overdue = Callable[[float], str]


@contextmanager
def programs_limited_to(timeout_s: float | None) -> Iterator[None]:
    """Sets the limit of firmware and programs. With None or 0, their TOML files set the limit."""
    token = _given_timeout_s.set(timeout_s or None)
    try:
        yield
    finally:
        _given_timeout_s.reset(token)


def given_or(own: Overdue) -> Overdue:
    """The limit of firmware or a program: `--timeout` if that was given, or else its own."""
    timeout_s = _given_timeout_s.get()
    return own if timeout_s is None else after(timeout_s)


def after(timeout_s: float | None) -> Overdue:
    """A fixed limit. None and 0 mean no limit."""

    def overdue(spent_s: float) -> str:
        if timeout_s and spent_s > timeout_s:
            return f"hung, or needs over {timeout_s:.3g} s (--timeout)"
        return ""

    return overdue


def long_after_start(start_s: Callable[[], float]) -> Overdue:
    """The default limit. The starting constants are timed only when a candidate is slow."""

    def overdue(spent_s: float) -> str:
        if spent_s <= LEAST_TIMEOUT_S:
            return ""
        return after(max(LEAST_TIMEOUT_S, TIMES_THE_START * start_s()))(spent_s)

    return overdue
