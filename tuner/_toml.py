"""Reading the project's TOML files as people save them."""

import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from tuner._encoding import detect_encoding
from tuner.errors import TunerError, suggest

# Text pasted from a web page may have no-break spaces around its equals signs.
_NO_BREAK = re.compile("\xa0(?= ?=)|(?<==)\xa0")


def toml_text(path: Path) -> str:
    text = path.read_text(detect_encoding(path), errors="replace")
    return _NO_BREAK.sub(" ", text.lstrip("\ufeff").rstrip("\x1a"))


def parse_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(toml_text(path))
    except OSError as error:
        raise TunerError(f"{path}: {error.strerror}. Check the path.") from error
    except tomllib.TOMLDecodeError as error:
        raise TunerError(
            f"{path}: it is not valid TOML ({error}). Correct that line; write text in straight "
            "quotes, decimals with a point, and paths with / or in 'single quotes'."
        ) from error


def read_toml(path: Path, *, newest_format: int) -> dict[str, Any]:
    """The file's table without its `format` key, which is checked and defaults to 1."""
    table = parse_toml(path)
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
