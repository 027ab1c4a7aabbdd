"""A finished study as plain files, from which it is logged now or later."""

import csv
import io
import json
import re
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from tuner._files import write_whole
from tuner._text import spreadsheet_text
from tuner._toml import check_format
from tuner.errors import TunerError
from tuner.results.result import Result, Row
from tuner.results.wording import ERROR, named
from tuner.tracking.entries import OUTCOME, study_entry
from tuner.tracking.profiles import pack_profiles
from tuner.tracking.workspace import Workspace

FORMAT = 2
RECORD, TRIALS, PENDING = "result.json", "trials.csv", ".pending"
#: The tables of a result that describe its profiles.
TABLES = ("conditions.csv", "constants.csv", "profiles.csv")
_TRIAL_COLUMNS = ("search", "trial", "objective_bpm", "remark")
_guarded = lru_cache(maxsize=1000)(spreadsheet_text)


def study_folder(workspace: Workspace, study_info: Mapping[str, Any]) -> Path:
    title = " ".join(study_info[part] for part in ("command", "algorithm", "dataset"))
    words = re.sub(r"[^a-z0-9]+", "-", title.lower())
    return workspace.studies_folder / f"{words[:60].strip('-')}-{study_info['key'][:8]}"


def save_record(folder: Path, result: Result, about: Mapping[str, Any]) -> None:
    """Saves the study's files. The record is written last, so a folder with a record is complete.

    `about` has `name`, `command_line`, `heading`, `folds_ended_ms` and `fold_conditions`.
    """
    record = {
        "format": FORMAT,
        "key": about["heading"]["key"],
        "labels": result.labels,
        "result": result.to_dict() | dict.fromkeys(("run_id", "report_path", "constants_path")),
        **about,
        "ended_ms": round(1000 * time.time()),
        "convergence": {log.label: log.best_so_far() for log in result.searches},
        **pack_profiles(result),
    }
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    if (folder / RECORD).exists() and not _has_same_outcome(folder, json.loads(text)):
        for file in folder.iterdir():
            if file.suffix in (".html", ".png", ".csv"):
                with suppress(OSError):
                    file.unlink()
    if result.searches:
        write_whole(folder / TRIALS, _trials_csv(result))
    for name in TABLES:
        if rows := result.tables.get(Path(name).stem):
            write_whole(folder / name, _table_csv(rows, result.measure))
    write_whole(folder / PENDING, "")
    write_whole(folder / RECORD, text)


def read_record(folder: Path) -> dict[str, Any]:
    path = folder / RECORD
    try:
        record: dict[str, Any] = json.loads(path.read_bytes())
        saved_ms = round(1000 * path.stat().st_mtime)
    except (OSError, ValueError) as error:
        raise TunerError(f"{path} cannot be read ({error}). Run the study again.") from error
    check_format(record.get("format"), FORMAT, path)
    return record if "heading" in record else _with_study_info(record, saved_ms)


def pending_folders(workspace: Workspace) -> list[Path]:
    """Studies that are finished but not yet in MLflow."""
    folders = (marker.parent for marker in sorted(workspace.studies_folder.glob(f"*/{PENDING}")))
    return [folder for folder in folders if (folder / RECORD).is_file()]


def read_trials(folder: Path) -> dict[str, list[Mapping[str, str]]]:
    """Each search's rows, with the original text. A constant's column is `params.NAME`."""
    searches: dict[str, list[Mapping[str, str]]] = {}
    with (folder / TRIALS).open(encoding="utf-8", newline="") as file:
        for guarded in csv.DictReader(file):
            row = {name: _unguarded(cell) for name, cell in guarded.items()}
            searches.setdefault(row["search"], []).append(row)
    return searches


def _has_same_outcome(folder: Path, record: Mapping[str, Any]) -> bool:
    try:
        return study_entry(read_record(folder)).tags[OUTCOME] == study_entry(record).tags[OUTCOME]
    except TunerError:
        return False


def _with_study_info(record: dict[str, Any], saved_ms: int) -> dict[str, Any]:
    """A record of format 1, completed with the keys that format 2 added."""
    result = record["result"]
    for fold in result["folds"]:
        fold.setdefault("sample", result["sample"])
    profile = {"recordings": len(result["recordings"]), "simulated": result["simulated"]}
    about = {"digest": result["settings"]["data_fingerprint"], "profile": profile}
    copied = ("command", "algorithm", "dataset", "delayed", "simulated", "recordings")
    study_info = {name: result[name] for name in copied} | {
        "key": record["key"],
        "name": record["name"],
        "started_ms": saved_ms,
        "subject": None,
        "measure": ERROR,
        "algorithms": {},
        "datasets": {result["dataset"]: about},
    }
    blanks: dict[str, Any] = {"folds_ended_ms": {}, "fold_conditions": {}}
    return record | blanks | {"heading": study_info, "ended_ms": saved_ms}


def _unguarded(cell: str) -> str:
    if "'" not in cell:
        return cell
    bare = re.sub(r"(?:^|(?<=[;\t\r\n]))'", "", cell)
    return bare if spreadsheet_text(bare) == cell else cell


def _csv(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [_guarded(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return text.getvalue()


def _table_csv(rows: Sequence[Row], measure: str) -> str:
    cells = [
        {named(key, measure): value for key, value in row.items() if key != "values"}
        | {f"params.{name}": value for name, value in row.get("values", {}).items()}
        for row in rows
    ]
    headers = list(dict.fromkeys(key for row in cells for key in row))
    return _csv([headers, *([row.get(key) for key in headers] for row in cells)])


def _trials_csv(result: Result) -> str:
    names = list(dict.fromkeys(name for log in result.searches for name in log.names))
    parts = [_csv([[*_TRIAL_COLUMNS, *(f"params.{name}" for name in names)]])]
    for log in result.searches:
        places = [log.names.index(name) if name in log.names else None for name in names]
        rows = (
            [log.label, number, *trial[-2:], *(p if p is None else trial[p] for p in places)]
            for number, trial in enumerate(log.trials)
        )
        parts.append(_csv(rows))
    return "".join(parts)
