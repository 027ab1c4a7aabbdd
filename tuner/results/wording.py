"""What figures are called, and the sentences that conclude a study."""

import re
from collections.abc import Mapping

from tuner.results.statistics import SIGNIFICANCE

#: What a result's `sample` may be. Only the first may be taken for the error on new data.
HELD_OUT, IN_SAMPLE, FIXED = "held-out", "in-sample", "fixed constants"
SAME_PERSON, UNVERIFIED, SELECTED = "same person", "unverified", "best of several"
#: What a result's `measure` may be.
ERROR = "error"
TEACHER, DEVICE = "agreement with the teacher", "agreement with the device"
_WHERE = {
    HELD_OUT: "on held-out data",
    IN_SAMPLE: "on data that had shaped the starting constants",
    SAME_PERSON: "on people who had shaped the starting constants",
    UNVERIFIED: "on data that may have shaped the starting constants",
}
_SHAPES = {"single": "constants", "committee": "committee", "conditional": "profile"}


def worded(text: str, measure: str) -> str:
    """Our own text, in which a figure that is no error is not called one. Never users' text."""
    if measure == ERROR:
        return text
    text = re.sub(r"\b(the|and) reference\b", rf"\1 {measure.split()[-1]}", text)
    text = text.replace("Reference", measure.split()[-1].capitalize())
    for noun, named in (
        ("ean absolute error", measure),
        ("rrors", "figures"),
        ("rror", "agreement"),
    ):
        first = "m" if noun.startswith("ean") else "e"
        text = text.replace(first + noun, named).replace(first.upper() + noun, named.capitalize())
    return text


def plain_verdict(metrics: Mapping[str, float], title: str, measure: str) -> str:
    sentence = f"The mean absolute error is {_figure(metrics, 'mae')}"
    return f"{worded(sentence, measure)} with {title}."


def in_sample_verdict(metrics: Mapping[str, float], title: str, measure: str, form: str) -> str:
    return (
        f"In-sample, with the tuned {_SHAPES[form]}: {_both(metrics, title, measure)}. Nothing was "
        "held out, so this does not show a gain on new data; `tuner crossval` does."
    )


def tested_verdict(metrics: Mapping[str, float], title: str, measure: str, sample: str) -> str:
    gain, both, where = metrics["gain"], _both(metrics, title, measure), _WHERE[sample]
    if abs(gain) < 0.005:
        return f"Tuning made no difference {where}: {both}."
    effect = "helped" if gain > 0 else "did harm"
    if "p_value" not in metrics:
        return f"Tuning {effect} {where}: {both}. A test of chance takes three people or more."
    test = (
        f"95% interval over people {metrics['gain_low']:.2f} to {metrics['gain_high']:.2f}, "
        f"p = {metrics['p_value']:.2g}"
    )
    if metrics["p_value"] < SIGNIFICANCE:
        return f"Tuning {effect} {where}: {both}. The gain is {gain:.2f} bpm ({test})."
    return (
        f"Tuning gave {both}, {where}. These people are too few or too unlike to show that the "
        f"{'gain' if gain > 0 else 'loss'} is more than chance (gain {gain:.2f} bpm, {test})."
    )


def _both(metrics: Mapping[str, float], title: str, measure: str) -> str:
    named = "" if measure == ERROR else f"an {measure} of "
    before = _figure(metrics, "baseline_mae", unit="")
    return f"{named}{_figure(metrics, 'mae')} against {before} with {title}"


def _figure(metrics: Mapping[str, float], name: str, unit: str = " bpm") -> str:
    coverage = metrics[name.replace("mae", "coverage")]
    shown = f" (a reading in {coverage:.0%} of windows)" if coverage < 0.995 else ""
    return f"{metrics[name]:.2f}{unit}{shown}"
