"""What all figures share: colours, and users' text drawn as it is."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

# From Okabe and Ito's palette for colour-blind readers.
TUNED, BEFORE, REFERENCE, NEUTRAL = "#0072B2", "#E69F00", "#000000", "#888888"
CONDITION_COLOURS = {"still": "#56B4E9", "light": "#009E73", "hard": "#D55E00", "always": TUNED}
WIDTH_IN = 9.0
_AXIS_IN, _BETWEEN_ROWS_IN = 0.85, 0.6
_LONGEST_LABEL = 28


@contextmanager
def house_style() -> Iterator[None]:
    settings = {
        "text.parse_math": False,
        "text.usetex": False,
        "font.size": 10,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 10,
        "axes.titlelocation": "left",
        "axes.titley": 1.0,
        "legend.frameon": False,
        "figure.autolayout": False,
        "figure.constrained_layout.use": False,
    }
    with mpl.rc_context(settings), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class ReportFigure(Figure):
    """A figure that pyplot does not manage, so making one needs no backend and opens no window."""

    def _repr_png_(self) -> bytes:
        """Without this, a notebook shows a figure as a picture only after pyplot has been used."""
        with house_style():
            return to_bytes(self)


def new_figure(height_in: float) -> Figure:
    return ReportFigure(figsize=(WIDTH_IN, height_in), dpi=100, layout="constrained")


def new_panels(
    height_in: float,
    shape: tuple[int, int] = (1, 1),
    *,
    lines_above: int = 0,
    row_labels: Sequence[str] = (),
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes. The margins are fixed, because automatic layout is slow.

    `lines_above` is the number of text lines (legend and title) above the first row.
    `row_labels` are the labels of the first panel's vertical axis.
    """
    figure = ReportFigure(figsize=(WIDTH_IN, height_in), dpi=100)
    renderer, font = FigureCanvasAgg(figure).get_renderer(), FontProperties()  # type: ignore[no-untyped-call]
    widths = [renderer.get_text_width_height_descent(text, font, False)[0] for text in row_labels]
    left_in = 0.25 + max(widths) / figure.dpi if widths else _AXIS_IN
    right_in, bottom_in, top_in = 0.25, 0.55, 0.12 + 0.26 * lines_above
    rows, columns = shape
    panel_width_in = (WIDTH_IN - left_in - right_in - _AXIS_IN * (columns - 1)) / columns
    panel_height_in = (height_in - bottom_in - top_in - _BETWEEN_ROWS_IN * (rows - 1)) / rows
    margins = {
        "left": left_in / WIDTH_IN,
        "right": 1 - right_in / WIDTH_IN,
        "bottom": bottom_in / height_in,
        "top": 1 - top_in / height_in,
        "wspace": _AXIS_IN / panel_width_in,
        "hspace": _BETWEEN_ROWS_IN / panel_height_in,
    }
    panels = list(figure.subplots(rows, columns, squeeze=False, gridspec_kw=margins).flat)
    if row_labels:
        panels[0].set_yticks(range(len(row_labels)), row_labels)
    return figure, panels


def to_bytes(figure: Figure, file_format: str = "png") -> bytes:
    buffer = io.BytesIO()
    quick = {"pil_kwargs": {"compress_level": 2}} if file_format == "png" else {}
    figure.savefig(buffer, format=file_format, **quick)  # type: ignore[arg-type]
    return buffer.getvalue()


def shorten(label: str) -> str:
    label = " ".join(label.split())
    return label if len(label) <= _LONGEST_LABEL else f"{label[:12]}…{label[-15:]}"
