"""Which of a folder's tables are recordings, and which others belong to each."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from tuner.errors import TunerError
from tuner.reading.clocks.streams import Clock
from tuner.reading.files.compression import plain
from tuner.reading.files.paths import files_in
from tuner.reading.formats.capture import Search
from tuner.reading.read_options import Options
from tuner.reading.tables.column_roles import check_named, no_ppg_message
from tuner.reading.tables.content import with_ppg_by_content
from tuner.reading.tables.names import describe, names_truth
from tuner.reading.tables.opening import (
    is_table_by_name,
    may_be_table,
    no_table_message,
    open_tables,
)
from tuner.reading.tables.stamps import parse_text_stamps
from tuner.reading.tables.statements import unix_s
from tuner.reading.tables.table import Table
from tuner.reading.tables.text import TABLE_SUFFIXES, texts_of

_PART_WORDS = re.compile(
    r"(?<![a-z])(ppg|bvp|pleth|acc|accel|accelerometer|acceleration|imu|motion|hr|heart.?rate|"
    r"bpm(trace)?|rr(.?intervals?)?|ibi|beats|ref|reference|truth|labels?|strap|ecg|signals?|raw)"
    r"(?![a-z])"
)
_SITE_WORDS = re.compile(r"(?<![a-z])(wrist|watch|band|arm|finger|ear|left|right|chest)(?![a-z])")
#: A file whose suffix is not a table's needs this many rows of numbers. A shorter one is treated as
#: notes.
_MIN_ROWS_FOR_OTHER_SUFFIX = 32
#: The sensors of one session start within this time.
_SAME_START_S = 10.0


@dataclass
class Group:
    """A table of PPG, and tables that may give what it lacks."""

    table: Table
    acc: list[Table] = field(default_factory=list)
    references: list[Table] = field(default_factory=list)
    ecg: list[Table] = field(default_factory=list)
    estimates: list[Table] = field(default_factory=list)

    @property
    def others(self) -> list[Table]:
        return [*self.acc, *self.references, *self.ecg, *self.estimates]


def group_tables(search: Search) -> list[Group]:
    """Group the tables by file name. A folder's only recording also gets files of other names."""
    given = {path.resolve() for path in (search.options.reference, search.options.acc) if path}
    paths = [path for path in search.files if path.resolve() not in given or len(search.files) == 1]
    paths = [path for path in paths if may_be_table(path, is_named=search.are_named)]
    tables = [table for path in paths for table in _open(path, search)]
    named = [table for table in tables if table.roles.ppg]
    tables = [
        table if _is_side_file(table, named, search) else with_ppg_by_content(table, search.options)
        for table in tables
    ]
    recordings = _without_copies([table for table in tables if table.roles.ppg], search)
    others = [table for table in tables if not table.roles.ppg]
    for table in others:
        search.rejections.setdefault(table.path, _why_no_ppg(table, search.options))
    search.references = [table.path for table in others if table.roles.references]
    keys = {key for path in paths for key in (recording_key(path), _chest_key(path))}
    beside = files_in(paths[0].parent) if recordings else []
    for path in beside:
        is_related = path not in search.files and _key(path) in keys
        if is_related and path.resolve() not in given and may_be_table(path):
            found = _open(path, Search([], search.options)) if path.stat().st_size else []
            others += [table for table in found if not table.roles.ppg]
    by_key: dict[str, list[Table]] = {}
    for other in others:
        by_key.setdefault(_key(other.path), []).append(other)
    return [_group(table, by_key, others if len(recordings) == 1 else []) for table in recordings]


def _is_side_file(table: Table, recordings: list[Table], search: Search) -> bool:
    """Whether the table holds another sensor of a recording.

    Such a table is not searched for a pulse, because footsteps in it could look like one.
    """
    if table.roles.ppg or not (recordings or search.has_recordings):
        return False
    # A device's own export has a file for each of its sensors.
    if search.has_recordings:
        return True
    # A file that is named for the heart rate may still hold the raw samples.
    if _other_parts(table.path) - {"hr"} or names_truth(table.path.stem):
        return True
    if len(recordings) == 1:
        own, lone = table.roles, recordings[0].roles
        if (own.acc and not lone.acc) or (own.ecg and not (lone.ecg or lone.references)):
            return True
    if any(_is_named_after(table.path, recording.path) for recording in recordings):
        return True
    if (start_s := _calendar_start_s(table)) is None:
        return False
    starts_s = filter(None, map(_calendar_start_s, recordings))
    return any(abs(start_s - other_s) < _SAME_START_S for other_s in starts_s)


def _calendar_start_s(table: Table) -> float | None:
    """The Unix time of the first row, if the table gives one."""
    time, rows = table.roles.time, table.layout.rows
    if not (time and rows and time.index < len(rows[0])):
        return table.start_s
    cell = rows[0][time.index]
    if not table.holds_text_stamps(time):
        return unix_s(cell) or table.start_s
    import pandas as pd

    try:
        seconds, clock = parse_text_stamps(pd.Series([cell]), table, [])
    except TunerError:
        return None
    return float(seconds[0]) if clock is Clock.CALENDAR else None


