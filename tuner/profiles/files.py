"""The file that `--out` writes and `--params` reads."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomli_w

from tuner._files import write_whole
from tuner._toml import check_format, check_keys, read_toml
from tuner.errors import TunerError

FORMAT = 1
_SETTINGS = ("algorithm", "params", "origin", "groups")


@dataclass(frozen=True)
class Constants:
    """Values, the algorithm that they are for, and where they came from.

    `origin["fitted_on"]` lists fingerprints of the recordings that shaped them. A study with a
    set for each group has them in `groups`, each with its own `params` and `origin`.
    """

    algorithm: str | None
    params: Mapping[str, Any]
    origin: Mapping[str, Any] = field(default_factory=dict)
    groups: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)


def write_constants(constants: Constants, path: Path) -> None:
    """As TOML, or as JSON if the name ends so."""
    table = {"format": FORMAT} | {key: value for key, value in vars(constants).items() if value}
    is_json = path.suffix.lower() == ".json"
    write_whole(path, json.dumps(table, indent=2) + "\n" if is_json else tomli_w.dumps(table))


def read_constants(path: Path, group: str | None = None) -> Constants:
    """A file written by hand may hold nothing but `name = value` lines."""
    table = _read_json(path) or read_toml(path, newest_format=FORMAT)
    if "parameters" in table:
        raise TunerError(f"{path} is a search space. Give it as --space, or name it [params].")
    if "params" in table or "groups" in table:
        check_keys(table, _SETTINGS, path)
    else:
        table["params"] = {key: value for key, value in table.items() if key not in _SETTINGS}
    chosen, groups = table, table.get("groups", {})
    if group is not None or "params" not in table:
        if not isinstance(groups, dict) or not groups:
            raise TunerError(f"{path} holds one set of constants. Name the file alone.")
        if group not in groups:
            raise TunerError(
                f"{path} holds a set of constants for each of: {', '.join(groups)}. "
                f"Choose one, as {path}:{next(iter(groups))}."
            )
        chosen = groups[group] if isinstance(groups[group], dict) else {}
    params, origin = chosen.get("params"), chosen.get("origin", {})
    if not isinstance(params, dict) or not params or not isinstance(origin, dict):
        raise TunerError(f"{path} holds no constants. Write name = value lines under [params].")
    return Constants(chosen.get("algorithm", table.get("algorithm")), params, origin)


def _read_json(path: Path) -> dict[str, Any] | None:
    try:
        table = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        if path.suffix.lower() == ".json" and isinstance(error, ValueError):
            raise TunerError(f"{path} is not valid JSON: {error}. Mend that line.") from error
        return None
    if not isinstance(table, dict) or not table:
        raise TunerError(f"{path} holds no constants. Give the file that --out wrote.")
    check_format(table.pop("format", 1), FORMAT, path)
    return table
