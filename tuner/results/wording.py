"""What figures are called, and the sentences that conclude a study."""

import re
from collections.abc import Mapping

from tuner.results.statistics import SIGNIFICANCE, says_something

#: What a result's `sample` may be. Only the first may be taken for the error on new data.
HELD_OUT, IN_SAMPLE, FIXED = "held-out", "in-sample", "fixed constants"
SAME_PERSON, UNVERIFIED, SELECTED = "same person", "unverified", "best of several"
#: What a result's `measure` may be.
ERROR = "error"
TEACHER, DEVICE = "agreement with the teacher", "agreement with the device"
#: What replaces "mae" in the name of a figure that was measured without a true reference.
AGREEMENTS = {TEACHER: "teacher_agreement", DEVICE: "device_agreement"}
#: Why a changed constant has no cost, where the final fit did not change it.
NOT_FROM_THE_SEARCH = "this value was given or fitted before the last search"
_WHERE = {
    HELD_OUT: "on held-out data",
    IN_SAMPLE: "on data that the starting constants were fitted on",
    SAME_PERSON: "on people who were also in the training data",
    UNVERIFIED: "on data that the starting constants may have been fitted on",
}
_SHAPES = {"single": "constants", "committee": "committee", "conditional": "profile"}


def labels(sample: str, delayed: bool, simulated: bool, measure: str) -> str:
    """Such as "held-out, live, real data"."""
    said = (
        f"{sample}, {'delayed' if delayed else 'live'}, {'simulated' if simulated else 'real'} data"
    )
    return said if measure == ERROR else f"{measure}, {said}"


def named(figure: str, measure: str) -> str:
    """The name of a figure in files and in MLflow. An agreement is never named as an error."""
    if measure == ERROR:
        return figure
    return figure.replace("mae", AGREEMENTS[measure]).replace("error", "difference")


def worded(text: str, measure: str) -> str:
    """The text with "agreement" for "error" if there is no true reference. Not for users' text."""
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
    """First the measured errors, and then what may be concluded from them."""
    both, where = _both(metrics, title, measure), _WHERE[sample]
    if not metrics.keys() & {"largest_gain", "largest_loss"}:
        return f"Tuning made no difference {where}: {both}."
    opening = f"{where.capitalize()},"
    if is_clear(metrics, metrics["gain"]):
        opening = f"Tuning {'helped' if metrics['gain'] > 0 else 'did harm'} {where}:"
    said = f"{opening} {tally(metrics)}. Overall: {both}."
    return f"{said} {ratio_verdict(metrics, metrics['gain'], measure, 'what it was')}"


def loss_verdict(name: str, metrics: Mapping[str, float], title: str, sample: str) -> str:
    """The loss that the study minimised, for the result and for the baseline."""
    unit = "%" if name == "percent" else ""
    noun = "mean absolute percentage error" if unit else f"mean loss by the objective {name}"
    return (
        f"The {noun} ({sample}) is {metrics['loss']:.5g}{unit} against "
        f"{metrics['baseline_loss']:.5g}{unit} with {title}."
    )


def side_by_side(metrics: Mapping[str, float], start_title: str) -> str:
    """A person's errors with the starting, the population's and the personal constants."""
    titles = {"start": start_title, "population": "the population's", "personal": "personal fits"}
    figures = [
        f"{title} {metrics[f'{name}_mae']:.2f}"
        for name, title in titles.items()
        if f"{name}_mae" in metrics
    ]
    return f"On the same windows, in bpm: {', '.join(figures)}."


def is_clear(metrics: Mapping[str, float], gain: float) -> bool:
    """The ratio is more than chance, and the mean `gain` goes the same way."""
    return metrics.get("p_value", 1) < SIGNIFICANCE and (1 - metrics["error_ratio"]) * gain > 0


def tally(metrics: Mapping[str, float]) -> str:
    """Such as "7 of 8 people did better (by 0.20 to 3.10 bpm) and 1 worse (by 0.40 bpm)"."""
    units = "people" if metrics["people_scored"] > 1 else "recordings"
    better, worse, scored = (metrics[f"{units}_{key}"] for key in ("better", "worse", "scored"))
    gains, losses = _extremes(metrics, "gain"), _extremes(metrics, "loss")
    if scored == 1:
        how = "better" if better else "worse" if worse else "the same"
        return f"the one recording did {how}{gains}{losses}"
    return (
        f"{better or 'none'} of {scored} {units} did better{gains} "
        f"and {worse or 'none'} did worse{losses}"
    )


def ratio_verdict(metrics: Mapping[str, float], gain: float, measure: str, other: str) -> str:
    """The ratio of errors, its confidence interval, and for whom it holds."""
    is_one_wearer = metrics["people_scored"] == 1
    unit, units = ("recording", "recordings") if is_one_wearer else ("person", "people")
    noun = "error" if measure == ERROR else f"difference from the {measure.split()[-1]}"
    whose = "The" if metrics["recordings_scored"] == 1 else f"A typical {unit}'s"
    said = f"{whose} {noun} is {_ratio(metrics['error_ratio'])} times {other}"
    if "p_value" not in metrics:
        return f"{said}. A significance test needs at least three {units}."
    low, high, p_value = metrics["ratio_low"], metrics["ratio_high"], metrics["p_value"]
    interval = f"95% interval {_ratio(low)} to {_ratio(high)}"
    if p_value >= SIGNIFICANCE:
        if says_something(low, high):
            return f"{said} ({interval}). That may be chance."
        return (
            f"{said}. That may be chance: there are too few {units}, or their results differ too "
            "much."
        )
    said += f" ({interval}, p = {p_value:.2g})."
    if not is_clear(metrics, gain):
        return (
            f"{said} But the mean error moves the other way, because the {units} with large "
            "errors dominate it."
        )
    return f"{said} That holds for this wearer only." if is_one_wearer else said


def _extremes(metrics: Mapping[str, float], change: str) -> str:
    if f"largest_{change}" not in metrics:
        return ""
    ends = dict.fromkeys(f"{metrics[f'{end}_{change}']:.2f}" for end in ("smallest", "largest"))
    return f" (by {' to '.join(ends)} bpm)"


def _ratio(ratio: float) -> str:
    return f"{ratio:.2f}" if ratio >= 0.1 else f"{ratio:.2g}"


def _both(metrics: Mapping[str, float], title: str, measure: str) -> str:
    named = "" if measure == ERROR else f"an {measure} of "
    before = _figure(metrics, "baseline_mae", unit="")
    return f"{named}{_figure(metrics, 'mae')} against {before} with {title}"


def _figure(metrics: Mapping[str, float], name: str, unit: str = " bpm") -> str:
    coverage = metrics[name.replace("mae", "coverage")]
    shown = f" (a reading in {coverage:.0%} of windows)" if coverage < 0.995 else ""
    return f"{metrics[name]:.2f}{unit}{shown}"
