"""A result as tables of text, for the terminal and for the page."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from tuner.algorithms.parameter import format_value
from tuner.profiles.conditions import CONDITIONS
from tuner.profiles.profile import ALWAYS
from tuner.results.result import PERSONAL, TUNED, Result, Row
from tuner.results.statistics import SIGNIFICANCE, says_something
from tuner.results.wording import worded

_HEADERS = {
    "mae": "Error (bpm)",
    "baseline_mae": "Before (bpm)",
    "single_mae": "Single set (bpm)",
    "in_sample_mae": "In-sample (bpm)",
    "start_mae": "Start (bpm)",
    "population_mae": "Population (bpm)",
    "personal_mae": "Personal (bpm)",
    "cost_bpm": "Cost of undoing the change (bpm)",
    "best_alone": "Best value, moved alone",
    "error_share": "Error, as a share of the start's",
    "loss": "Loss",
    "baseline_loss": "Loss before",
    "single_loss": "Loss of the single set",
    "is_searched": "Searched further",
    "share": "Share of time",
    "tuned": "Single set",
    "mae_low": "95% from",
    "mae_high": "95% to",
    "difference": "First − second (bpm)",
    "people_better": "People better",
    "people_worse": "People worse",
    "error_ratio": "First / second",
    "ratio_low": "95% from",
    "ratio_high": "95% to",
    "p_value": "p",
    "corrected_p_value": "p (Holm)",
    "ms_per_window": "ms a window",
    "run_id": "Run",
    "published": "Published (bpm)",
}
_METRIC_TITLES = {
    "loss": "Loss (the objective)",
    "baseline_loss": "… before tuning",
    "mae": "Mean absolute error (bpm)",
    "mae_low": "… its 95% interval over people, from",
    "mae_high": "… to",
    "baseline_mae": "Error before tuning (bpm)",
    "defaults_mae": "Error with the defaults (bpm)",
    "constant_guess_mae": "Error of the best constant guess (bpm)",
    "people_better": "People who did better",
    "people_worse": "… and worse",
    "recordings_better": "Recordings that did better",
    "recordings_worse": "… and worse",
    "error_ratio": "Typical ratio, after tuning to before",
    "ratio_low": "… its 95% interval, from",
    "ratio_high": "… to",
    "single_mae": "Error of the best single set (bpm)",
    "written_mae": "Error of the written constants (bpm)",
    "written_in_sample_mae": "… in-sample",
    "coverage": "Windows with a reading",
    "baseline_coverage": "… before tuning",
    "noise_readings": "Windows of noise with a reading",
    "baseline_noise_readings": "… before tuning",
    "in_sample_mae": "In-sample error of the fits (bpm)",
    "gap": "Held-out minus in-sample (bpm)",
    "error_sd": "Standard deviation of the absolute error (bpm)",
    "percent_error": "Percentage error (%)",
    "pearson": "Pearson correlation",
    "spearman": "Spearman correlation",
    "bias": "Bland-Altman bias (bpm)",
    "agreement_low": "… lower limit of agreement",
    "agreement_high": "… upper limit of agreement",
    "lost_tracks": "Lost tracks (over 10 bpm off for 10 s or more)",
    "baseline_lost_tracks": "… before tuning",
    "interval_coverage": "Windows inside the 90% interval",
    "scored_share": "Windows scored",
    "trained_low_bpm": "Trained on rates from (bpm)",
    "trained_high_bpm": "… to",
    "slowed_mae": "Error on slowed copies (bpm)",
    "baseline_slowed_mae": "… before tuning",
    "quickened_mae": "Error on quickened copies (bpm)",
    "baseline_quickened_mae": "… before tuning",
    "unflipped_mae": "Error on excerpts, before tuning (bpm)",
    "flipped_mae": "… with the PPG upside down",
    "candidates": "Trials, summed over the searches",
    "proposed_candidates": "… that the optimiser proposed",
    "failed_candidates": "… that failed",
    "ms_per_window": "Time a window (ms)",
}
_TABLE_TITLES = {
    "conditions": "By the wrist's motion",
    "constants": "Constants (a committee's value is the median of its members; spread is the "
    "standard deviation between folds, as a share of the searched range)",
    "screening": "Which costly constants matter (in-sample, on excerpts of the training data)",
    "narrowed": "Constants that were left out or narrowed, after each was moved alone",
    "losses": "Each recording's loss",
    "seeds": "Each seed",
    "algorithms": "Algorithms",
    "pairs": "Paired tests of the first against the second",
    "learning_curve": "Learning curve",
}
_ROWS_ON_SCREEN = 6
_FOLD_KINDS = {"crossval": "Held out", "personalize": "Person", "transfer": "Tuned on"}
_SHARES = ("spread", "interval_coverage", "scored_share", "share", "error_share")
_VALUE_COLUMNS = ("start", "tuned", "best_alone", "lowest", "typical", "highest")
_CONSTANT_COLUMNS = (*_VALUE_COLUMNS, ALWAYS, *CONDITIONS)


class Table(NamedTuple):
    title: str
    headers: list[str]
    rows: list[list[str]]
    #: For each column.
    is_numeric: list[bool]


def make_table(title: str, rows: Sequence[Row], headers: Mapping[str, str] = {}) -> Table:
    """Columns that are empty throughout are left out."""
    filled = {k for row in rows for k, v in row.items() if v not in (None, "")}
    keys = list(dict.fromkeys(k for row in rows for k in row if k in filled))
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
    if result.command == "personalize":
        return _people_table(result)
    kind = _FOLD_KINDS.get(result.command, "Group")
    rows: list[Row] = [
        {
            "label": fold.label,
            "baseline_mae": fold.baseline_mae,
            "mae": fold.mae,
            "coverage": fold.coverage,
            "in_sample_mae": None if result.command == "tune" else fold.in_sample_mae,
            "constants": fold.form if fold.changed else "kept",
        }
        for fold in result.folds
    ]
    rows.append({"label": "Mean of recordings"} | _totals(result))
    return _table(result, "Mean absolute error", rows, {"label": kind})


def recordings_table(result: Result) -> Table:
    keys = ["name", "subject", "activity", "windows", "baseline_mae", "mae", "coverage"]
    rows = [{key: getattr(r, key) for key in (*keys, "lost_tracks")} for r in result.recordings]
    rows.append({"name": "Mean"} | _totals(result))
    return _table(result, "Each recording", rows, {"name": "Recording"})


def detail_tables(result: Result) -> list[Table]:
    names = [name for name in result.tables if name in _TABLE_TITLES and name != "algorithms"]
    tables = [_named_table(result, name) for name in names]
    tables = [*_changes_tables(result), *_wearers_tables(result), *tables]
    if "transfer" in result.tables:
        tables.insert(0, _transfer_table(result))
    if tuned_profiles(result) and result.command != "crossval" and len(result.folds) > 1:
        tables.append(_profiles_table(result))
    return tables


def screen_tables(result: Result) -> list[Table]:
    """The tables for a terminal. They fit on one screen, unless the study searched nothing."""
    if not result.searches:
        return [main_table(result), metrics_table(result)]
    own = [name for name in ("pairs", "learning_curve", "seeds") if name in result.tables]
    tables = [_named_table(result, name) for name in own]
    if "transfer" in result.tables and len(result.folds) <= _ROWS_ON_SCREEN:
        return [_transfer_table(result)]
    if "learning_curve" not in own:
        is_one_person = result.command == "personalize" and len(result.folds) == 1
        tables.insert(
            0, _shortened(recordings_table(result) if is_one_person else main_table(result), result)
        )
    tables += _wearers_tables(result)
    if own or not result.params:
        return tables
    if result.form == "single":
        return [*tables, *_changes_tables(result)]
    if result.form == "conditional" and "conditions" in result.tables:
        return [*tables, _named_table(result, "conditions")]
    rows = [
        {key: row.get(key) for key in ("constant", "start", "tuned", ALWAYS)}
        for row in result.tables["constants"]
        if row["start"] != row.get(ALWAYS, row["tuned"])
    ]
    headers = {"tuned": "Tuned", ALWAYS: "Committee's median"}
    return [*tables, make_table("Constants that changed", rows, headers)] if rows else tables


def metrics_table(result: Result) -> Table:
    shown = _without_wide_intervals(result.metrics)
    names = [n for n in _METRIC_TITLES if shown.get(n) is not None]
    names = [name for name in names if result.searches or not name.startswith("baseline")]
    names = [name for name in names if result.form != "single" or name != "single_mae"]
    rows = [
        [worded(_METRIC_TITLES[name], result.measure), _cell(name, result.metrics[name])]
        for name in names
    ]
    return Table(f"In all: {result.labels}", ["Figure", "Value"], rows, [False, True])


def _people_table(result: Result) -> Table:
    keys = ("start_mae", "population_mae", "personal_mae", "mae")
    rows: list[Row] = [
        {"label": fold.label}
        | {key: getattr(fold, key) for key in keys}
        | {"written": fold.outcome}
        for fold in result.folds
    ]
    rows.append({"label": "Mean of recordings"} | {key: result.metrics.get(key) for key in keys})
    return _table(result, "Mean absolute error", rows, {"label": "Person"})


def _changes_tables(result: Result) -> list[Table]:
    """The changed constants of the best single set. Personal constants are in another table."""
    personal = {name for row in result.tables.get("wearers", []) for name in row["values"]}
    rows = [
        {key: row[key] for key in ("constant", "start", "tuned", "cost_bpm")}
        | {"note": _note_on_change(row)}
        for row in result.tables.get("constants", [])
        if row.get("tuned", row["start"]) != row["start"] and row["constant"] not in personal
    ]
    where = "" if result.form == "single" else " in the best single set"
    title = f"Constants that changed{where} (the cost is in-sample)"
    return [make_table(title, rows, {"tuned": "Tuned"})] if rows else []


def _note_on_change(row: Row) -> str:
    notes = ["at the edge of its range" if row["at_edge"] else "", row.get("no_cost_because")]
    return "; ".join(filter(None, notes))


def _wearers_tables(result: Result) -> list[Table]:
    rows = [row for row in result.tables.get("wearers", []) if row["is_written"]]
    if not 0 < len(rows) <= 2 * _ROWS_ON_SCREEN:
        return []
    cells = [[row["subject"], *map(format_value, row["values"].values())] for row in rows]
    headers = ["Person", *rows[0]["values"]]
    return [Table("What describes each wearer", headers, cells, [h != "Person" for h in headers])]


def _totals(result: Result) -> Row:
    return {key: result.metrics[key] for key in ("baseline_mae", "mae", "coverage")}


def _table(
    result: Result, title: str, rows: Sequence[Row], headers: Mapping[str, str] = {}
) -> Table:
    """A table whose title and headers carry the result's labels, such as held-out."""
    named = {"mae": worded(_HEADERS["mae"], result.measure), **headers}
    if result.searches:
        sample = result.folds[0].sample if result.command == "compare" else result.sample
        named["mae"] = f"Tuned, {sample} (bpm)"
    else:
        rows = [row | {"baseline_mae": None} for row in rows]
    return make_table(f"{worded(title, result.measure)}: {result.labels}", rows, named)


