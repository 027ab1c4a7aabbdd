"""Commands that run one algorithm on one recording."""

from typing import Any

import click

import tuner
from tuner.cli import flags, output


def _print_columns(
    command: str, algorithm: str, recording: tuple[str, ...], as_json: bool, **options: Any
) -> None:
    with output.guarded_stdout():
        columns = getattr(tuner, command)(algorithm, recording, **flags.given(options))
    if as_json:
        output.print_json({name: values.tolist() for name, values in columns.items()})
    else:
        output.print_csv(columns)


_recording = click.argument("recording", nargs=-1, required=True, metavar="RECORDING")


@click.command()
@flags.algorithm
@_recording
@click.option(
    "--plot", type=flags.PATH, metavar="FILE", help="Also plot the estimates, as PNG, SVG or PDF."
)
@flags.constants
@flags.reading
@flags.workspace
@flags.as_json
def estimate(**options: Any) -> None:
    """Heart rate for each window, as CSV."""
    _print_columns("estimate", **options)


@click.command()
@flags.algorithm
@_recording
@flags.constants
@flags.reading
@flags.workspace
@flags.as_json
def restore(**options: Any) -> None:
    """The cleaned pulse wave, as CSV."""
    _print_columns("restore", **options)
