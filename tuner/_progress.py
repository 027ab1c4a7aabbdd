"""A progress bar on stderr."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn


@contextmanager
def progress_bar(label: str, total: int, *, shown: bool) -> Iterator[Callable[[], None]]:
    """Yields the function that counts one step. A single step shows as a pulse."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn()
    with Progress(
        *columns,
        *([MofNCompleteColumn()] if total > 1 else []),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
        disable=not (shown and total and console.is_terminal),
    ) as bar:
        task = bar.add_task(label, total=total if total > 1 else None)
        yield lambda: bar.advance(task)