def _named_table(result: Result, name: str) -> Table:
    rows = [_without_wide_intervals(row) for row in result.tables[name]]
    if name in ("constants", "pairs", "screening", "narrowed"):
        hidden = dict.fromkeys(("importance", "cost_bpm", "no_cost_because", "at_edge"))
        rows = [row | hidden for row in rows]
        return make_table(_TABLE_TITLES[name], rows, {"searched": "Still searched"})
    return _table(result, _TABLE_TITLES[name], rows)


def _without_wide_intervals(row: Row) -> Row:
    """Removes an interval that is too wide to be useful, unless it shows a significant change."""
    for low, high in (("mae_low", "mae_high"), ("ratio_low", "ratio_high")):
        if row.get(low) is None or (low == "ratio_low" and row["p_value"] < SIGNIFICANCE):
            continue
        if not says_something(row[low], row[high]):
            row = row | {low: None, high: None}
    return row


def _shortened(table: Table, result: Result) -> Table:
    """The two largest and two smallest gains, a count of better and worse rows, and the mean."""
    if len(table.rows) <= _ROWS_ON_SCREEN + 1:
        return table
    scored = result.folds if len(result.folds) > 1 else result.recordings
    gains = [round(each.baseline_mae - each.mae, 2) for each in scored]
    count = f"{sum(g > 0 for g in gains)} better, {sum(g < 0 for g in gains)} worse"
    order = sorted(range(len(gains)), key=gains.__getitem__)
    shown = [table.rows[place] for place in (*order[:-3:-1], *order[1::-1])]
    skipped = [f"… {len(gains)} in all: {count}", *[""] * (len(table.headers) - 1)]
    return table._replace(rows=[*shown[:2], skipped, *shown[2:], table.rows[-1]])


