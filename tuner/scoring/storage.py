"""Finished work on disk, so that a study that was stopped goes on where it was."""

import logging
import sqlite3
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from filelock import FileLock

_log = logging.getLogger("tuner")
_TABLE = "scores_3"


class Storage:
    """Bytes by scope and key, in SQLite, for many processes at once. With no path, none are kept.

    It only ever saves time: where the disk is full or the file is damaged, the study goes on.
    """

    def __init__(self, path: Path | None = None) -> None:
        self._path = path
        self._connection: sqlite3.Connection | None = None

    def keys(self, scope: str) -> set[str]:
        return {key for (key,) in self._execute(f"SELECT key FROM {_TABLE} WHERE scope = ?", scope)}

    def get(self, scope: str, key: str) -> bytes | None:
        rows = self._execute(f"SELECT value FROM {_TABLE} WHERE scope = ? AND key = ?", scope, key)
        check, value = (rows[0][0][:4], rows[0][0][4:]) if rows else (b"", b"")
        return value if check == _check(value) else None

    def put(self, entries: Iterable[tuple[str, str, bytes]]) -> None:
        """Each (scope, key, value)."""
        if self._path and (rows := [(s, k, _check(value) + value) for s, k, value in entries]):
            self._execute(f"INSERT OR REPLACE INTO {_TABLE} VALUES (?, ?, ?)", rows=rows)

    def remove(self, scopes: Iterable[str]) -> None:
        if rows := [(scope,) for scope in scopes]:
            self._execute(f"DELETE FROM {_TABLE} WHERE scope = ?", rows=rows)

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def _execute(self, statement: str, *values: object, rows: Sequence[Any] = ()) -> list[Any]:
        if self._path is None:
            return []
        try:
            self._connection = self._connection or _connect(self._path)
            with self._connection as connection:
                if rows:
                    return connection.executemany(statement, rows).fetchall()
                return connection.execute(statement, values).fetchall()
        except (sqlite3.Error, OSError) as error:
            _log.warning(
                f"{self._path}: {error}. The study goes on, but stores no more scores. "
                "Free some space, or delete this file if it is damaged."
            )
            self._path = None
            return []


def _check(value: bytes) -> bytes:
    """SQLite does not notice a damaged value."""
    return zlib.crc32(value).to_bytes(4)


def _connect(path: Path) -> sqlite3.Connection:
    # Turning on the write-ahead log does not wait for other writers.
    with FileLock(f"{path}.lock"):
        connection = sqlite3.connect(path, timeout=60)
        connection.execute("PRAGMA auto_vacuum = FULL")
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = NORMAL")
        connection.execute(
            f"CREATE TABLE IF NOT EXISTS {_TABLE} "
            "(scope TEXT, key TEXT, value BLOB, PRIMARY KEY (scope, key))"
        )
    return connection
