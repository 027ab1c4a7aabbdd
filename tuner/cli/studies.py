"""Commands that score or search."""

from typing import Any

import click

import tuner
from tuner.cli import flags, output


def _run(
    command: str, algorithm: str, data: tuple[str, ...], as_json: bool, **options: Any
) -> None:
    with output.guarded_stdout():
        result = getattr(tuner, command)(algorithm, data, progress=True, **flags.given(options))
    output.print_result(result, as_json=as_json)


@click.command()
@flags.algorithm
@flags.sources
@click.option("--timed", is_flag=True, help="Also measure the time that a window takes.")
@flags.constants
@flags.reading
@flags.naming
@flags.running
def evaluate(**options: Any) -> None:
    """Score constants against the reference.

    It is tracked and gets a report only if a workspace is named.
    """
    _run("evaluate", **options)


@click.command()
@flags.algorithm
@flags.sources
@click.option("--by", metavar="subject|activity|recording", help="One set of constants a group.")
@flags.study
def tune(**options: Any) -> None:
    """Tune on all the data. Errors are in-sample."""
    _run("tune", **options)


@click.command()
@flags.algorithm
@flags.sources
@flags.splitting
@flags.study
def crossval(**options: Any) -> None:
    """Find out whether tuning helps people left out of it."""
    _run("crossval", **options)


@click.command()
@flags.algorithm
@flags.sources
@click.option("--subject", metavar="ID", help="[default: every subject in turn]")
@click.option("--calibration-minutes", type=float, help="Calibrate on no more than this.")
@click.option("--no-reference", is_flag=True, help="Only set cumspec's Ch, from the signal alone.")
@flags.study
def personalize(no_reference: bool, **options: Any) -> None:
    """Adapt constants to one person, where that helps.

    Each of their recordings is scored with a fit on their others. The profile that is written is
    fitted on all of them.
    """
    if no_reference:
        _from_signal_alone(**options)
    else:
        _run("personalize", **options)


def _from_signal_alone(
    algorithm: str, data: tuple[str, ...], as_json: bool, **options: Any
) -> None:
    from tuner.api.harmonic import harmonic_profile

    constants = harmonic_profile(algorithm, data, **flags.given(options))
    assert constants.profile
    if as_json:
        output.print_json({"params": constants.profile.params, "origin": constants.origin})
        return
    output.say(
        f"{constants.origin['study']}: {constants.profile.params['ch']:.3g}, over the "
        f"{constants.origin['windows']} stillest windows. Nothing was scored, so no gain is shown."
    )


@click.command()
@flags.algorithm
@flags.sources
@click.option("--by", metavar="subject|activity|dataset", help="[default: subject]")
@flags.study
def transfer(**options: Any) -> None:
    """Tune on each group, and score on every other."""
    _run("transfer", **options)


@click.command()
@click.argument("algorithm", metavar="ALGO,ALGO,...")
@flags.sources
@flags.splitting
@flags.study
def compare(**options: Any) -> None:
    """Cross-validate algorithms on the same folds and budget."""
    _run("compare", **options)


@click.command()
@flags.algorithm
@flags.sources
@click.option("--over", metavar="people|minutes", help="[default: people]")
@click.option(
    "--size", "sizes", type=float, multiple=True, help="A point of the curve; may repeat."
)
@flags.study
def curve(**options: Any) -> None:
    """Held-out error against training people or minutes."""
    _run("curve", **options)
