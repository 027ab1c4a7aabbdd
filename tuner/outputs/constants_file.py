"""Writing a study's profiles as a constants file."""

import json
import os
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from tuner._files import write_whole
from tuner._toml import parse_toml, toml_text
from tuner._version import __version__
from tuner.profiles.files import Constants, constants_text, read_table, write_constants
from tuner.profiles.profile import profile_of
from tuner.profiles.toml_text import as_toml
from tuner.results.handover import Handover
from tuner.results.result import Result


def constants_of_result(result: Result, name: str) -> Constants | None:
    """The study's profile, or one for each group. None if the study gives no profile."""

    def constants(record: Handover, study: str) -> Constants:
        origin = {
            "study": study,
            **record.origin,
            "data_fingerprint": result.settings["data_fingerprint"],
            "version": __version__,
            "fitted_on": list(record.params.history),
        }
        profile = profile_of(record.params)
        return Constants(record.algorithm, profile, origin, comments=record.comments)

    if result.params:
        return constants(result.handovers[0], name)
    groups = {each.label: constants(each, f"{name}: {each.label}") for each in result.handovers}
    return Constants(result.algorithm, None, groups=groups) if groups else None


def write_out(constants: Constants, path: Path, label: str = "") -> None:
    """Write the file of `--out`. Groups that are in the file but not in `constants` are kept.

    If the file holds groups, a single profile is stored as the group `label`.
    """
    with _locked(path.parent):
        if not _has_groups(path):
            write_constants(constants, path)
            return
        if not constants.groups:
            constants = replace(constants, profile=None, origin={}, groups={label: constants})
        is_json = path.read_bytes().lstrip().startswith(b"{")
        merge = _merged_json if is_json else _merged_toml
        write_whole(path, merge(path, constants_text(constants, as_json=is_json)))


def _merged(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    version = max(old.get("format", 1), new["format"])
    return {**new, **old, "format": version, "groups": old["groups"] | new["groups"]}


def _merged_json(path: Path, text: str) -> str:
    return json.dumps(_merged(json.loads(path.read_bytes()), json.loads(text)), indent=2) + "\n"


def _merged_toml(path: Path, text: str) -> str:
    """Merge with tomlkit, which keeps the comments of unchanged groups if the layout allows."""
    table = _merged(parse_toml(path), tomllib.loads(text))
    with suppress(ValueError, TOMLKitError):
        document = tomlkit.parse(toml_text(path))
        document["format"], document["algorithm"] = table["format"], table["algorithm"]
        for label, group in tomlkit.parse(text).get("groups", {}).items():
            document.get("groups", {})[label] = group
        if tomllib.loads(edited := tomlkit.dumps(document)) == table:
            return edited
    return as_toml(table, {})


def _has_groups(path: Path) -> bool:
    return path.is_file() and bool(path.stat().st_size) and bool(read_table(path).get("groups"))


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Lock the folder, because several studies may write to one file at the same time.

    Locking the folder itself leaves no lock file behind.
    """
    handle = None
    with suppress(ImportError, OSError):  # Windows and some network disks have no such lock.
        import fcntl

        handle = os.open(folder, os.O_RDONLY)
        fcntl.flock(handle, fcntl.LOCK_EX)
    try:
        yield
    finally:
        if handle is not None:
            os.close(handle)
