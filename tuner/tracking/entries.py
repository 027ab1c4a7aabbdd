"""What a study's run and each child show: tags, parameters, metrics and a description."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from tuner._hashing import digest
from tuner.algorithms.parameter import format_value
from tuner.profiles.profile import Profile, typical
from tuner.results import wording
from tuner.results.wording import named
from tuner.tracking.profiles import STUDY, unpack_profile

Plain: TypeAlias = Mapping[str, Any]
DESCRIPTION, OUTCOME = "mlflow.note.content", "outcome"
#: Metrics that may differ each time that the same study is run.
VOLATILE = ("ms_per_window", "costly_runs")
_FOLD_FIGURES = (
    "mae",
    "baseline_mae",
    "in_sample_mae",
    "single_mae",
    "coverage",
    "start_mae",
    "population_mae",
    "personal_mae",
    "written_mae",
    "written_single_mae",
    "written_in_sample_mae",
)
_MOST_DESCRIBED_CONSTANTS = 25


@dataclass(frozen=True)
class Entry:
    name: str
    tags: dict[str, str]
    #: The names of the run's data sets, and their use: "tuning" or "evaluation".
    datasets: list[str]
    context: str
    params: dict[str, Any] = field(default_factory=dict)
    metrics: dict[str, float] = field(default_factory=dict)


def opening_entry(study_info: Plain) -> Entry:
    """A study that has no result yet."""
    about = [r for r in study_info["recordings"] if study_info["subject"] in (None, r["subject"])]
    tags = _tags(study_info, about, study_info["algorithm"]) | {
        "part": STUDY,
        "command": study_info["command"],
        DESCRIPTION: "Under way. The metric `progress` is the share of the search that is done.",
    }
    context = "evaluation" if study_info["command"] == "evaluate" else "tuning"
    return Entry(study_info["name"], tags, list(study_info["datasets"]), context)


def study_entry(record: Plain) -> Entry:
    study_info, result = record["heading"], record["result"]
    opening, settings = opening_entry(study_info), result["settings"]
    profile = unpack_profile(record, STUDY)[0] if result["params"] else None
    params = _constants(profile) if profile else {}
    params |= {f"search.{k}": v for k, v in settings.items() if k != "versions" and v is not None}
    params |= {f"version.{name}": version for name, version in settings["versions"].items()}
    metrics = _figures(study_info, result["metrics"], result["sample"])
    metrics |= condition_metrics(study_info, result["tables"].get("conditions", []))
    labels = {
        "protocol": result["protocol"],
        "sample": result["sample"],
        "form": result.get("form", "single"),
        "start_is_fitted": json.dumps(result.get("start_is_fitted", False)),
    }
    steady = {name: value for name, value in metrics.items() if name not in VOLATILE}
    outcome = digest(labels, params, steady, result["folds"], record.get("profiles"))
    tags = opening.tags | labels | {OUTCOME: outcome, DESCRIPTION: _description(record, profile)}
    return Entry(record["name"], tags, opening.datasets, opening.context, params, metrics)


def child_entry(study_info: Plain, fold: Plain, profile: Profile) -> Entry:
    command, scored = study_info["command"], set(fold["recordings"])
    # A child of a transfer is about the group that it was tuned on.
    about = [
        r for r in study_info["recordings"] if (r["name"] in scored) != (command == "transfer")
    ]
    figures = {name: fold[name] for name in _FOLD_FIGURES if fold.get(name) is not None}
    figures["gain"] = fold["baseline_mae"] - fold["mae"]
    tags = _tags(study_info, about, fold["algorithm"])
    kind = _kind(study_info, f"{fold['sample']}, {tags['timing']}, {tags['data']} data")
    tags |= {
        "sample": fold["sample"],
        "form": profile.form,
        **({"constants": fold["outcome"]} if "outcome" in fold else {}),
        OUTCOME: digest(fold, profile),
        DESCRIPTION: "\n\n".join([literal(f"{fold['reason']} {kind}"), *_constants_text(profile)]),
    }
    return Entry(
        f"{fold['label']} · {command} {study_info['algorithm']}",
        tags,
        list(dict.fromkeys(recording["dataset"] for recording in about)),
        "tuning" if command in ("tune", "transfer") else "evaluation",
        _constants(profile) | {"search.seed": fold["seed"]},
        _figures(study_info, figures, fold["sample"]),
    )


def condition_metrics(study_info: Plain, rows: Sequence[Plain]) -> dict[str, float]:
    """Named CONDITION/METRIC, because MLflow groups the metrics that have the same prefix."""
    return {
        f"{row['condition']}/{named(figure, study_info['measure'])}": row[figure]
        for row in rows
        for figure in ("share", "baseline_mae", "mae")
        if row[figure] is not None
    }


def literal(text: str) -> str:
    """Escapes the text, because MLflow shows descriptions as Markdown."""
    return re.sub(r"[\\`*_\[\]<>&#!|~]", lambda match: f"&#{ord(match[0])};", text)


def _figures(study_info: Plain, figures: Mapping[str, float], sample: str) -> dict[str, float]:
    measure, figures = study_info["measure"], dict(figures)
    if alias := {wording.HELD_OUT: "held_out_mae", wording.IN_SAMPLE: "in_sample_mae"}.get(sample):
        figures.setdefault(alias, figures["mae"])
    return {named(name, measure): value for name, value in figures.items() if math.isfinite(value)}


def _tags(study_info: Plain, about: Sequence[Plain], algorithm: str) -> dict[str, str]:
    tags = {
        "study_key": study_info["key"],
        "algorithm": algorithm,
        "measure": study_info["measure"],
        "timing": "delayed" if study_info["delayed"] else "live",
        "data": "simulated" if study_info["simulated"] else "real",
        "dataset": study_info["dataset"],
        "mlflow.source.name": f"tuner {study_info['command']}",
    }
    for name, value in study_info["algorithms"].get(algorithm, {}).items():
        if value != "":
            tags[name] = value if isinstance(value, str) else json.dumps(value)
    for kind in ("subject", "activity", "dataset"):
        values = list(dict.fromkeys(recording[kind] for recording in about))
        if len(values) == 1 and values[0]:
            tags[kind] = values[0]
        tags[f"each_{kind}"] = f"|{'|'.join(values)}|"
    return tags


def _constants(profile: Profile) -> dict[str, Any]:
    """The best single set, and each committee's median of the constants that differ from it."""
    return profile.params | {
        f"{condition}.{name}": typical(committee, name)
        for name in _varied(profile)
        for condition, committee in profile.committees.items()
    }


