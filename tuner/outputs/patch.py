"""A study's tuned constants as a patch of the firmware's sources, with a header of figures."""

import textwrap

from tuner._version import __version__
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.parameter import format_value
from tuner.results.handover import Handover
from tuner.results.result import Result
from tuner.results.wording import HELD_OUT, NOT_FROM_THE_SEARCH


def first_words(algorithm_name: str) -> str:
    """The first words of the header. A later study uses them to recognise an earlier patch."""
    return f"Constants for {algorithm_name}, tuned by ppg-tuner"


def patch_of_result(result: Result, algorithm: Algorithm, command: str, *, is_saved: bool) -> bytes:
    """The patch. It is empty if the study advises against it, or if no constant changes.

    A patch that is saved may be applied later, so its history is stored too.
    """
    assert algorithm.patch
    [record] = result.handovers
    if record.objection:
        return b""
    header = [line for text in _header(result, record, algorithm) for line in _wrapped(text)]
    header.append(f"Command: {command}")  # It is for pasting, so it stays on one line.
    history = record.params.history if is_saved else ()
    return algorithm.patch(dict(record.params), header=header, history=history)


def _header(result: Result, record: Handover, algorithm: Algorithm) -> list[str]:
    metrics, recordings = result.metrics, result.recordings
    people = len({recording.subject for recording in recordings})
    lines = [
        f"{first_words(record.algorithm)} {__version__}.",
        f"Data: {result.dataset}, {len(recordings)} "
        f"{'recordings' if len(recordings) > 1 else 'recording'} of {people} "
        f"{'people' if people > 1 else 'person'}, "
        f"{sum(r.windows for r in recordings)} windows of 8 s.",
        record.sentence + ("" if record.sample == HELD_OUT else " This is not a held-out figure."),
        f"The study ({result.labels}): {result.summary}",
        f"Coverage: a reading in {record.coverage:.0%} of windows ({record.start_coverage:.0%} "
        "before tuning).",
    ]
    if "noise_readings" in metrics:
        lines.append(
            f"Readings on simulated noise with no pulse: {metrics['noise_readings']:.0%} of "
            f"windows ({metrics['baseline_noise_readings']:.0%} before tuning)."
        )
    for name, before in algorithm.defaults.items():
        if record.params[name] != before:
            cost = record.costs.get(name, NOT_FROM_THE_SEARCH)
            if isinstance(cost, str):
                effect = f"its effect on the error cannot be measured ({cost})"
            else:
                effect = f"putting it back would add {cost:.2f} bpm to the in-sample error"
            change = f"{name}: {format_value(before)} to {format_value(record.params[name])}"
            lines.append(f"{change}; {effect}. {algorithm.contexts.get(name, '')}")
    return lines + ([f"Warning: {warning}" for warning in result.warnings] or ["Warnings: none."])


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, 98, subsequent_indent="  ", break_on_hyphens=False)
