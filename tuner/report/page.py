"""A study's report: one HTML file that needs no other file."""

import base64
from functools import cache
from pathlib import Path

from tuner._files import write_whole
from tuner.report import style, tables, wearer_figures
from tuner.report.figures import pictures_of
from tuner.report.templates import template
from tuner.results.result import Result
from tuner.results.wording import worded
from tuner.tracking.profiles import RESPONSE, child_part

REPORT = "report.html"


def write_report(result: Result, folder: Path, title: str, command_line: str) -> Path:
    """Writes the page, and each figure as a PNG file for MLflow to preview."""
    pictures = []
    with style.house_style():
        for name, heading, caption, draw in pictures_of(result):
            image = style.to_bytes(draw(result))
            write_whole(folder / f"{name}.png", image)
            pictures.append(
                (worded(heading, result.measure), caption, base64.b64encode(image).decode())
            )
        for subject in wearer_figures.drawn_wearers(result):  # For each wearer's own MLflow run.
            image = style.to_bytes(wearer_figures.response_figure(result, [subject]))
            write_whole(folder / f"{RESPONSE}{child_part(subject)}.png", image)
    main, per_recording = tables.main_table(result), tables.recordings_table(result)
    page = template("page.html").render(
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
    """Loads the template and the fonts early, while the study waits for its workers."""
    template("page.html")
    with style.house_style():
        style.to_bytes(style.new_panels(0.8, row_labels=["a"])[0])
