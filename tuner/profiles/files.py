"""The file that `--out` writes and `--params` reads.

One set of constants is format 1. Format 2 adds `committees` and `motion_from_g` beside `params`.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tuner._files import write_whole
from tuner._toml import check_format, check_keys, read_toml
from tuner.errors import TunerError
from tuner.profiles.conditions import CONDITIONS
from tuner.profiles.profile import ALWAYS, Profile
from tuner.profiles.toml_text import as_toml

FORMAT = 2
_SETTINGS = ("algorithm", "params", "origin", "groups", "committees", "motion_from_g")


@dataclass(frozen=True)
class Constants:
    """A profile, the algorithm that it is for, and where it came from.

    `origin["fitted_on"]` lists the fingerprints of the recordings that the profile was tuned on. If
    a study has a profile for each group, the profiles are in `groups`, and `profile` is None.
    """

    algorithm: str | None
    profile: Profile | None
    origin: Mapping[str, Any] = field(default_factory=dict)
    groups: Mapping[str, "Constants"] = field(default_factory=dict)
    #: For each constant, the comment that is written beside it in a TOML file.
    comments: Mapping[str, str] = field(default_factory=dict, compare=False)

    def to_dict(self) -> dict[str, Any]:
        table = {
            "algorithm": self.algorithm,
            **(self.profile.to_dict() if self.profile else {}),
            "origin": self.origin,
            "groups": {label: group.to_dict() for label, group in self.groups.items()},
        }
        return {key: value for key, value in table.items() if value}


def write_constants(constants: Constants, path: Path) -> None:
    write_whole(path, constants_text(constants, as_json=path.suffix.lower() == ".json"))


def constants_text(constants: Constants, *, as_json: bool) -> str:
    """The constants as TOML or JSON, in the oldest format that can hold them."""
    parts = (constants, *constants.groups.values())
    version = FORMAT if any(each.profile and each.profile.committees for each in parts) else 1
    table = {"format": version} | constants.to_dict()
    if as_json:
        return json.dumps(table, indent=2) + "\n"
    return as_toml(table, {name: text for each in parts for name, text in each.comments.items()})


def read_table(path: Path) -> dict[str, Any]:
    """The file's content without its `format` key. The other keys are not checked."""
    return _read_json(path) or read_toml(path, newest_format=FORMAT)


def read_constants(path: Path, group: str | None = None) -> Constants:
    """Read one profile. A file written by hand may consist of `name = value` lines alone."""
    table = read_table(path)
    if "parameters" in table:
        raise TunerError(
            f"{path} is a search space. Give it as --space. If it holds constants, rename its "
            "[parameters] table to [params]."
        )
    if "params" in table or "groups" in table:
        check_keys(table, _SETTINGS, path)
    else:
        table["params"] = {key: value for key, value in table.items() if key not in _SETTINGS}
    chosen, groups = table, table.get("groups", {})
    if group is not None or "params" not in table:
        if not isinstance(groups, dict) or not groups:
            raise TunerError(
                f"{path} holds one set of constants. Give the file's name without a group."
            )
        if group not in groups:
            raise TunerError(
                f"{path} holds a set of constants for each of: {', '.join(groups)}. "
                f"Choose one, as {path}:{next(iter(groups))}."
            )
        chosen = groups[group] if isinstance(groups[group], dict) else {}
    return parse_constants({"algorithm": table.get("algorithm")} | chosen, path)


def parse_constants(table: Mapping[str, Any], where: object) -> Constants:
    """The reverse of `Constants.to_dict`, for one profile."""
    params, origin = table.get("params"), table.get("origin", {})
    if not isinstance(params, dict) or not params or not isinstance(origin, dict):
        raise TunerError(f"{where} holds no constants. Write name = value lines under [params].")
    if "committees" in table and not _are_committees(table["committees"]):
        raise TunerError(
            f"{where}: [committees] must list sets of constants for '{ALWAYS}', or for each of "
            f"{', '.join(CONDITIONS)}. Restore the file that --out wrote."
        )
    if "motion_from_g" in table and not _are_thresholds(table["motion_from_g"]):
        raise TunerError(
            f"{where}: [motion_from_g] takes two numbers, light and hard, with "
            "0 < light < hard. Correct them."
        )
    return Constants(table.get("algorithm"), Profile.from_dict(table), origin)


def _are_committees(table: Any) -> bool:
    return (
        isinstance(table, dict)
        and set(table) in ({ALWAYS}, set(CONDITIONS))
        and all(isinstance(each, list) and each for each in table.values())
        and all(isinstance(member, dict) for each in table.values() for member in each)
    )


def _are_thresholds(table: Any) -> bool:
    return (
        isinstance(table, dict)
        and set(table) == set(CONDITIONS[1:])
        and all(type(value) in (int, float) for value in table.values())
        and 0 < table["light"] < table["hard"]
    )


def _read_json(path: Path) -> dict[str, Any] | None:
    try:
        table = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        if path.suffix.lower() == ".json" and isinstance(error, ValueError):
            raise TunerError(f"{path} is not valid JSON: {error}. Correct that line.") from error
        return None
    if not isinstance(table, dict) or not table:
        raise TunerError(f"{path} holds no constants. Give the file that --out wrote.")
    check_format(table.pop("format", 1), FORMAT, path)
    return table