def _is_named_after(path: Path, recording: Path) -> bool:
    """Whether the file is named after the recording, as p1_baro is after p1_wrist_ppg.

    A name that only adds a number, such as run_2 next to run, is another recording.
    """
    words, key = set(recording_key(path).split()), recording_key(recording)
    shared = set(_SITE_WORDS.sub(" ", key).split() or key.split())
    is_numbered = words != shared and all(map(str.isdigit, words - shared))
    return shared <= words and not is_numbered


def _other_parts(path: Path) -> set[str]:
    """The words of the file's name that say it holds a part other than the PPG."""
    parts = {match[0] for match in _PART_WORDS.finditer(plain(path).name.lower())}
    return parts - {"ppg", "bvp", "pleth", "raw", "signal"}


def recording_key(path: Path) -> str:
    """The file's name without the words that say which part of a recording it holds."""
    return re.sub(r"[\W_]+", " ", _PART_WORDS.sub(" ", plain(path).stem.lower())).strip()


def _chest_key(path: Path) -> str:
    """The key of a chest strap's file of the same session: p1_chest_rr for p1_wrist_ppg."""
    return " ".join(["chest", *_SITE_WORDS.sub(" ", recording_key(path)).split()])


def _key(path: Path) -> str:
    return _chest_key(path) if "chest" in (key := recording_key(path)).split() else key


def _group(table: Table, by_key: dict[str, list[Table]], spare: list[Table]) -> Group:
    namesakes = by_key.get(_key(table.path), [])
    mine = [other for other in namesakes if f"{other.owner}/".startswith(f"{table.owner}/")]
    # A single column with no header can be the reference only if its file has the recording's name.
    references = [t for t in mine if t.roles.references or t.is_bare_column]
    spare = [other for other in spare if other.layout.has_header]
    if not any(t.names_truth for t in references):
        chest = [t for t in by_key.get(_chest_key(table.path), []) if t.roles.references]
        references += chest or [t for t in spare if t.roles.references and t.names_truth]
    return Group(
        table,
        # A chest unit's motion is not the wrist's.
        [t for t in mine if t.roles.acc] or [t for t in spare if t.roles.acc and not t.roles.ecg],
        references or [t for t in spare if t.roles.references],
        [t for t in mine if t.roles.ecg] or [t for t in spare if t.roles.ecg],
        [t for t in mine if t.roles.estimate] or [t for t in spare if t.roles.estimate],
    )


def _open(path: Path, search: Search) -> list[Table]:
    is_plain_table = path.suffix.lower() in TABLE_SUFFIXES
    is_note = path.suffix.lower() == ".txt"
    if is_note and not path.stat().st_size:
        search.rejections[path] = f"{path}: the file is empty. Copy or export it again."
        return []
    try:
        tables = open_tables(path, search.options)
    except TunerError as error:
        # Files with other suffixes may hold anything, so one that does not open is only skipped.
        if is_plain_table:
            raise
        search.rejections[path] = str(error)
        return []
    if not (search.are_named or is_table_by_name(path)):
        tables = [table for table in tables if len(table.layout.rows) >= _MIN_ROWS_FOR_OTHER_SUFFIX]
    if not tables:
        if is_plain_table and not is_note and _names_ppg(path):
            raise TunerError(no_table_message(path))
        search.rejections[path] = no_table_message(path)
    # With a rate, one bare column is PPG, unless the file is named as another part.
    for table in () if _other_parts(path) else tables:
        if table.is_bare_column and (search.options.rate_hz or table.rate_hz):
            table.roles.ppg = table.columns
    return tables


def _without_copies(tables: list[Table], search: Search) -> list[Table]:
    """run.npz beside run.csv is most likely the same recording, converted."""
    firsts: dict[str, Path] = {}
    for table in sorted(tables, key=lambda table: table.path.suffix.lower() not in TABLE_SUFFIXES):
        first = firsts.setdefault(plain(table.path).stem, table.path)
        if first != table.path and table.path.suffix.lower() not in TABLE_SUFFIXES:
            search.rejections[table.path] = (
                f"{table.path}: it is assumed to be a copy of {first.name}. If it is a different "
                "recording, rename it."
            )
    return [table for table in tables if table.path not in search.rejections]


def _names_ppg(path: Path) -> bool:
    """Whether a file with no numbers is a recording that was cut off below its header."""
    lines = [line for text in texts_of(path) for line in text.head(10)]
    names = [name for line in lines for name in re.split("[,;\t]", line)]
    return any(column.kind == "ppg" for column in describe(names))


def _why_no_ppg(table: Table, options: Options) -> str:
    try:
        check_named(table, table.columns, options.columns, ["ppg"])
    except TunerError as error:
        return str(error)
    return no_ppg_message(table, table.columns)
