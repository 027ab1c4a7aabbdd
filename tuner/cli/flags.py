"""Options that commands share. Each arrives under the name that the Python functions use."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])
PATH = click.Path(path_type=Path)


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those that the user gave, so that defaults live in the Python functions alone."""
    context, default = click.get_current_context(), click.core.ParameterSource.DEFAULT
    return {k: v for k, v in options.items() if context.get_parameter_source(k) != default}


def _together(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _split(parameter: click.Parameter, texts: tuple[str, ...]) -> list[tuple[str, str]]:
    parts = [text.partition("=") for text in texts]
    for name, equals, _ in parts:
        if not equals:
            raise click.BadParameter(f"write '{name}' as {parameter.metavar}.")
    return [(name.strip(), value) for name, _, value in parts]


def name_value_pairs(
    _: click.Context, parameter: click.Parameter, texts: tuple[str, ...]
) -> dict[str, str]:
    return dict(_split(parameter, texts))


def _columns(
    _: click.Context, parameter: click.Parameter, texts: tuple[str, ...]
) -> dict[str, list[str]]:
    columns: dict[str, list[str]] = {}
    for role, name in _split(parameter, texts):
        columns.setdefault(role, []).append(name)
    return columns


def _offset(_: click.Context, __: click.Parameter, text: str | None) -> float | str | None:
    try:
        return text if text in (None, "auto", "shared") else float(str(text))
    except ValueError:
        raise click.BadParameter(f"give seconds, 'auto' or 'shared', not '{text}'.") from None


option = click.option
algorithm = click.argument("algorithm", metavar="ALGO")
sources = click.argument("data", nargs=-1, required=True)
as_json = option(
    "--json", "as_json", is_flag=True, help="One JSON object on stdout, and nothing else."
)
workspace = option(
    "--workspace", type=PATH, metavar="DIR", envvar="TUNER_WORKSPACE",
    help="Holds studies, stored scores and the MLflow store.  [default: tuner-workspace]",
)  # fmt: skip
# fmt: off
reading = _together(
    option("--column", "columns", multiple=True, metavar="ROLE=NAME", callback=_columns,
           help="The column of time, ppg (may repeat), acc_x, acc_y, acc_z, hr, rr, beat or ecg."),
    option("--rate", "rate_hz", type=float, metavar="HZ", help="For a table with no time column."),
    option("--reference", type=PATH, metavar="FILE", help="A reference kept in a file of its own."),
    option("--reference-offset", "reference_offset_s", metavar="SECONDS|auto|shared",
           callback=_offset, help="Added to the reference's times; auto fits one for each "
           "recording, shared one for a data set."),
    option("--one-person", is_flag=True, help="All of the data is one person."),
    option("--device-reference", is_flag=True, help="Score against the device's own estimate."),
)
constants = _together(
    option("--set", multiple=True, metavar="NAME=VALUE", callback=name_value_pairs,
           help="Set a constant, by name or symbol. A search starts from this value."),
    option("--params", "--preset", "params", multiple=True, metavar="FILE|RUN|PRESET",
           help="Constants from a file, a run's id or a preset."),
    option("--neutral", is_flag=True, help="Start from constants that no search has moved."),
    option("--delayed", is_flag=True, help="Allow look-ahead."),
)
running = _together(
    option("--jobs", type=int, metavar="N", help="Worker processes.  [default: all cores]"),
    option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers."),
    option("--cache-mb", type=float, metavar="MB",
           help="Each process's limit for cached stages.  [default: 256]"),
    option("--timeout", type=float, metavar="SECONDS",
           help="The longest that one candidate may take on one recording. With 0, Python runs in "
           "the study's own process.  [default: ten times the time of the starting constants, and "
           "at least 5]"),
    option("--report/--no-report", default=True, help="Draw the HTML report.  [default: on]"),
    workspace,
    as_json,
)
budget = option("--budget", type=int, metavar="N",
                help="The number of candidates in each search.  [default: set by the space]")
steering = _together(
    option("--optimizer", metavar="ga|tpe|cmaes|random", help="[default: ga]"),
    budget,
    option("--seed", type=int, metavar="N", help="[default: 0]"),
)
searching = _together(
    steering,
    option("--space", metavar="FILE|quick|full",
           help="The constants to search. quick has only the cheap constants. full has all, with a "
           "larger budget.  [default: all, with few values of the costly constants]"),
    option("--form", metavar="auto|single|committee|conditional",
           help="The profile's shape.  [default: auto]"),
    option("--bpm-range", metavar="LOW:HIGH",
           help="The heart rates that the result must be able to read.  [default: all that the "
           "starting constants read]"),
    option("--noise-limit", type=float, metavar="PERCENT",
           help="By how many percentage points tuning may raise the share of readings on pure "
           "noise. 100 removes the limit.  [default: 5]"),
    option("--probes/--no-probes", default=True,
           help="Test the best candidates on slow pulses, fast pulses and noise.  [default: on]"),
    option("--teacher", metavar="ALGO",
           help="Tune against this algorithm's delayed estimates, for data with no reference."),
    option("--objective", metavar="mean|worst|lost|relative|percent",
           help="What a search minimises; percent is the mean absolute percentage error.  "
           "[default: mean]"),
    option("--choice", metavar="robust|best|elite-mean|jitter|perturbed",
           help="How one set is chosen; implies --form single.  [default: robust]"),
    option("--racing/--no-racing", default=True,
           help="Save time by trying costly constants, and the candidates of firmware, on a part "
           "of the data first.  [default: on]"),
    option("--out", type=PATH, metavar="FILE", help="Write the profile, or firmware's .patch."),
)
naming = option("--name", help="The MLflow run's name.")
splitting = _together(
    option("--by", metavar="subject|activity|dataset", help="[default: subject]"),
    option("--folds", type=int, metavar="K", help="Deal the groups into K folds."),
    option("--repeats", type=int, metavar="N", help="Repeat for N seeds."),
)
# fmt: on
study = _together(constants, searching, reading, naming, running)
