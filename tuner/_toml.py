"""Reading the project's TOML files as people save them."""

import codecs
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from tuner.errors import TunerError, suggest

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_toml(path: Path, *, newest_format: int) -> dict[str, Any]:
    """The file's table, less its `format`, which is 1 where it is left out."""
    try:
        text = _decode(path.read_bytes())
    except OSError as error:
        raise TunerError(f"{path}: {error.strerror}. Check the path.") from error
    try:
        table = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"))
    except tomllib.TOMLDecodeError as error:
        raise TunerError(f"{path} is not valid TOML: {error}. Mend that line.") from error
    if not table:
        raise TunerError(f"{path} is empty. Check that it was saved.")
    check_format(table.pop("format", 1), newest_format, path)
    return table


def check_format(version: object, newest: int, path: Path) -> None:
    if isinstance(version, bool) or not isinstance(version, int | float) or version < 1:
        raise TunerError(f"{path}: format must be a whole number from 1 up, not {version!r}.")
    if version > newest:
        raise TunerError(
            f"{path} has format {version}, and this version reads up to {newest}. "
            "Upgrade ppg-tuner."
        )


def check_keys(table: Mapping[str, Any], known: Collection[str], where: object) -> None:
    for key in table:
        if key not in known:
            raise TunerError(f"{where}: '{key}' is not known here. {suggest(key, known)}")


def _decode(raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        return raw.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")
