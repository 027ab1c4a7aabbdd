"""How far a study has come: a bar on a terminal, and the time left."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_log = logging.getLogger("tuner")
# The time left is told when it can be judged, if it is worth knowing. A log has no bar, so there
# it is told again, some ten times in all.
_JUDGED_AFTER_S, _JUDGED_AFTER_SHARE, _WORTH_TELLING_S = 15.0, 0.1, 30.0
_RETOLD_AFTER_S, _RETOLD_AFTER_SHARE = 30.0, 0.1


class Progress:
    """Counts work in any unit, and tells its listeners the share that is done."""

    def __init__(self, listeners: list[Callable[[float], None]]) -> None:
        self._listeners = listeners
        self._expected = self._done = self._timed = 0
        self._began: float | None = None
        self._told_at_s: float | None = None

    def expect(self, amount: int) -> None:
        self._expected = self._done + amount

    def advance(self, amount: int, *, was_run: bool = True) -> None:
        """Work that was only looked up says nothing of the speed, nor does the first that ran."""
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
        is_judged = spent_s > _JUDGED_AFTER_S or self._timed > _JUDGED_AFTER_SHARE * self._expected
        is_first = self._told_at_s is None
        pause_s = max(_RETOLD_AFTER_S, _RETOLD_AFTER_SHARE * (spent_s + left_s))
        is_due = not sys.stderr.isatty() and spent_s > (self._told_at_s or 0) + pause_s
        if is_judged and left_s > _WORTH_TELLING_S and (is_first or is_due):
            self._told_at_s = spent_s
            _log.info(f"About {_spoken(left_s)} left." + " A lower --budget takes less." * is_first)


@contextmanager
def progress(*, shown: bool, tell: Callable[[float], None] | None = None) -> Iterator[Progress]:
    listeners = [tell] if tell else []
    with ExitStack() as exits:
        if shown and sys.stderr.isatty():
            from rich import progress as bars
            from rich.console import Console

            columns = bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeRemainingColumn()
            bar = bars.Progress(
                *columns,
                "left",
                console=Console(stderr=True),
                transient=True,
                redirect_stdout=False,
                refresh_per_second=4,
            )
            task = exits.enter_context(bar).add_task("", total=None)
            listeners.append(lambda share: bar.update(task, total=1, completed=share))
        yield Progress(listeners)


def _spoken(seconds: float) -> str:
    if seconds < 100:
        return f"{round(seconds, -1):.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 6000 else f"{seconds / 3600:.1f} hours"
