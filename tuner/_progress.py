"""A study's progress: a bar in a terminal or a notebook, and the time left."""

import logging
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

Listener = Callable[[float], None]
_log = logging.getLogger("tuner")
# The time left is first logged after 15 s or 10% of the work, if more than 30 s are left.
_FIRST_LOG_AFTER_S, _FIRST_LOG_AFTER_SHARE, _LEAST_LOGGED_S = 15.0, 0.1, 30.0
# Outside a terminal it is logged again after each 10% of the time, but at most every 30 s.
_LOG_AGAIN_AFTER_S, _LOG_AGAIN_AFTER_SHARE = 30.0, 0.1
_REDRAW_AFTER_S = 0.25


class Progress:
    """Counts work in any unit, and calls each listener with the share that is done."""

    def __init__(self, listeners: list[Listener]) -> None:
        self._listeners = listeners
        self._expected = self._done = self._timed = 0
        self._began: float | None = None
        self._logged_at_s: float | None = None

    def expect(self, amount: int) -> None:
        self._expected = self._done + amount

    def advance(self, amount: int, *, was_run: bool = True) -> None:
        """The speed is measured without stored results, and without the slow first run."""
        self._done += amount
        if not self._expected:
            return
        for listener in self._listeners:
            listener(min(1.0, self._done / self._expected))
        if not was_run:
            return
        if self._began is None:
            self._began = time.monotonic()
            return
        self._timed += amount
        spent_s = time.monotonic() - self._began
        left_s = spent_s * (self._expected - self._done) / max(1, self._timed)
        is_speed_known = (
            spent_s > _FIRST_LOG_AFTER_S or self._timed > _FIRST_LOG_AFTER_SHARE * self._expected
        )
        is_first = self._logged_at_s is None
        pause_s = max(_LOG_AGAIN_AFTER_S, _LOG_AGAIN_AFTER_SHARE * (spent_s + left_s))
        is_due = not sys.stderr.isatty() and spent_s > (self._logged_at_s or 0) + pause_s
        if is_speed_known and left_s > _LEAST_LOGGED_S and (is_first or is_due):
            self._logged_at_s = spent_s
            advice = " A lower --budget takes less." if is_first else ""
            _log.info(f"About {_rounded(left_s)} left.{advice}")


@contextmanager
def progress(*, shown: bool, on_progress: Listener | None = None) -> Iterator[Progress]:
    """`on_progress` is called with the share that is done, whether or not a bar is `shown`."""
    listeners = [on_progress] if on_progress else []
    with ExitStack() as exits:
        if shown and _is_in_notebook():
            listeners.append(exits.enter_context(_notebook_bar()))
        elif shown and sys.stderr.isatty():
            listeners.append(exits.enter_context(_terminal_bar()))
        yield Progress(listeners)


def _is_in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextmanager
def _terminal_bar() -> Iterator[Listener]:
    from rich import progress as bars
    from rich.console import Console

    columns = bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeRemainingColumn()
    with bars.Progress(
        *columns,
        "left",
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=1 / _REDRAW_AFTER_S,
    ) as bar:
        task = bar.add_task("", total=None)
        yield lambda share: bar.update(task, total=1, completed=share)


@contextmanager
def _notebook_bar() -> Iterator[Listener]:
    """One output of the cell, which is replaced at each update. It needs no widget extension."""
    from IPython import display

    output: Any = display.DisplayHandle()  # type: ignore[no-untyped-call]
    began_s, drawn_at_s, latest_share = time.monotonic(), -math.inf, 0.0

    def content(share: float, remark: str) -> dict[str, str]:
        text = f"{share:.0%}{remark}"
        return {
            "text/plain": text,
            "text/html": f'<progress value="{share:.3f}"></progress> {text}',
        }

    def update(share: float) -> None:
        nonlocal drawn_at_s, latest_share
        latest_share, now_s = share, time.monotonic()
        if now_s - drawn_at_s >= _REDRAW_AFTER_S:
            drawn_at_s, spent_s = now_s, now_s - began_s
            is_speed_known = spent_s > _FIRST_LOG_AFTER_S or share > _FIRST_LOG_AFTER_SHARE
            left_s = spent_s * (1 - share) / share if share and is_speed_known else 0.0
            remark = f", about {_rounded(left_s)} left" if left_s >= 10 else ""
            output.update(content(share, remark), raw=True)

    output.display(content(0.0, ""), raw=True)
    try:
        yield update
    except BaseException:
        output.update(content(latest_share, ", stopped"), raw=True)
        raise
    output.update(content(1.0, f" in {time.monotonic() - began_s:.0f} s"), raw=True)


def _rounded(seconds: float) -> str:
    if seconds < 100:
        return f"{round(seconds, -1):.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 6000 else f"{seconds / 3600:.1f} hours"
