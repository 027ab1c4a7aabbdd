"""What a result is written as: a constants file, or a patch that carries its verdict."""

import textwrap
from collections.abc import Mapping
from typing import Any

from tuner._version import __version__
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.parameter import format_value
from tuner.profiles.files import Constants
from tuner.profiles.profile import profile_of
from tuner.results.result import PERSONAL, START, Fold, Result
from tuner.results.wording import HELD_OUT
from tuner.tracking.entries import named


def constants_of_result(result: Result, name: str, algorithm: Algorithm) -> Constants | None:
    """Each figure is that of the constants beside it."""

    def origin(label: str, scored: Fold | Result) -> dict[str, Any]:
        mae, single_mae, sample = scored.mae, scored.single_mae, scored.sample
        if isinstance(scored, Fold) and scored.written_mae is not None:
            mae, single_mae = scored.written_mae, scored.written_single_mae or scored.written_mae
        elif scored.outcome == START and result.command == "crossval":
            mae = single_mae = scored.baseline_mae
        if scored.outcome == START and result.start_is_fitted:
            sample = "in-sample"
        figure = named("mae", result.measure)
        return {
            "study": f"{name}: {label}" if label else name,
            **({"outcome": scored.outcome} if scored.outcome else {}),
            f"{figure}_bpm": round(mae, 4),
            f"single_{figure}_bpm": round(single_mae, 4),
            f"{figure}_is": result.labels.replace(result.sample, sample),
            "data_fingerprint": result.settings["data_fingerprint"],
            "version": __version__,
            "fitted_on": result.fitted_on[label],
        }

    comments = _comments(result, algorithm)
    if result.params:
        scored = result.folds[0] if result.command == "personalize" else result
        profile = profile_of(result.params)
        return Constants(result.algorithm, profile, origin("", scored), comments=comments)
    groups = {
        fold.label: Constants(fold.algorithm, profile_of(fold.params), origin(fold.label, fold))
        for fold in result.folds
    }
    return Constants(result.algorithm, None, groups=groups, comments=comments) if groups else None


def why_no_patch(result: Result) -> str:
    """Empty unless a study that holds data out found nothing to apply."""
    if result.command not in ("crossval", "personalize"):
        return ""
    if result.outcome == START:
        return "the constants stay as they are"
    return "tuning gained nothing on held-out data" * (result.metrics["gain"] <= 0)


def patch_of_result(result: Result, algorithm: Algorithm, command: str) -> bytes:
    assert algorithm.patch
    assert result.params
    if why_no_patch(result):
        return b""
    header = [line for text in _verdict(result, command) for line in _wrapped(text)]
    return algorithm.patch(dict(result.params), header=header, history=result.fitted_on[""])


def _verdict(result: Result, command: str) -> list[str]:
    metrics, recordings = result.metrics, result.recordings
    people = len({recording.subject for recording in recordings})
    lines = [
        f"Constants for {result.algorithm}, tuned by ppg-tuner {__version__}.",
        f"Data: {result.dataset}, {len(recordings)} recordings of {people} "
        f"{'people' if people > 1 else 'person'}, "
        f"{sum(r.windows for r in recordings)} windows of 8 s.",
        f"Figures ({result.labels}): {result.summary}",
        *["None of these figures is held-out."] * (result.sample != HELD_OUT),
        f"Coverage: a reading in {metrics['coverage']:.0%} of windows, and before in "
        f"{metrics['baseline_coverage']:.0%}.",
    ]
    if "noise_readings" in metrics:
        lines.append(
            f"Readings on simulated noise with no pulse: {metrics['noise_readings']:.0%} of "
            f"windows, and before {metrics['baseline_noise_readings']:.0%}."
        )
    lines += [
        _change(row) for row in result.tables.get("constants", []) if row["start"] != row["tuned"]
    ]
    lines += [f"Warning: {warning}" for warning in result.warnings] or ["Warnings: none."]
    return [*lines, f"Command: {command}"]


def _change(row: Mapping[str, Any]) -> str:
    said = f"{row['constant']}: {format_value(row['start'])} to {format_value(row['tuned'])}"
    if row["cost_bpm"] is None:
        return f"{said}."
    return f"{said}; putting it back would cost {row['cost_bpm']:.2f} bpm, in-sample."


def _wrapped(text: str) -> list[str]:
    if text.startswith("Command: "):  # It is for pasting.
        return [text]
    return textwrap.wrap(text, 98, subsequent_indent="  ", break_on_hyphens=False)


def _comments(result: Result, algorithm: Algorithm) -> dict[str, str]:
    """For those that describe the wearer, and then those that differ from the start anywhere."""
    if result.command == "compare":
        return {}
    tables = [result.params] if result.params else [fold.params for fold in result.folds]
    is_personal = any(fold.outcome == PERSONAL for fold in result.folds)
    start = algorithm.defaults if result.command == "personalize" else result.start_params
    parameters = sorted(algorithm.parameters.values(), key=lambda each: not each.personal)
    return {
        each.name: f"{each.meaning or 'Tuned'}{f' ({each.unit})' * bool(each.unit)}"
        for each in parameters
        if (each.personal and is_personal) or any(t[each.name] != start[each.name] for t in tables)
    }
