"""What programs can rely on, as one fact a line. It must run against every release."""

import dataclasses
import inspect
import json
import typing

import click
from click.testing import CliRunner

import tuner
from tuner.cli import main

_OWN = "level.py:level"
_QUICK = "people --budget 8 --jobs 1 --no-report --json"
_BUILT_IN = ("cumspec", "lms-newton", "cpc", "osc-anf", "hsum", "hsum-tracked", "hmm")
#: Run in a copy of a release's files. Their exit statuses, JSON keys and columns are facts.
COMMAND_LINES = (
    "--version",
    "algorithms --json",
    "algorithms cumspec --json",
    "inspect people --json",
    *(f"estimate {name} short.csv" for name in _BUILT_IN),
    f"estimate {_OWN} short.csv --json",
    "restore lms-newton short.csv",
    f"evaluate {_OWN} people --jobs 1 --json",
    *(f"{study} {_OWN} {_QUICK}" for study in ("tune", "crossval", "transfer", "curve")),
    f"personalize {_OWN} {_QUICK} --subject sim01",
    f"compare {_OWN},level.py:scaled {_QUICK}",
    "personalize cumspec people/sim01_1_intervals.csv --no-reference --json",
    "run experiment.toml --jobs 1 --no-report --json",
    "runs --workspace workspace --json",
    "log --workspace workspace",
    "no-such-command",
    "estimate cumspec short.csv --no-such-flag",
    "estimate no-such-algorithm short.csv",
    "estimate cumspec no-such-file.csv",
    "estimate cumspec short.csv --set no_such_constant=1",
    "evaluate cumspec short.csv",
    "runs --workspace no-such-workspace",
    "fetch no-such-set",
    "check level.py:scaled",
    f"personalize {_OWN} {_QUICK}",
    "evaluate watch.toml people --jobs 1 --json",
    f"crossval watch.toml {_QUICK} --out tuned.patch",
    f"tune cumspec {_QUICK} --params conditional.toml --form conditional",
)


def python_facts():
    for name in tuner.__all__:
        value = getattr(tuner, name)
        yield f"tuner.{name}"
        if inspect.isclass(value):
            yield from _class_facts(name, value)
        elif callable(value):
            yield from _signature_facts(name, value)
    # The classes of a result's rows have no public name, so they are found through its fields.
    for field, hint in typing.get_type_hints(tuner.Result).items():
        for row in filter(dataclasses.is_dataclass, typing.get_args(hint)):
            yield from (f"Result.{field}[].{member}" for member in _members(row))
    people = tuner.simulate(1, duration_s=8, rate_hz=25)
    made = tuner.algorithm(tuner.Parameter("a", 1))(lambda signals, a: None)
    for instance in (people, people[0], people[0].signals, made, made.parameters["a"]):
        public = (name for name in dir(instance) if not name.startswith("_"))
        yield from (f"{type(instance).__name__}.{name}" for name in public)


def flag_facts():
    context = click.Context(main)
    for name in main.list_commands(context):
        yield f"tuner {name}"
        parameters = main.get_command(context, name).params
        arguments = [each for each in parameters if isinstance(each, click.Argument)]
        for place, argument in enumerate(arguments):
            yield f"tuner {name}: argument {place}"
            if argument.nargs == -1:
                yield f"tuner {name}: argument {place} may repeat"
        for option in (each for each in parameters if isinstance(each, click.Option)):
            for flag in (*option.opts, *option.secondary_opts):
                yield f"tuner {name} {flag}" + " VALUE" * (not option.is_flag)
                if option.multiple:
                    yield f"tuner {name} {flag} may repeat"
                if option.envvar:
                    yield f"tuner {name} {flag} comes from {option.envvar}"
        needed = sum(each.required for each in parameters)
        yield from _needs(f"tuner {name}", needed)


def output_facts(line):
    outcome = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    yield f"status {outcome.exit_code}"
    if outcome.exit_code:
        yield "stdout is " + ("used" if outcome.stdout else "empty")
    elif "--json" in line:
        yield from _keys(json.loads(outcome.stdout), "key ")
    elif line.startswith(("estimate", "restore")):
        header = outcome.stdout.partition("\n")[0]
        yield from (f"column {place} is {name}" for place, name in enumerate(header.split(",")))


def constant_facts():
    printed = CliRunner().invoke(main, ["algorithms", "--json"], catch_exceptions=False).stdout
    for algorithm in json.loads(printed)["algorithms"]:
        for parameter in algorithm["parameters"]:
            for name in filter(None, (parameter["name"], parameter["symbol"])):
                yield f"{algorithm['name']} --set {name}"


#: The facts that need no files.
DECLARED = {"python": python_facts, "flags": flag_facts, "constants": constant_facts}


def _class_facts(name, cls):
    yield from (f"{name} is a {base.__name__}" for base in cls.__mro__[1:-1])
    if issubclass(cls, Exception):
        return
    yield from _signature_facts(name, cls)
    for member in _members(cls):
        yield f"{name}.{member}"
        if inspect.isfunction(method := inspect.getattr_static(cls, member, None)):
            yield from _signature_facts(f"{name}.{member}", method)


def _members(cls):
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    names = {*dir(cls), *(field.name for field in fields)}
    return sorted(name for name in names if not name.startswith("_"))


def _signature_facts(name, function):
    needed = 0
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind is each.VAR_KEYWORD:
            for options in typing.get_args(typing.get_type_hints(function).get(each.name)):
                yield from (f"{name}({option}=)" for option in options.__annotations__)
        elif each.kind is each.VAR_POSITIONAL:
            yield f"{name}: any number of arguments from {place} on"
        else:
            needed += each.default is each.empty
            if each.kind is not each.KEYWORD_ONLY:
                yield f"{name}: argument {place} is {each.name}"
            if each.kind is not each.POSITIONAL_ONLY:
                yield f"{name}({each.name}=)"
            if each.default is not each.empty:
                yield f"{name}({each.name}=) is optional"
            if isinstance(each.default, int | float | str) and each.default != "":
                yield f"{name}({each.name}=) defaults to {each.default!r}"
    yield from _needs(name, needed)


def _needs(name, count):
    """Needing fewer arguments keeps these facts true, and needing more does not."""
    yield from (
        f"{name} needs at most {most} arguments" for most in range(count, max(count, 3) + 1)
    )


def _keys(value, path):
    if isinstance(value, dict):
        for key, each in value.items():
            yield f"{path}.{key}"
            yield from _keys(each, f"{path}.{key}")
    elif isinstance(value, list):
        for each in value:
            yield from _keys(each, f"{path}[]")
