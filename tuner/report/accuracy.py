"""Figures of a result's errors."""

from statistics import fmean

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from tuner.report import style
from tuner.results.result import Result
from tuner.results.wording import worded
from tuner.scoring.metrics import hold_missing

_MOST_PEOPLE, _MOST_POINTS, _MOST_LABELLED_CELLS = 60, 20_000, 14


def people_figure(result: Result) -> Figure:
    """The error of each person (at most the worst 60), or of each algorithm of a comparison."""
    errors: dict[str, list[tuple[float, float]]] = {}
    if result.command == "compare":
        errors = {fold.label: [(fold.baseline_mae, fold.mae)] for fold in result.folds}
    else:
        for each in result.recordings:
            errors.setdefault(each.subject, []).append((each.baseline_mae, each.mae))
    means = [
        (fmean(e[1] for e in own), fmean(e[0] for e in own), who) for who, own in errors.items()
    ]
    after, before, labels = zip(*sorted(means)[-_MOST_PEOPLE:], strict=True)
    rows, shown = range(len(labels)), [style.shorten(label) for label in labels]
    figure, [axes] = style.new_panels(1.3 + 0.22 * len(rows), lines_above=1, row_labels=shown)
    sample = result.folds[0].sample if result.command == "compare" else result.sample
    if result.searches:
        axes.hlines(rows, before, after, color=style.NEUTRAL, lw=1)
        axes.plot(before, rows, "s", color=style.BEFORE, ms=8, label="Before tuning")
    axes.plot(after, rows, "o", color=style.TUNED, ms=5, label=f"Tuned, {sample}")
    axes.set(xlabel=_label(result), ylim=(-0.7, len(labels) - 0.3))
    axes.set_xlim(left=0)
    axes.grid(alpha=0.25)
    if result.searches:
        figure.legend(loc="upper right", ncols=2)
    return figure


def agreement_figure(result: Result) -> Figure:
    """Bland-Altman and correlation."""
    reference = np.concatenate([track.reference_bpm for track in result.tracks])
    bpm = np.concatenate([hold_missing(track.columns["bpm"]) for track in result.tracks])
    shown = np.flatnonzero(np.isfinite(reference))
    shown = shown[:: -(-shown.size // _MOST_POINTS)]
    bpm, reference, metrics = bpm[shown], reference[shown], result.metrics
    figure, (left, right) = style.new_panels(3.8, (1, 2), lines_above=1)
    left.plot((bpm + reference) / 2, bpm - reference, ".", color=style.TUNED, ms=3, alpha=0.3)
    for name, line in (("bias", "-"), ("agreement_low", "--"), ("agreement_high", "--")):
        left.axhline(metrics[name], color=style.REFERENCE, ls=line, lw=0.8)
    low, high = metrics["agreement_low"], metrics["agreement_high"]
    left.set(
        title=f"Bland-Altman: 95% limits {low:.1f} to {high:.1f} bpm",
        xlabel=worded("Mean of estimate and reference (bpm)", result.measure),
        ylabel=worded("Estimate minus the reference (bpm)", result.measure),
    )
    right.plot(reference, bpm, ".", color=style.TUNED, ms=3, alpha=0.3)
    right.axline((reference[0], reference[0]), slope=1, color=style.REFERENCE, lw=0.8)
    title = f"Pearson r = {metrics['pearson']:.3f}" if "pearson" in metrics else ""
    right.set(
        title=title, xlabel=worded("Reference (bpm)", result.measure), ylabel="Estimate (bpm)"
    )
    return figure


def transfer_figure(result: Result) -> Figure:
    cells = result.tables["transfer"]
    labels = [style.shorten(label) for label in dict.fromkeys(c["scored_on"] for c in cells)]
    values = [c["baseline_mae"] for c in cells[: len(labels)]] + [c["mae"] for c in cells]
    matrix = np.maximum(values, 0.01).reshape(-1, len(labels))
    figure = style.new_figure(min(9.0, 2.8 + 0.25 * len(labels)))
    axes, scale = figure.subplots(), LogNorm(matrix.min(), 1.01 * matrix.max())
    bar = figure.colorbar(
        axes.imshow(matrix, "cividis", norm=scale, aspect="auto"), label=_label(result)
    )
    bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    bar.ax.yaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    axes.set_xticks(range(len(labels)), labels, rotation=45, ha="right")
    axes.set_yticks(range(len(labels) + 1), ["(before tuning)", *labels])
    axes.set(xlabel="Scored on", ylabel="Tuned on")
    for (row, column), mae in np.ndenumerate(matrix):
        text = f"{mae:.1f}" if len(labels) <= _MOST_LABELLED_CELLS else ""
        if row == column + 1:
            text += "*"
        if text:
            colour = "black" if scale(mae) > 0.55 else "white"
            axes.text(column, row, text, ha="center", va="center", color=colour, size=9)
    return figure


def learning_figure(result: Result) -> Figure:
    rows, over = result.tables["learning_curve"], result.settings["over"]
    sizes, (figure, [axes]) = [row[over] for row in rows], style.new_panels(3.4)
    axes.plot(
        sizes, [r["baseline_mae"] for r in rows], "s--", color=style.BEFORE, label="Before tuning"
    )
    axes.plot(
        sizes, [r["mae"] for r in rows], "o-", color=style.TUNED, label=f"Tuned, {result.sample}"
    )
    axes.set(
        xlabel="Training people" if over == "people" else "Calibration (minutes)",
        ylabel=_label(result),
    )
    axes.set_ylim(bottom=0)
    axes.legend()
    return figure


def _label(result: Result) -> str:
    return worded("Mean absolute error (bpm)", result.measure)
