"""What all figures share: colours, and users' text drawn as it is."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib as mpl
from matplotlib.figure import Figure

# From Okabe and Ito's palette for colour-blind readers.
TUNED, BEFORE, REFERENCE, NEUTRAL = "#0072B2", "#E69F00", "#000000", "#888888"
CONDITION_COLOURS = {"still": "#56B4E9", "light": "#009E73", "hard": "#D55E00", "always": TUNED}
WIDTH_IN = 9.0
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
        "legend.frameon": False,
    }
    with mpl.rc_context(settings), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def new_figure(height_in: float) -> Figure:
    return Figure(figsize=(WIDTH_IN, height_in), dpi=100, layout="constrained")


def to_bytes(figure: Figure, file_format: str = "png") -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format)
    return buffer.getvalue()


def shorten(label: str) -> str:
    label = " ".join(label.split())
    return label if len(label) <= _LONGEST_LABEL else f"{label[:12]}…{label[-15:]}"
