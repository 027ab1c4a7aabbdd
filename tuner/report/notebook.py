"""A result in a notebook: its answer as HTML, and its figures."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from tuner.errors import TunerError
from tuner.report import tables
from tuner.report.templates import template
from tuner.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 30


class Figures(list["Figure"]):
    """A list that a notebook shows as pictures. A plain list would be shown as text."""

    def _ipython_display_(self) -> None:
        from IPython.display import display

        display(*self)  # type: ignore[no-untyped-call]


def result_html(result: Result) -> str:
    table = tables.main_table(result)
    if (hidden := len(table.rows) - _MOST_ROWS) > 1:
        more = [f"… {hidden} more rows; see to_frame()", *[""] * (len(table.headers) - 1)]
        table = table._replace(rows=[*table.rows[: _MOST_ROWS - 1], more, table.rows[-1]])
    return template("notebook.html").render(
        result=result,
        table=table,
        warnings=[warning for warning in result.warnings if warning not in result.summary],
        notes=[note for note in result.notes if note not in result.warnings],
    )


def result_figures(result: Result, names: Sequence[str]) -> Figures:
    """The figures with these names, or all figures if there is no name."""
    # Importing Matplotlib takes a second, and showing a result as HTML does not need it.
    from tuner.report import style
    from tuner.report.figures import pictures_of

    pictures, figures = {each.name: each for each in pictures_of(result)}, Figures()
    for name in names or pictures:
        if not isinstance(name, str) or name not in pictures:
            raise TunerError(
                f"This result has no figure {name!r}. Choose from: {', '.join(pictures)}."
            )
        with style.house_style():
            figures.append(pictures[name].draw(result))
        figures[-1].set_label(name)
    return figures
