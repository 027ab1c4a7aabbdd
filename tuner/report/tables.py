"""A result as tables of text, for the terminal and for the page."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from tuner.algorithms.parameter import format_value
from tuner.results.result import Result, Row

_HEADERS = {
    "mae": "Error (bpm)",
    "baseline_mae": "Before (bpm)",
    "in_sample_mae": "In-sample (bpm)",
    "mae_low": "95% from",
    "mae_high": "95% to",
    "difference": "First − second (bpm)",
    "p_value": "p",
    "corrected_p_value": "p (Holm)",
    "ms_per_window": "ms a window",
    "run_id": "Run",
    "published": "Published (bpm)",
}
_METRIC_TITLES = {
    "mae": "Mean absolute error (bpm)",
    "mae_low": "… its 95% interval over people, from",
    "mae_high": "… to",
    "baseline_mae": "Error before tuning (bpm)",
    "in_sample_mae": "In-sample error (bpm)",
    "gap": "Held-out less in-sample (bpm)",
    "error_sd": "Deviation of the absolute error (bpm)",
    "percent_error": "Percentage error (%)",
    "pearson": "Pearson correlation",
    "spearman": "Spearman correlation",
    "bias": "Bland-Altman bias (bpm)",
    "agreement_low": "… lower limit of agreement",
    "agreement_high": "… upper limit of agreement",
    "lost_tracks": "Lost tracks (10 s over 10 bpm off)",
    "baseline_lost_tracks": "… before tuning",
    "interval_coverage": "Windows inside the 90% interval",
    "scored_share": "Windows scored",
    "candidates": "Candidates tried",
    "failed_candidates": "… that failed",
    "ms_per_window": "Time a window (ms)",
}
_TABLE_TITLES = {
    "constants": "Constants (spread: deviation between folds, as a share of the searched range)",
    "seeds": "Each seed",
    "algorithms": "Algorithms",
    "pairs": "Paired tests over people",
    "learning_curve": "Learning curve",
}
_FOLD_KINDS = {"crossval": "Held out", "personalize": "Person", "transfer": "Tuned on"}
_SHARES = ("spread", "importance", "interval_coverage", "scored_share")
_CONSTANT_COLUMNS = ("start", "tuned", "lowest", "typical", "highest")


class Table(NamedTuple):
    title: str
    headers: list[str]
    rows: list[list[str]]
    #: For each column.
    is_numeric: list[bool]


def make_table(title: str, rows: Sequence[Row], headers: Mapping[str, str] = {}) -> Table:
    """Columns that are empty throughout are left out."""
    keys = list(dict.fromkeys(k for row in rows for k, v in row.items() if v not in (None, "")))
    named = {**_HEADERS, **headers}
    return Table(
        title,
        [named.get(key, key.replace("_", " ").capitalize()) for key in keys],
        [[_cell(key, row.get(key)) for key in keys] for row in rows],
        [any(type(row.get(key)) in (int, float) for row in rows) for key in keys],
    )


def main_table(result: Result) -> Table:
    """A row for each fold where there are folds, else for each recording."""
    if "algorithms" in result.tables:
        return _named_table(result, "algorithms")
    if not result.folds:
        return recordings_table(result)
    kind = _FOLD_KINDS.get(result.command, "Group")
    rows: list[Row] = [
        {
            "label": fold.label,
            "baseline_mae": fold.baseline_mae,
            "mae": fold.mae,
            "in_sample_mae": fold.in_sample_mae if result.sample == "held-out" else None,
            "constants": "tuned" if fold.changed else "kept",
        }
        for fold in result.folds
    ]
    rows.append(
        {"label": "Mean of recordings", "baseline_mae": result.baseline_mae, "mae": result.mae}
    )
    return make_table(
        f"Mean absolute error: {result.labels}", rows, _error_headers(result) | {"label": kind}
    )


def recordings_table(result: Result) -> Table:
    keys = ["name", "subject", "activity", "windows", "baseline_mae", "mae", "lost_tracks"]
    if not result.searches:
        keys.remove("baseline_mae")
    rows = [{key: asdict(recording)[key] for key in keys} for recording in result.recordings]
    rows.append({"name": "Mean"} | {k: result.metrics[k] for k in keys if k.endswith("mae")})
    headers = _error_headers(result) | {"name": "Recording"}
    return make_table(f"Each recording: {result.labels}", rows, headers)


def detail_tables(result: Result) -> list[Table]:
    hidden = ("transfer", "algorithms")
    tables = [_named_table(result, name) for name in result.tables if name not in hidden]
    return [*([_transfer_table(result)] if "transfer" in result.tables else []), *tables]


def metrics_table(result: Result) -> Table:
    names = [n for n in _METRIC_TITLES if n in result.metrics]
    names = [name for name in names if result.searches or not name.startswith("baseline")]
    rows = [[_METRIC_TITLES[name], _cell(name, result.metrics[name])] for name in names]
    return Table(f"In all: {result.labels}", ["Figure", "Value"], rows, [False, True])


def _error_headers(result: Result) -> dict[str, str]:
    return {"mae": f"Tuned, {result.sample} (bpm)"} if result.searches else {}


def _named_table(result: Result, name: str) -> Table:
    return make_table(_TABLE_TITLES[name], result.tables[name], _error_headers(result))


def _transfer_table(result: Result) -> Table:
    cells = result.tables["transfer"]
    targets = {cell["scored_on"]: cell["baseline_mae"] for cell in cells}
    rows = {source: [source] for source in targets}
    for cell in cells:
        rows[cell["tuned_on"]].append(f"{cell['mae']:.1f}" + "*" * (not cell["held_out"]))
    before = ["(before)", *(f"{mae:.1f}" for mae in targets.values())]
    return Table(
        "Error in bpm: tuned on the row, scored on the column (* in-sample)",
        ["", *targets],
        [before, *rows.values()],
        [False] + [True] * len(targets),
    )


def _cell(key: str, value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if key in _CONSTANT_COLUMNS or isinstance(value, bool):
        return format_value(value)
    if key in _SHARES:
        return f"{value:.1%}"
    if key.endswith(("p_value", "ms_per_window")):
        return f"{value:.2g}"
    if key in ("pearson", "spearman"):
        return f"{value:.4f}"
    return str(value) if isinstance(value, int) else f"{value:.2f}"
