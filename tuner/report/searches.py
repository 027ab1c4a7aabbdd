"""Figures of how the searches went, and where they ended."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, PercentFormatter

from tuner.algorithms.parameter import format_value
from tuner.profiles.conditions import CONDITIONS
from tuner.report import style
from tuner.report.tables import tuned_profiles
from tuner.results.result import Result
from tuner.search.parsing import parse_dimension

_MOST_CURVES = 60


def convergence_figure(result: Result) -> Figure:
    """Each search's best value so far, and every trial of the last search."""
    figure, [axes] = style.new_panels(3.2, lines_above=1)
    last = result.searches[-1]
    values = np.array([trial[-2] for trial in last.trials], dtype=float)
    numbers, drawn = np.arange(1, values.size + 1), values.size - last.n_proposed
    for part, colour, label in (
        (slice(drawn), style.NEUTRAL, "Drawn at random"),
        (slice(drawn, None), style.TUNED, "Proposed by the optimiser"),
    ):
        axes.plot(numbers[part], values[part], ".", color=colour, ms=3, alpha=0.4, label=label)
    for log in result.searches[-_MOST_CURVES:]:
        is_final = log is last and result.params is not None
        if steps := log.best_so_far():
            axes.step(
                *zip(*steps, strict=True),
                where="post",
                color=style.TUNED if is_final else style.NEUTRAL,
                lw=2 if is_final else 0.8,
            )
    if np.nanmin(values, initial=np.inf) > 0:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))
    axes.set(xlabel="Candidates tried", ylabel="Objective, in-sample")
    figure.legend(loc="upper right", ncols=2, markerscale=3)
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
