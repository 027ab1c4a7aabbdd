"""The steps that every public study function shares."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from tuner.algorithms.algorithm import Algorithm
from tuner.api.command_line import opening_words
from tuner.api.inputs import (
    Data,
    as_list,
    device_warnings,
    get_dataset,
    get_start,
    params_sources,
    reference_notes,
    scorable,
)
from tuner.api.options import EvaluateOptions, StudyOptions, check_options, parse_bpm_range
from tuner.api.result_writer import ResultWriter
from tuner.api.user_parts import UserParts
from tuner.errors import TunerError
from tuner.estimators.registry import get_algorithm
from tuner.fitting.bpm_range import rate_limits
from tuner.fitting.plan import AUTO, Plan
from tuner.fitting.spaces import is_users_own, load_space, without_personal
from tuner.model.dataset import Dataset
from tuner.outputs.destinations import is_patch
from tuner.results.result import Result
from tuner.scoring.stage_cache import DEFAULT_CACHE_MB
from tuner.scoring.workers import Resources
from tuner.search.space import Space
from tuner.studies.start_provenance import Start
from tuner.studies.study import Study, has_cheap_stage
from tuner.studies.teaching import teach
from tuner.tracking.workspace import DEFAULT_WORKSPACE

_PLAN_OPTIONS = (
    "optimizer",
    "budget",
    "seed",
    "objective",
    "choice",
    "racing",
    "form",
    "noise_limit",
    "probes",
)


def run_study(
    protocol: Callable[..., Result],
    names: Sequence[str | Algorithm],
    data: Data,
    given: Mapping[str, Any],
    opening: Sequence[str] = (),
    **own: Any,
) -> Result:
    """Check the input, run `protocol(*studies, **own)` with a study for each name, and save it.

    `opening` is the first words of the command that repeats the study, if not the usual ones.
    """
    command, searches = protocol.__name__, protocol.__name__ != "evaluate"
    known = (StudyOptions if searches else EvaluateOptions).__annotations__
    own = check_options(own, own)
    options = {"workspace": DEFAULT_WORKSPACE if searches else None} | check_options(given, known)
    parts = UserParts.of(options)
    options |= parts.objects
    algorithms = [get_algorithm(name) for name in names]
    is_personal = command == "personalize" or own.get("over") == "minutes"
    spaces = [_space(a, options, is_personal) if searches else Space(()) for a in algorithms]
    teacher = get_algorithm(options["teacher"]) if "teacher" in options else None
    items = as_list(data)
    dataset, teacher_labels = get_dataset(items, options), None
    dataset, skipped = (dataset, []) if teacher else scorable(dataset)
    neutral = command not in ("evaluate", "tune")
    if is_personal:
        neutral = _person_starts_neutral(algorithms[0], dataset, options)
    starts = [get_start(algorithm, options, neutral=neutral) for algorithm in algorithms]
    warnings = device_warnings(starts[0], dataset)
    plans = [_plan(*each, options) for each in zip(algorithms, spaces, starts, strict=True)]
    labels = _labels(command, algorithms, dataset, own) if "out" in options else []
    if is_patch(options.get("out")):
        _check_patch(algorithms[0], plans[0], labels)
    with ResultWriter(options, algorithms, labels, names, dataset) as writer:
        if teacher:
            dataset, teacher_labels = teach(teacher, dataset)
        if "cv" in own:
            own["cv"] = parts.add_splitter(own["cv"], dataset)
        studies = [
            Study(
                algorithm,
                dataset,
                start,
                options.get("delayed", False),
                plan,
                _resources(options, writer, partial(writer.on_progress, place, len(algorithms))),
                options.get("cache_mb", DEFAULT_CACHE_MB),
                teacher_labels,
                writer.on_fold,
                is_personal,
                options.get("timeout"),
            )
            for place, (algorithm, start, plan) in enumerate(
                zip(algorithms, starts, plans, strict=True)
            )
        ]
        parts.check_sampler(studies[0])
        writer.announce(command, names, studies, (protocol.__kwdefaults__ or {}) | own | parts.key)
        result = protocol(*studies, **own)
        for warning in warnings:
            result.warn(warning)
        result.notes += skipped + reference_notes(dataset)
        parts.add_notes(result)
        opening = opening or opening_words(command, names, items)
        used = {key: result.settings[key] for key in ("optimizer", "budget", "seed") if searches}
        writer.keep(result, opening, own | options | used | parts.objects)
    return result


def _resources(
    options: Mapping[str, Any], writer: ResultWriter, on_progress: Callable[[float], None]
) -> Resources:
    return Resources(
        options.get("jobs"),
        options.get("scheduler"),
        writer.workspace.scores_path if writer.workspace else None,
        options.get("progress", False),
        writer.meanwhile,
        on_progress,
    )


def _space(algorithm: Algorithm, options: Mapping[str, Any], is_personal: bool) -> Space:
    """Personal constants are varied only for one wearer, or if the user's space names them."""
    # With no screening, each trial would rerun the slow stages. So that needs an explicit space.
    usual = None if options.get("racing", True) else "quick"
    space = load_space(algorithm, options.get("space", usual))
    if is_personal or is_users_own(options.get("space")):
        return space
    if not (space := without_personal(algorithm, space)).free:
        raise TunerError(
            f"Every constant of {algorithm.name} that can be searched describes one wearer. Use "
            "`tuner personalize`, or give --space FILE."
        )
    return space


