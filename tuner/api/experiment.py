"""Experiment files: several studies, described once so that they can be repeated."""

import inspect
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from itertools import product
from pathlib import Path
from typing import Any

from tuner._toml import check_keys, read_toml
from tuner.algorithms.parameter import format_value
from tuner.api import studies
from tuner.api.options import EvaluateOptions, StudyOptions, check_options
from tuner.errors import TunerError, suggest
from tuner.estimators.registry import get_algorithm
from tuner.outputs.destinations import check_out
from tuner.reading.fetching import PUBLIC_SETS, data_folder
from tuner.results.result import Result
from tuner.search.genetic_settings import GeneticAlgorithm

FORMAT = 1
COMMANDS = ("evaluate", "tune", "crossval", "personalize", "transfer", "compare", "curve")
_FILE_KEYS = ("description", "data_dir", "per_recording", "study")
_STUDY_KEYS = ("name", "command", "algorithm", "data", "params_from", "published", "sweep")


@dataclass(frozen=True)
class Step:
    """One call of a study function."""

    name: str
    command: str
    algorithm: str
    data: list[Path]
    options: dict[str, Any]
    #: The earlier step whose constants this one starts from.
    params_from: str | None
    published_bpm: float | None


@dataclass(frozen=True)
class Experiment:
    name: str
    description: str
    per_recording: bool
    steps: list[Step]


def read_experiment(path: Path, data_dir: Path | None = None) -> Experiment:
    """Keys at the top hold for every `[[study]]` that takes them. Paths start at the file."""
    table = read_toml(path, newest_format=FORMAT)
    shared = {key: value for key, value in table.items() if key not in _FILE_KEYS}
    check_keys(
        table, {*_FILE_KEYS, *_STUDY_KEYS, *(k for c in COMMANDS for k in _options_of(c))}, path
    )
    entries = table.get("study", [{}])
    entries = entries if isinstance(entries, list) else [entries]
    if not entries or not all(isinstance(entry, dict) for entry in entries):
        raise TunerError(f"{path}: start each study with a line [[study]].")
    root = data_dir or path.parent / _as_path(table.get("data_dir", "."))
    steps: list[Step] = []
    for number, entry in enumerate(entries, start=1):
        try:
            for step in _steps(shared, entry, path.parent, root):
                if step.params_from is not None and step.params_from not in [s.name for s in steps]:
                    raise TunerError(f"no earlier study is named '{step.params_from}'.")
                steps.append(step)
        except TunerError as error:
            raise TunerError(f"{path}, study {number}: {error}") from None
    return Experiment(
        path.stem, str(table.get("description", "")), table.get("per_recording") is True, steps
    )


def run_experiment(
    experiment: Experiment, only: str = "", **overrides: Any
) -> Iterator[tuple[Step, Result]]:
    """The steps whose name contains `only`, and those that they start from."""
    names = [step.name for step in experiment.steps]
    wanted = {name for name in names if only in name}
    if not wanted:
        raise TunerError(f"No study's name contains '{only}'. {suggest(only, names)}")
    for step in reversed(experiment.steps):
        if step.name in wanted and step.params_from:
            wanted.add(step.params_from)
    steps = [step for step in experiment.steps if step.name in wanted]
    for step in steps:  # A later study's mistake shows before the first one's work.
        if "out" in step.options:
            algorithms = [get_algorithm(name.strip()) for name in step.algorithm.split(",")]
            check_out(step.options["out"], algorithms)
    results: dict[str, Result] = {}
    for step in steps:
        taken = {k: v for k, v in overrides.items() if k in _options_of(step.command)}
        options = step.options | taken | {"name": f"{experiment.name}: {step.name}"}
        if step.params_from:
            source = results[step.params_from]
            if source.params is None:
                raise TunerError(f"'{step.params_from}' gives no single profile.")
            options["params"] = source.constants_path or source.params
        results[step.name] = getattr(studies, step.command)(step.algorithm, step.data, **options)
        yield step, results[step.name]


def _options_of(command: str) -> list[str]:
    parameters = inspect.signature(getattr(studies, command)).parameters.values()
    common = EvaluateOptions if command == "evaluate" else StudyOptions
    names = [*(p.name for p in parameters if p.kind is p.KEYWORD_ONLY), *common.__annotations__]
    # A splitter is a Python object, which a file cannot hold.
    return [name for name in names if name != "cv" and (command, name) != ("curve", "out")]


