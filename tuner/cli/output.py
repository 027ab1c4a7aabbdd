"""Tables, JSON and CSV on stdout. Users' text is never read as markup."""

import json
import math
import re
import sys
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tuner._text import printable, spreadsheet_text

if TYPE_CHECKING:
    from tuner._types import Floats
    from tuner.report.tables import Table
    from tuner.results.result import Result

_PIPED_WIDTH = 200
_CSV_ROWS_AT_ONCE = 50_000


def guarded_stdout() -> AbstractContextManager[Any]:
    """A context in which whatever an algorithm or a library prints goes to stderr."""
    return redirect_stdout(sys.stderr)


def say(text: str = "") -> None:
    click.echo(printable(text))


def print_json(value: Mapping[str, Any]) -> None:
    click.echo(json.dumps(_finite(value), indent=2, allow_nan=False))


def print_csv(columns: Mapping[str, "Floats"]) -> None:
    """A missing value is an empty cell."""
    click.echo(",".join(spreadsheet_text(re.sub(r'[,"\s]+', "_", str(name))) for name in columns))
    forms = [_form(name) for name in columns]
    for first in range(0, len(next(iter(columns.values()))), _CSV_ROWS_AT_ONCE):
        part = [column[first : first + _CSV_ROWS_AT_ONCE].tolist() for column in columns.values()]
        cells = (
            [form(v) if math.isfinite(v) else "" for v in column]
            for form, column in zip(forms, part, strict=True)
        )
        click.echo("\n".join(map(",".join, zip(*cells, strict=True))))


def _form(name: str) -> Callable[[float], str]:
    """A hundredth of a bpm is finer than any estimate. Times and waves keep their digits."""
    decimals = 2 if str(name).endswith("bpm") else 3 if name == "confidence" else None
    return lambda value: f"{value if decimals is None else round(value, decimals):.10g}"


def print_table(table: "Table") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    drawn = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for header, is_numeric in zip(table.headers, table.is_numeric, strict=True):
        drawn.add_column(
            Text(printable(header)), justify="right" if is_numeric else "left", overflow="fold"
        )
    for row in table.rows:
        drawn.add_row(*(Text(printable(cell)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else _PIPED_WIDTH)
    console.print(Text(printable(table.title), style="bold"))
    if len(table.headers) * 7 > console.width:
        say("Too wide for this terminal. The table is in the report and in the output of --json.")
    else:
        console.print(drawn)
    say()


def print_result(result: "Result", *, as_json: bool, hint: str = "") -> None:
    """Print the tables, notes and paths of a result. The summary comes last."""
    from tuner.report import tables

    if as_json:
        print_json(result.to_dict())
        return
    say(f"{result.algorithm} on {result.dataset}, {result.protocol}")
    for table in tables.screen_tables(result):
        print_table(table)
    for note in result.notes:
        say(f"- {note}")
    places = {
        "Constants": result.constants_path,
        "Patch": result.patch_path if _has_content(result.patch_path) else None,
        "Report": result.report_path,
        "MLflow run": result.run_id,
    }
    for title, place in places.items():
        if place:
            say(f"{title}: {place}")
    if hint:
        say(hint)
    say(f"\n{result.summary}")


def _has_content(path: Path | None) -> bool:
    """Whether the file is not empty. A pipe or a device has no size, and counts as not empty."""
    return path is not None and (not path.is_file() or path.stat().st_size > 0)


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