def _plan(algorithm: Algorithm, space: Space, start: Start, options: Mapping[str, Any]) -> Plan:
    chosen = {name: options[name] for name in _PLAN_OPTIONS if name in options}
    if chosen.get("form", AUTO) == AUTO and (
        "choice" in chosen or not has_cheap_stage(algorithm, space)
    ):
        chosen["form"] = "single"
    bpm_range = parse_bpm_range(options.get("bpm_range"))
    named = [d.name for d in space.dimensions] if is_users_own(options.get("space")) else []
    limits = rate_limits(algorithm, space.pin(start.params), bpm_range, named)
    bounds = [name for name in named if algorithm.parameters[name].bounds_rate]
    return Plan(
        space,
        is_thorough="space" in options,
        bpm_range=bpm_range,
        limits=limits,
        released_bounds=() if bpm_range else tuple(bounds),
        **{"budget": space.budget} | chosen,
    )


def _labels(
    command: str, algorithms: Sequence[Algorithm], dataset: Dataset, own: Mapping[str, Any]
) -> list[str]:
    """The labels of the profiles that a study will produce, to check `out` before it runs."""
    labels: dict[str, Callable[[], Iterable[str]]] = {
        "tune": lambda: dataset.groups(own["by"]) if "by" in own else [""],
        "transfer": lambda: dataset.groups(own.get("by", "subject")),
        "personalize": lambda: [own["subject"]] if "subject" in own else dataset.subjects,
        "compare": lambda: [algorithm.name for algorithm in algorithms],
        "crossval": lambda: [""],
    }
    return list(labels[command]()) if command in labels else []


def _check_patch(algorithm: Algorithm, plan: Plan, labels: Sequence[str]) -> None:
    if algorithm.patch is None:
        raise TunerError(
            f"{algorithm.name} has no C or C++ sources to patch. Give --out a name in .toml."
        )
    if len(labels) > 1 or plan.form != "single":
        raise TunerError(
            "A patch holds one set of constants, and this study gives several. Use crossval, tune "
            "or personalize for one subject, with a single set; or give --out a name in .toml."
        )


def _person_starts_neutral(
    algorithm: Algorithm, dataset: Dataset, options: Mapping[str, Any]
) -> bool:
    """True only if a population is tuned on data that may have shaped the defaults."""
    only_presets = all(str(source) in algorithm.presets for source in params_sources(options))
    is_seen = not algorithm.fitted_on or any(r.dataset in algorithm.fitted_on for r in dataset)
    return len(dataset.subjects) > 1 and only_presets and is_seen