def _steps(
    shared: Mapping[str, Any], entry: Mapping[str, Any], folder: Path, root: Path
) -> Iterator[Step]:
    """One for each combination of the values under `sweep`, whose keys are options or constants."""
    command = str(entry.get("command", shared.get("command", "")))
    if command not in COMMANDS:
        raise TunerError(f"there is no command '{command}'. {suggest(command, COMMANDS)}")
    known = [*_STUDY_KEYS, *_options_of(command)]
    check_keys(entry, known, command)
    merged = {key: value for key, value in shared.items() if key in known} | dict(entry)
    sweep = merged.pop("sweep", {})
    if not isinstance(sweep, dict) or not all(isinstance(v, list) and v for v in sweep.values()):
        raise TunerError("write a sweep as sweep = { name = [value, value] }.")
    for each in (shared, entry):
        check_options({"set": each.get("set")}, known)
    for values in product(*sweep.values()):
        swept = dict(zip(sweep, values, strict=True))
        keys = merged | {key: value for key, value in swept.items() if key in known}
        keys["set"] = (
            shared.get("set", {})
            | entry.get("set", {})
            | {k: v for k, v in swept.items() if k not in known}
        )
        labels = [str(keys.pop("name", "" if swept else command))]
        labels += [_label(key, value) for key, value in swept.items()]
        yield _step(", ".join(filter(None, labels)), keys, folder, root)


def _label(key: str, value: Any) -> str:
    if key == "optimizer" and isinstance(value, dict):
        return " ".join([key, *(f"{name} {format_value(each)}" for name, each in value.items())])
    return f"{key} {format_value(value)}".removeprefix("algorithm ")


def _genetic_algorithm(table: Mapping[str, Any]) -> GeneticAlgorithm:
    """From `optimizer = { name = "ga", population = 50 }`. The name may be left out."""
    check_keys(table, ["name", *(each.name for each in fields(GeneticAlgorithm))], "optimizer")
    if (name := table.get("name", "ga")) != "ga":
        raise TunerError(f"only the optimizer 'ga' has settings. Write optimizer = \"{name}\".")
    return GeneticAlgorithm(**{key: value for key, value in table.items() if key != "name"})


def _step(name: str, keys: dict[str, Any], folder: Path, root: Path) -> Step:
    for needed in ("algorithm", "data"):
        if not keys.get(needed):
            raise TunerError(f"give its {needed}.")
    published = keys.get("published")
    if not isinstance(published, int | float | None):
        raise TunerError(f"published must be a number without quotes, not {published!r}.")
    options = {key: value for key, value in keys.items() if key not in _STUDY_KEYS}
    for key in ("optimizer", "objective"):
        if key == "optimizer" and isinstance(options.get(key), dict):
            options[key] = _genetic_algorithm(options[key])
        elif not isinstance(options.get(key, ""), str):
            raise TunerError(f"{key} must be a name in quotes, not {options[key]!r}.")
    check_options(options, options)
    for key in ("space", "params", "reference", "out", "workspace"):
        is_written = key in ("out", "workspace")
        if isinstance(options.get(key), str) and (
            is_written or (folder / _as_path(options[key])).exists()
        ):
            options[key] = folder / _as_path(options[key])
    names = [part.strip() for each in _listed(keys["algorithm"]) for part in str(each).split(",")]
    algorithm = ",".join(_locate_algorithm(name, folder) for name in names)
    if isinstance(options.get("teacher"), str):
        options["teacher"] = _locate_algorithm(options["teacher"], folder)
    for each in algorithm.split(","):
        found = get_algorithm(each)
        for constant, value in options["set"].items():
            found.parameter(constant).check(value)
    data = [_locate(_as_path(source), root) for source in _listed(keys["data"])]
    return Step(name, keys["command"], algorithm, data, options, keys.get("params_from"), published)


def _locate_algorithm(name: str, folder: Path) -> str:
    return str(folder / _as_path(name)) if ":" in name or name.lower().endswith(".toml") else name


def _locate(source: Path, root: Path) -> Path:
    is_public = bool(source.parts) and source.parts[0] in PUBLIC_SETS
    for place in (root, *([data_folder()] if is_public and not (root / source).exists() else [])):
        if (place / source).exists():
            return place / source
    remedy = f"Run `tuner fetch {source.parts[0]}`, or say" if is_public else "Say"
    raise TunerError(f"there is no {root / source}. {remedy} where it is with --data-dir.")


def _as_path(text: object) -> Path:
    return Path(str(text).strip().replace("\\", "/")).expanduser()


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
