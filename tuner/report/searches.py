"""Figures of how the searches went, and where they ended."""

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from tuner.algorithms.parameter import format_value
from tuner.report import style
from tuner.results.result import Result
from tuner.search.parsing import parse_dimension

_MOST_CURVES = 60


def convergence_figure(result: Result) -> Figure:
    figure = style.new_figure(3.2)
    axes = figure.subplots()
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


def importance_figure(result: Result) -> Figure:
    rows = sorted((r["importance"] or 0.0, r["constant"]) for r in result.tables["constants"])
    figure = style.new_figure(0.9 + 0.26 * len(rows))
    axes = figure.subplots()
    axes.barh([name for _, name in rows], [share for share, _ in rows], color=style.TUNED)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set_xlabel("Importance (share of the total)")
    return figure


def constants_figure(result: Result) -> Figure:
    """Each fold's value within the searched range."""
    entries = result.settings["space"].items()
    free = [parse_dimension(name, entry) for name, entry in entries if entry["type"] != "fixed"]
    figure, labels = style.new_figure(1.3 + 0.3 * len(free)), []
    axes = figure.subplots()
    for row, dimension in enumerate(free):
        start = dimension.encode(result.start_params[dimension.name])
        chosen = [dimension.encode(fold.params[dimension.name]) for fold in result.folds]
        [before] = axes.plot(start, row, "s", color=style.BEFORE, ms=10)
        [after] = axes.plot(chosen, [row] * len(chosen), "o", color=style.TUNED, ms=5, alpha=0.5)
        ends = dimension.choices or (dimension.low, dimension.high)
        labels.append(f"{dimension.name} ({format_value(ends[0])} to {format_value(ends[-1])})")
    axes.set_yticks(range(len(free)), labels)
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set(xlim=(-0.03, 1.03), ylim=(len(free) - 0.4, -0.6), xlabel="Place in the searched range")
    axes.grid(alpha=0.25)
    figure.legend([before, after], ["Start", "One fold"], loc="outside upper right", ncols=2)
    return figure
