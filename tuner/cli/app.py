"""The `tuner` command, and how it ends when something is wrong."""

import atexit
import gc
import io
import logging
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import click

from tuner._text import printable
from tuner._version import __version__
from tuner.cli import algorithms, data, embedding, estimating, experiments, runs, scanning, studies
from tuner.errors import TunerError

_COMMANDS = [
    experiments.demo, algorithms.algorithms, data.inspect, estimating.estimate, estimating.restore,
    studies.evaluate, studies.tune, studies.crossval, studies.personalize, studies.transfer,
    studies.compare, studies.curve, experiments.run, scanning.scan, embedding.embed,
    algorithms.check, data.fetch, runs.ui, runs.runs, runs.export, runs.register, runs.log,
]  # fmt: skip
_TRACKED = ("demo", "tune", "crossval", "personalize", "transfer", "compare", "curve")
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


class _ToStderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        click.echo(prefix + printable(record.getMessage()), err=True)


class _Terminated(KeyboardInterrupt):
    """SIGTERM ends a command as tidily as Ctrl-C does."""


def _terminate(number: int, frame: object) -> None:
    signal.signal(number, signal.SIG_DFL)
    raise _Terminated


@cache
def _prepare_for_exit() -> None:
    atexit.register(gc.freeze)  # A last collection would only cost time.
    usual = threading.excepthook

    def report(failure: threading.ExceptHookArgs) -> None:
        """When interrupted, joblib's loky may look for a task that it has just cancelled."""
        is_lokys = failure.thread and failure.thread.name == "ExecutorManagerThread"
        if not (is_lokys and failure.exc_type is KeyError):
            usual(failure)

    threading.excepthook = report


@contextmanager
def _as_a_program() -> Iterator[None]:
    with ExitStack() as exits:
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
            exits.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, _terminate))
        # With Python's default threshold, garbage collection takes a third of the import time.
        exits.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        _prepare_for_exit()
        yield


class _Tuner(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        logger = logging.getLogger("tuner")
        logger.handlers, logger.propagate = [_ToStderr()], False
        logger.setLevel(logging.INFO)
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="replace")  # For consoles that lack μ.
        try:
            with _as_a_program():
                return super().invoke(ctx)
        except TunerError as error:
            click.echo(printable(f"Error: {error}"), err=True)
            ctx.exit(2)
        except KeyboardInterrupt as stop:
            click.echo(
                "\nStopped. Run the same command to resume from any stored scores.", err=True
            )
            ctx.exit(143 if isinstance(stop, _Terminated) else 130)
        finally:
            logger.handlers, logger.propagate = [], True


@click.group(
    cls=_Tuner, commands=_COMMANDS, context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(__version__, prog_name="ppg-tuner")
def main() -> None:
    """Tune heart-rate algorithms for wrist PPG, and validate them on unseen people.

    ALGO is a built-in name, file.py:name, or a .toml that describes firmware. DATA is a file or a
    folder. Start with `tuner demo`.
    """
    if click.get_current_context().invoked_subcommand in _TRACKED:
        from tuner.tracking.logging_pipe import start_logging_process

        start_logging_process()
