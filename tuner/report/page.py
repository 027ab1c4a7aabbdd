"""One HTML file for a study, which needs nothing beside it."""

import base64
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from tuner._files import write_whole
from tuner.report import accuracy, searches, style, tables, wearer_figures
from tuner.report.track_figures import tracks_figure
from tuner.results.result import Result
from tuner.results.wording import ERROR, worded
from tuner.tracking.profiles import RESPONSE, child_part

REPORT = "report.html"
_WORST_SHOWN, _MOST_WEARERS = 5, 30


def write_report(result: Result, folder: Path, title: str, command_line: str) -> Path:
    """The page, and each figure as a PNG file for MLflow to preview."""
    pictures = []
    with style.house_style():
        for name, heading, caption, figure in _figures(result):
            image = style.to_bytes(figure)
            write_whole(folder / f"{name}.png", image)
            pictures.append(
                (worded(heading, result.measure), caption, base64.b64encode(image).decode())
            )
    main, per_recording = tables.main_table(result), tables.recordings_table(result)
    page = _template().render(
        result=result,
        title=title,
        command_line=command_line,
        pictures=pictures,
        tables=[
            main,
            *tables.detail_tables(result),
            tables.metrics_table(result),
            *([per_recording] if per_recording != main else []),
        ],
    )
    write_whole(folder / REPORT, page)
    return folder / REPORT


@cache
def warm_up() -> None:
    """Loads fonts and the like, for a caller who has time to spare before the result is in."""
    _template()
    with style.house_style():
        style.to_bytes(style.new_panels(0.8, row_labels=["a"])[0])


@cache
def _template() -> jinja2.Template:
    source = files(__package__).joinpath("page.html").read_text("utf-8")
    template: jinja2.Template = jinja2.Template(
        source, autoescape=True, undefined=jinja2.StrictUndefined
    )
    return template


def _figures(result: Result) -> Iterator[tuple[str, str, str, Figure]]:
    """(file name, heading, caption, figure) for those that fit the study."""
    labels = f"{result.labels.capitalize()}."
    heading = "Error for each " + ("algorithm" if result.command == "compare" else "person")
    name = "errors" if result.measure == ERROR else "differences"
    yield name, heading, f"{labels} The worst are at the top.", accuracy.people_figure(result)
    for subject in wearer_figures.adapted_wearers(result)[:_MOST_WEARERS]:
        caption = (
            "The rate that the wrist's motion predicts, fitted to these very recordings. It guides "
            "the track where the pulse is hidden, and a clear pulse overrules it."
        )
        figure = wearer_figures.response_figure(result, subject)
        yield RESPONSE + child_part(subject), "Response to effort", caption, figure
    if "transfer" in result.tables:
        caption = f"Cells with a star are in-sample; all others are {result.sample}."
        yield "transfer", "How constants carry over", caption, accuracy.transfer_figure(result)
    if "learning_curve" in result.tables:
        yield "learning", "Learning curve", labels, accuracy.learning_figure(result)
    caption = "Grey is the PPG's spectrogram: darker is stronger."
    if result.command == "transfer" or result.settings.get("repeats", 1) > 1:
        caption += " Each figure is a mean over several profiles; the first is drawn."
    yield "recordings", "The worst recordings", caption, _worst_recordings(result)
    caption = f"One dot a window. {labels}"
    yield "agreement", "Agreement with the reference", caption, accuracy.agreement_figure(result)
    if result.searches:
        caption = "A line is one search's best value so far. Dots are the last search's trials."
        if result.params:
            caption += " The blue line's search gave the constants to use."
        yield "convergence", "Convergence", caption, searches.convergence_figure(result)
    if tables.tuned_profiles(result):
        whose = {"crossval": "fold", "personalize": "person"}.get(result.command, "group")
        caption = (
            f"A dot is the median of one {whose}'s committee. Colours apart: the constant depends "
            f"on the wrist's motion. A colour spread out: it differs by {whose} or hardly matters."
        )
        yield (
            "constants",
            f"Constants by condition and {whose}",
            caption,
            searches.constants_figure(result),
        )


def _worst_recordings(result: Result) -> Figure:
    tracks = {track.recording.name: track for track in result.tracks}
    worst = sorted(result.recordings, key=lambda recording: -recording.mae)[:_WORST_SHOWN]
    panels = [(f"{style.shorten(r.name)}: {r.mae:.2f} bpm", tracks[r.name]) for r in worst]
    return tracks_figure(
        panels, with_baseline=bool(result.searches), truth=worded("Reference", result.measure)
    )
