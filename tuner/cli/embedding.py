"""The command that writes the tracker as C."""

from typing import Any

import click

import tuner
from tuner.cli import flags, output


@click.command()
@flags.algorithm
@click.option(
    "--out", type=flags.PATH, metavar="DIR", required=True, help="The folder to write to."
)
@click.option("--channels", type=int, metavar="N", help="The number of PPG channels.  [default: 1]")
@click.option(
    "--rate",
    "rate_hz",
    type=float,
    metavar="HZ",
    help="The sensor's sampling rate, from 10 to 400.  [default: 25]",
)
@click.option(
    "--params",
    "--preset",
    "params",
    multiple=True,
    metavar="FILE|RUN|PRESET",
    help="Constants from a file, a run's id or a preset. The preset small needs the least RAM.",
)
@click.option(
    "--set",
    multiple=True,
    metavar="NAME=VALUE",
    callback=flags.name_value_pairs,
    help="Set one constant.",
)
@flags.workspace
@flags.as_json
def embed(algorithm: str, as_json: bool, **options: Any) -> None:
    """Write hmm as C for a microcontroller."""
    with output.guarded_stdout():
        embedded = tuner.embed(algorithm, **flags.given(options))
    if as_json:
        output.print_json(embedded.to_dict())
        return
    names = ", ".join(path.name for path in embedded.files)
    output.say(f"Wrote {names} to {options['out']}. A device needs only hmm.c and hmm.h.")
    for note in embedded.notes:
        output.say(note)
    channels = f"{embedded.channels} PPG channel{'s' if embedded.channels > 1 else ''}"
    sensor = f"{channels} at {embedded.rate_hz:g} Hz"
    output.say(f"RAM: {embedded.ram_bytes:,} bytes for {sensor}, stack included.")
