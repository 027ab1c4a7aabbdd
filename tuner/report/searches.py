"""Figures of how the searches went, and where they ended."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from tuner.algorithms.parameter import format_value
from tuner.profiles.conditions import CONDITIONS
from tuner.report import style
from tuner.report.tables import tuned_profiles
from tuner.results.result import Result
from tuner.search.parsing import parse_dimension

_MOST_CURVES = 60


def convergence_figure(result: Result) -> Figure:
    figure, [axes] = style.new_panels(3.2)
    for log in result.searches[-_MOST_CURVES:]:
        is_final = log is result.searches[-1] and result.params is not None
        axes.step(
            *zip(*log.best_so_far(), strict=True),
            where="post",
            color=style.TUNED if is_final else style.NEUTRAL,
            lw=2 if is_final else 0.8,
        )
    axes.set(xlabel="Candidates tried", ylabel="Lowest objective, in-sample (bpm)")
    return figure


def constants_figure(result: Result) -> Figure:
    """Where each fold's committees put each constant within the searched range."""
    entries = result.settings["space"].items()
    free = [parse_dimension(name, entry) for name, entry in entries if entry["type"] != "fixed"]
    ends = [dimension.choices or (dimension.low, dimension.high) for dimension in free]
    labels = [
        f"{dimension.name} ({format_value(end[0])} to {format_value(end[-1])})"
        for dimension, end in zip(free, ends, strict=True)
    ]
    figure, [axes] = style.new_panels(1.3 + 0.4 * len(free), lines_above=1, row_labels=labels)
    rows = np.arange(len(free))
    starts = [dimension.encode(result.start_params[dimension.name]) for dimension in free]
    axes.plot(starts, rows, "|", color=style.REFERENCE, ms=22, mew=2, label="Start")
    shifts = dict(zip(CONDITIONS, (-0.25, 0.0, 0.25), strict=True))
    for name, colour in style.CONDITION_COLOURS.items():
        committees = [row["values"] for row in tuned_profiles(result) if row["condition"] == name]
        if places := [d.encode(values[d.name]) for values in committees for d in free]:
            heights = np.resize(rows, len(places)) + shifts.get(name, 0.0)
            axes.plot(places, heights, "o", color=colour, ms=5, alpha=0.6, label=name.capitalize())
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set(xlim=(-0.03, 1.03), ylim=(len(free) - 0.4, -0.6), xlabel="Place in the searched range")
    axes.grid(alpha=0.25)
    figure.legend(loc="upper right", ncols=5)
    return figure
