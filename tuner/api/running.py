"""The steps that every public study function shares."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.contract import is_live
from tuner.algorithms.pipeline import Pipeline
from tuner.api.command_line import command_line, opening_words
from tuner.api.inputs import Data, as_list, get_dataset, get_start, params_sources
from tuner.api.keeping import Keeper
from tuner.api.options import EvaluateOptions, StudyOptions, check_options
from tuner.estimators.registry import get_algorithm, is_built_in
from tuner.fitting.plan import Plan
from tuner.fitting.spaces import load_space
from tuner.model.dataset import Dataset
from tuner.results.result import Result
from tuner.scoring.cache import DEFAULT_CACHE_MB
from tuner.scoring.workers import Resources
from tuner.studies.study import Study
from tuner.tracking.workspace import DEFAULT_WORKSPACE

_PLAN_OPTIONS = ("optimizer", "budget", "seed", "objective", "choice", "racing")
_LIVE_CHECK_WINDOWS = 24


def run_study(
    protocol: Callable[..., Result],
    names: Sequence[str | Algorithm],
    data: Data,
    given: Mapping[str, Any],
    opening: Sequence[str] = (),
    **own: Any,
) -> Result:
    """Check everything, run `protocol(*studies, **own)` with a study for each name, keep it.

    `opening` starts the command that repeats it, where that is not the protocol's own.
    """
    command, searches = protocol.__name__, protocol.__name__ != "evaluate"
    known = (StudyOptions if searches else EvaluateOptions).__annotations__
    own = check_options(own, own)
    options = {"workspace": DEFAULT_WORKSPACE if searches else None} | check_options(given, known)
    algorithms = [get_algorithm(name) for name in names]
    plans = [_plan(algorithm, options) if searches else Plan() for algorithm in algorithms]
    items = as_list(data)
    dataset = get_dataset(items, options)
    neutral = _starts_neutral(command, algorithms[0], dataset, options, own)
    studies = [
        Study(
            algorithm,
            dataset,
            get_start(algorithm, options, neutral=neutral),
            options.get("delayed", False),
            plan,
            cache_mb=options.get("cache_mb", DEFAULT_CACHE_MB),
        )
        for algorithm, plan in zip(algorithms, plans, strict=True)
    ]
    keeper = Keeper(options)
    resources = Resources(
        options.get("jobs"),
        options.get("scheduler"),
        keeper.workspace.scores_path if keeper.workspace else None,
        options.get("progress", False),
        keeper.warm_up,
    )
    result = protocol(*(replace(study, resources=resources) for study in studies), **own)
    result.notes += [note for study in studies for note in _look_ahead_note(study)]
    opening = opening or opening_words(command, names, items)
    used = {key: result.settings[key] for key in ("optimizer", "budget", "seed") if searches}
    keeper.keep(result, command_line(opening, own | options | used))
    return result


def _plan(algorithm: Algorithm, options: Mapping[str, Any]) -> Plan:
    space = load_space(algorithm, options.get("space"))
    chosen = {name: options[name] for name in _PLAN_OPTIONS if name in options}
    return Plan(space, **{"budget": space.budget} | chosen)


def _starts_neutral(
    command: str,
    algorithm: Algorithm,
    dataset: Dataset,
    options: Mapping[str, Any],
    own: Mapping[str, Any],
) -> bool:
    """Wherever a search on some people is scored on others."""
    if command == "personalize" or own.get("over") == "minutes":
        only_presets = all(str(source) in algorithm.presets for source in params_sources(options))
        return len(dataset.subjects) > 1 and only_presets
    return command not in ("evaluate", "tune")


def _look_ahead_note(study: Study) -> list[str]:
    """The built-in algorithms are tested for this; the user's own is tried here."""
    if study.delayed or is_built_in(study.algorithm):
        return []
    pipeline, signals = Pipeline(study.algorithm, study.start.params), study.dataset[0].signals
    opening = signals.cut(0, min(signals.n_windows, _LIVE_CHECK_WINDOWS))
    with suppress(Exception):
        if not is_live(lambda part: pipeline.columns(part)["bpm"], opening):
            return [
                f"{study.algorithm.name} is not live: its estimates change when later samples are "
                "cut off. Read these figures as delayed, and see `tuner check`."
            ]
    return []
