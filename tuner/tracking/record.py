"""A finished study as plain files, from which it is logged now or later."""

import csv
import io
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tuner._files import write_whole
from tuner._hashing import digest
from tuner._text import spreadsheet_text
from tuner._toml import check_format
from tuner.errors import TunerError
from tuner.results.result import Result
from tuner.tracking.profiles import pack_profiles
from tuner.tracking.workspace import Workspace

FORMAT = 2
RECORD, TRIALS, PENDING = "result.json", "trials.csv", ".pending"
_TRIAL_COLUMNS = ("search", "trial", "objective_bpm", "remark")


def study_key(result: Result, name: str) -> str:
    """The same for the same work, so that running it again makes no second run."""
    return digest(name, result.command, result.delayed, result.start_params, result.settings)


def study_folder(workspace: Workspace, result: Result, name: str) -> Path:
    words = re.sub(
        r"[^a-z0-9]+", "-", f"{result.command} {result.algorithm} {result.dataset}".lower()
    )
    return workspace.studies_folder / f"{words[:60].strip('-')}-{study_key(result, name)[:8]}"


def save_record(folder: Path, result: Result, name: str, command_line: str) -> None:
    """The record comes last: a folder that has one is whole."""
    record = {
        "format": FORMAT,
        "key": study_key(result, name),
        "name": name,
        "command_line": command_line,
        "labels": result.labels,
        **pack_profiles(result),
        "convergence": {log.label: log.best_so_far() for log in result.searches},
        "result": result.to_dict() | dict.fromkeys(("run_id", "report_path", "constants_path")),
    }
    if result.searches:
        write_whole(folder / TRIALS, _trials_csv(result))
    write_whole(folder / PENDING, "")
    write_whole(folder / RECORD, json.dumps(record, indent=1))


def read_record(folder: Path) -> dict[str, Any]:
    path = folder / RECORD
    try:
        record: dict[str, Any] = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise TunerError(f"{path} cannot be read ({error}). Run the study again.") from error
    check_format(record.get("format"), FORMAT, path)
    return record


def pending_folders(workspace: Workspace) -> list[Path]:
    """Studies that are finished but not yet in MLflow."""
    folders = (marker.parent for marker in sorted(workspace.studies_folder.glob(f"*/{PENDING}")))
    return [folder for folder in folders if (folder / RECORD).is_file()]


def read_trials(folder: Path) -> dict[str, list[Mapping[str, str]]]:
    """Each search's rows. A constant's column is `params.` and its name."""
    searches: dict[str, list[Mapping[str, str]]] = {}
    with (folder / TRIALS).open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            searches.setdefault(row["search"], []).append(row)
    return searches


def _trials_csv(result: Result) -> str:
    names = list(dict.fromkeys(name for log in result.searches for name in log.names))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*_TRIAL_COLUMNS, *(f"params.{name}" for name in names)])
    for log in result.searches:
        label = spreadsheet_text(log.label)
        places = [log.names.index(name) if name in log.names else None for name in names]
        for number, (*values, objective, remark) in enumerate(log.trials):
            cells = [None if place is None else values[place] for place in places]
            cells = [spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in cells]
            writer.writerow([label, number, objective, spreadsheet_text(remark), *cells])
    return text.getvalue()
