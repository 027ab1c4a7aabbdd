"""A wearer's response to effort, drawn against their data and beside other wearers'."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tuner._types import Floats
from tuner.dsp.recursive import fading_mean
from tuner.estimators.hmm.response import USUAL, expected_bpm
from tuner.estimators.hmm.window_spectra import wrist_motion_g
from tuner.model.windows import STEP_S, window_starts_s
from tuner.report import style
from tuner.results.result import Result
from tuner.results.wording import worded

_MOST_WEARERS, _MOST_OTHERS, _MOST_DOTS = 30, 30, 4000


def drawn_wearers(result: Result) -> list[str]:
    """The first 30 of the wearers whose profile has a personal response to effort."""
    rows = result.tables.get("wearers", []) if result.algorithm == "hmm" else []
    return [row["subject"] for row in rows if row["is_written"]][:_MOST_WEARERS]


def response_figure(result: Result, subjects: Sequence[str]) -> Figure:
    """A grid with one legend and a row for each wearer: rate against motion, and against time."""
    height_in = max(3.6, 0.8 + 2.2 * len(subjects))
    figure, panels = style.new_panels(height_in, (len(subjects), 2), lines_above=2)
    for subject, by_motion, by_time in zip(subjects, panels[::2], panels[1::2], strict=True):
        _draw_wearer(result, subject, by_motion, by_time)
    panels[-2].set_xlabel("Recent motion of the wrist (g)")
    panels[-1].set_xlabel("Minutes")
    lines = [line for axes in panels[:2] for line in axes.get_legend_handles_labels()[0]]
    figure.legend(handles=lines, loc="upper right", ncols=4)
    return figure


def _draw_wearer(result: Result, subject: str, by_motion: Axes, by_time: Axes) -> None:
    responses = {row["subject"]: row["values"] for row in result.tables["wearers"]}
    own = responses.pop(subject)
    tracks = [track for track in result.tracks if track.recording.subject == subject]
    motions_g = [wrist_motion_g(track.recording.signals) for track in tracks]
    truth = worded("Reference", result.measure)

    keep = np.exp(-STEP_S / own["rise_s"])
    lasting_g = np.concatenate([fading_mean(motion_g, keep) for motion_g in motions_g])
    bpm = np.concatenate([track.reference_bpm for track in tracks])
    some = slice(None, None, -(-bpm.size // _MOST_DOTS))
    by_motion.plot(lasting_g[some], bpm[some], ".", color=style.REFERENCE, ms=2, alpha=0.3)
    steady_g = np.linspace(0, max(float(lasting_g.max()), 0.3), 60)
    for place, other in enumerate(list(responses.values())[:_MOST_OTHERS]):
        label = None if place else "Other wearers"
        by_motion.plot(steady_g, _settled(other, steady_g), color=style.NEUTRAL, lw=1, label=label)
    soon_bpm = _settled(own | {"creep_bpm_per_g": 0}, steady_g)
    by_motion.plot(
        steady_g, soon_bpm, "--", color=style.TUNED, label="Without the slow rise (creep)"
    )
    by_motion.plot(steady_g, _settled(own, steady_g), color=style.TUNED, lw=2, label="Response")
    by_motion.set(title=f"{style.shorten(subject)}: every window", ylabel="Heart rate (bpm)")

    widest = int(np.argmax([np.nanstd(track.reference_bpm) for track in tracks]))
    minutes = window_starts_s(motions_g[widest].size) / 60
    by_time.plot(minutes, tracks[widest].reference_bpm, color=style.REFERENCE, lw=1, label=truth)
    by_time.plot(minutes, _expected(own, motions_g[widest]), color=style.TUNED, lw=2)
    by_time.set_title(style.shorten(tracks[widest].recording.name))


def _expected(response: Mapping[str, Any], motion_g: Floats) -> Floats:
    return expected_bpm([response[name] for name in USUAL], motion_g, response["rise_s"])


def _settled(response: Mapping[str, Any], steady_g: Floats) -> Floats:
    """The rate after each level of motion has lasted for a long time.

    A fading mean starts at its first value, so a recording of one window gives that rate.
    """
    return np.concatenate([_expected(response, each[None]) for each in steady_g])
