"""Which figures a result has, with the heading and the caption of each."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from matplotlib.figure import Figure

from tuner.report import accuracy, searches, style, tables, wearer_figures
from tuner.report.track_figures import tracks_figure
from tuner.results.result import Result
from tuner.results.wording import ERROR, worded

_WORST_SHOWN = 5


class Picture(NamedTuple):
    #: The name of its PNG file, and its name in `Result.plot`.
    name: str
    heading: str
    caption: str
    #: Call it inside `style.house_style()`.
    draw: Callable[[Result], Figure]


def pictures_of(result: Result) -> Iterator[Picture]:
    """The figures that suit this kind of study, in the order of the report."""
    labels = f"{result.labels.capitalize()}."
    heading = "Error for each " + ("algorithm" if result.command == "compare" else "person")
    name = "errors" if result.measure == ERROR else "differences"
    yield Picture(name, heading, f"{labels} The worst are at the top.", accuracy.people_figure)
    if wearers := wearer_figures.drawn_wearers(result):
        caption = (
            "One row for each wearer. The blue line is the heart rate that the wrist's motion "
            "predicts, fitted to these same recordings. The tracker follows that prediction where "
            "the pulse is hidden, and follows the pulse where the pulse is clear."
        )
        draw = partial(wearer_figures.response_figure, subjects=wearers)
        yield Picture("wearers", "Response to effort", caption, draw)
    if "transfer" in result.tables:
        caption = f"Cells with a star are in-sample; all others are {result.sample}."
        yield Picture("transfer", "How constants carry over", caption, accuracy.transfer_figure)
    if "learning_curve" in result.tables:
        yield Picture("learning", "Learning curve", labels, accuracy.learning_figure)
    caption = "Grey is the PPG's spectrogram: darker is stronger."
    if result.coverage < 1:
        caption += " Where a line has a gap, the last reading before the gap is scored."
    if result.command == "transfer" or result.settings.get("repeats", 1) > 1:
        caption += " The number in each title is a mean over several profiles. The line is the "
        caption += "track of the first profile."
    yield Picture("recordings", "The worst recordings", caption, _worst_recordings)
    caption = f"Each dot is one window. {labels}"
    yield Picture("agreement", "Agreement with the reference", caption, accuracy.agreement_figure)
    if result.searches:
        caption = "A line is one search's best value so far. Dots are the last search's trials."
        if result.params:
            caption += " The blue line is the search that gave the final constants."
        yield Picture("convergence", "Convergence", caption, searches.convergence_figure)
    if tables.tuned_profiles(result):
        whose = {"crossval": "fold", "personalize": "person"}.get(result.command, "group")
        caption = (
            f"A dot is the median of one {whose}'s committee. If the colours lie apart, the best "
            "value depends on the wrist's motion. If the dots of one colour are spread out, the "
            f"best value differs by {whose}, or the constant hardly matters."
        )
        heading = f"Constants by condition and {whose}"
        yield Picture("constants", heading, caption, searches.constants_figure)


def _worst_recordings(result: Result) -> Figure:
    tracks = {track.recording.name: track for track in result.tracks}
    worst = sorted(result.recordings, key=lambda recording: -recording.mae)[:_WORST_SHOWN]
    panels = [(f"{style.shorten(r.name)}: {r.mae:.2f} bpm", tracks[r.name]) for r in worst]
    return tracks_figure(
        panels, with_baseline=bool(result.searches), truth=worded("Reference", result.measure)
    )
