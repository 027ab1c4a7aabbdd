"""Finished work on disk, so that a study that was stopped goes on where it was."""

import logging
import sqlite3
import zlib
from pathlib import Path

from filelock import FileLock

_log = logging.getLogger("tuner")
_FORMAT = 1


class ScoreStore:
    """Bytes by key, in SQLite, for many processes at once. With no path, it keeps nothing.

    It only ever saves time: where the disk is full or the file is damaged, the study goes on.
    """

    def __init__(self, path: Path | None = None) -> None:
        self._path = path
        self._connection: sqlite3.Connection | None = None

    def get(self, key: str) -> bytes | None:
        row = self._execute(f"SELECT value FROM scores_{_FORMAT} WHERE key = ?", key)
        try:
            return zlib.decompress(row[0]) if row else None
        except zlib.error:
            return None

    def put(self, key: str, value: bytes) -> None:
        statement = f"INSERT OR REPLACE INTO scores_{_FORMAT} VALUES (?, ?)"
        self._execute(statement, key, zlib.compress(value, 1))

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def _execute(self, statement: str, *values: object) -> tuple[bytes] | None:
        if self._path is None:
            return None
        try:
            self._connection = self._connection or _connect(self._path)
            row: tuple[bytes] | None = self._connection.execute(statement, values).fetchone()
        except (sqlite3.Error, OSError) as error:
            _log.warning(
                f"{self._path}: {error}. The study goes on, but stores no more scores. "
                "Free some space, or delete this file if it is damaged."
            )
            self._path = row = None
        return row


def _connect(path: Path) -> sqlite3.Connection:
    # Turning on the write-ahead log does not wait for other writers.
    with FileLock(f"{path}.lock"):
        connection = sqlite3.connect(path, timeout=60, isolation_level=None)
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = NORMAL")
        connection.execute(
            f"CREATE TABLE IF NOT EXISTS scores_{_FORMAT} (key TEXT PRIMARY KEY, value BLOB)"
        )
    return connection