def _varied(profile: Profile) -> list[str]:
    members = [member for committee in profile.committees.values() for member in committee]
    return [
        name for name, value in profile.params.items() if any(m[name] != value for m in members)
    ]


def _kind(study_info: Plain, labels: str) -> str:
    if study_info["measure"] == wording.ERROR:
        return f"Errors are in bpm: {labels}."
    labels = labels.removeprefix(f"{study_info['measure']}, ")
    return f"Figures are {study_info['measure']}, in bpm, and lower is closer: {labels}."


def _description(record: Plain, profile: Profile | None) -> str:
    """The run's description. MLflow truncates long text, so the most important part is first."""
    study_info, result = record["heading"], record["result"]
    lines = [literal(result["summary"]), literal(_kind(study_info, record["labels"]))]
    if rows := [row for row in result["tables"].get("conditions", []) if row["share"]]:
        headers = ["Wrist", "Share of time", "Before (bpm)", "After (bpm)"]
        cells = [
            [r["condition"], f"{r['share']:.0%}", f"{r['baseline_mae']:.2f}", f"{r['mae']:.2f}"]
            for r in rows
        ]
        lines.append(_table(headers, cells))
    lines += ["The report and the constants are under Artifacts. To repeat this study:"]
    lines += ["    " + record["command_line"].replace("\n", "\n    ")]
    lines += [literal(note) for note in result["notes"]]
    return "\n\n".join(lines + (_constants_text(profile) if profile else []))


def _constants_text(profile: Profile) -> list[str]:
    committees = profile.committees
    headers = ["Constant", "Single set"]
    headers += [f"{name} (median of {len(each)})" for name, each in committees.items()]
    rows = [
        [name, *(format_value(typical(c, name)) for c in ((profile.params,), *committees.values()))]
        for name in _varied(profile)[:_MOST_DESCRIBED_CONSTANTS]
    ]
    return [_table(headers, rows)] if rows else []


def _table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [headers, ["---"] * len(headers), *rows]
    return "\n".join(f"| {' | '.join(map(literal, line))} |" for line in lines)