def tuned_profiles(result: Result) -> list[Row]:
    """The rows of the table `profiles` whose constants were tuned in that fold."""
    return [row for row in result.tables.get("profiles", []) if row["outcome"] in (TUNED, PERSONAL)]


def _profiles_table(result: Result) -> Table:
    rows = tuned_profiles(result)
    headers = [_FOLD_KINDS.get(result.command, "Group"), "Condition", "Members", *rows[0]["values"]]
    cells = [
        [
            row["label"],
            row["condition"],
            *map(format_value, (row["members"], *row["values"].values())),
        ]
        for row in rows
    ]
    title = "Each profile: its committees' medians"
    return Table(title, headers, cells, [place > 1 for place in range(len(headers))])


def _transfer_table(result: Result) -> Table:
    cells = result.tables["transfer"]
    targets = {cell["scored_on"]: cell["baseline_mae"] for cell in cells}
    rows = {source: [source] for source in targets}
    for cell in cells:
        star = "*" if cell["tuned_on"] == cell["scored_on"] else ""
        rows[cell["tuned_on"]].append(f"{cell['mae']:.1f}{star}")
    before = ["(before)", *(f"{mae:.1f}" for mae in targets.values())]
    return Table(
        worded(
            "Error in bpm: tuned on the row, scored on the column (* in-sample)", result.measure
        ),
        ["", *targets],
        [before, *rows.values()],
        [False] + [True] * len(targets),
    )


def _cell(key: str, value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if key in _CONSTANT_COLUMNS or isinstance(value, bool):
        return format_value(value)
    if key in _SHARES or key.endswith(("coverage", "readings")):
        return f"{value:.1%}"
    if key.endswith(("p_value", "ms_per_window")):
        return f"{value:.2g}"
    if key.endswith("loss"):  # The user's loss may have any scale.
        return f"{value:.5g}"
    if key in ("pearson", "spearman"):
        return f"{value:.4f}"
    return str(value) if isinstance(value, int) else f"{value:.2f}"
