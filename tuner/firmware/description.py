"""Reading the TOML file that describes firmware or a program."""

import glob
import math
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from tuner._toml import check_keys
from tuner._types import Value
from tuner.algorithms.parameter import Parameter
from tuner.errors import TunerError
from tuner.firmware.feed import Feed

FORMAT = 1
_KEYS = (
    *("sources", "flags", "command", "files", "input", "parameters", "constraints"),
    *("name", "summary", "fitted_on", "budget", "timeout_s", "memory_mb"),
)
_SPACE_KEYS = ("type", "low", "high", "step", "choices", "value", "when")
_PARAMETER_KEYS = ("unit", "meaning", "bounds_rate")
_SOURCE_KEYS = ("at", "name", "number", "anchor")
_RATES_HZ = (1, 10_000)


@dataclass(frozen=True)
class Description:
    """The checked content of the TOML file. Its paths are relative to the folder `home`."""

    home: Path
    sources: list[str]
    flags: list[str]
    command: list[str]
    files: list[str]
    feed: Feed
    entries: dict[str, dict[str, Any]]
    timeout_s: float | None
    memory_mb: float | None
    constraints: list[str]

    @property
    def search_space(self) -> dict[str, Any]:
        """A parameter with no range can be set, but is not searched."""
        ranges = {
            name: {key: value for key, value in entry.items() if key in _SPACE_KEYS}
            for name, entry in self.entries.items()
        }
        return {name: entry for name, entry in ranges.items() if entry}


class _TypedParameter(Parameter):
    """A parameter whose bounds are the limits of its C type."""

    @property
    def valid_values(self) -> str:
        if type(self.default) is int and math.isfinite(self.high):
            return f"{self.low:.0f} to {self.high:.0f}"
        return super().valid_values


def describe(table: Mapping[str, Any], home: Path) -> Description:
    if ("sources" in table) == ("command" in table):
        raise TunerError(
            'give either sources = ["pulse.c", "glue.c"] for C and C++, or command = ["program", '
            '"{parameter}"] for anything else, above the first [table].'
        )
    check_keys(table, _KEYS, "the top level")
    sources, command = _paths(table, "sources", home), _words(table, "command")
    if not sources and not command:
        raise TunerError(f"{'sources' if 'sources' in table else 'command'} is empty. Fill it in.")
    if command and "flags" in table:
        raise TunerError(
            "flags are for the compiler, so they cannot be used with command. Add them to the "
            "command's list."
        )
    settings = _table(table, "input")
    check_keys(settings, [field.name for field in fields(Feed)], "[input]")
    feed = Feed(**{key: _number(settings, key, any_sign=key == "ppg_mean") for key in settings})  # type: ignore[arg-type]
    if feed.rate_hz and not _RATES_HZ[0] <= feed.rate_hz <= _RATES_HZ[1]:
        raise TunerError(f"rate_hz must be from {_RATES_HZ[0]} to {_RATES_HZ[1]:,}.")
    return Description(
        home,
        sources,
        _words(table, "flags"),
        command,
        _paths(table, "files", home),
        feed,
        {k.strip(): _entry(k, v, bool(command)) for k, v in _table(table, "parameters").items()},
        _number(table, "timeout_s"),
        _number(table, "memory_mb"),
        _words(table, "constraints"),
    )


def declare(name: str, default: Value, entry: Mapping[str, Any], **known: Any) -> Parameter:
    """Make the parameter, and check that the values in its entry are valid for it."""
    given = {key: str(entry[key]).strip() for key in _PARAMETER_KEYS if key in entry}
    parameter = _TypedParameter(name, default, **known | given)
    for value in listed_values(entry):
        parameter.check(value)
    return parameter


def listed_values(entry: Mapping[str, Any]) -> list[Any]:
    choices = entry.get("choices", [])
    bounds = [entry[key] for key in ("low", "high", "value") if key in entry]
    return bounds + (choices if isinstance(choices, list) else [choices])


def _entry(name: str, entry: Any, is_command: bool) -> dict[str, Any]:
    if name == "constraints" and isinstance(entry, list):
        raise TunerError("constraints is under [parameters]. Move it above the first [table].")
    if isinstance(entry, list):
        raise TunerError(
            f"{name}: a list could be a range or choices. "
            "Write { low = …, high = … } or { choices = […] }."
        )
    if name.strip() in ("signals", "delayed") or not name.strip().isidentifier():
        raise TunerError(
            f"'{name}' cannot name a parameter. Use another name, made of letters, digits and _"
            + ("." if is_command else ', with name = "…" if the sources call it something else.')
        )
    entry = entry if isinstance(entry, dict) else {"value": entry}
    if "default" in entry and not is_command:
        raise TunerError(f"{name}: the default is read from the sources. Remove it here.")
    own = ("default",) if is_command else _SOURCE_KEYS
    check_keys(entry, (*_SPACE_KEYS, *_PARAMETER_KEYS, *own), name)
    return dict(entry)


def _table(table: Mapping[str, Any], key: str) -> dict[str, Any]:
    if not isinstance(found := table.get(key, {}), dict):
        raise TunerError(f"write {key} as a table: a line [{key}], then one line for each entry.")
    return found


def _number(table: Mapping[str, Any], key: str, *, any_sign: bool = False) -> float | None:
    if (value := table.get(key)) is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise TunerError(f"{key} must be a number without quotes, not {value!r}.")
    if value <= 0 and not any_sign:
        raise TunerError(f"{key} must be above 0, not {value}.")
    return float(value)


def _words(table: Mapping[str, Any], key: str) -> list[str]:
    words = table.get(key, [])
    if isinstance(words, str):
        try:
            words = shlex.split(words) if key in ("flags", "command") else [words]
        except ValueError as error:
            raise TunerError(f"{key}: {error}. Write it as a list of words.") from None
    if not isinstance(words, list) or any(
        type(word) not in (str, int, float) or "\0" in str(word) for word in words
    ):
        raise TunerError(f'{key} must be a list of words in quotes, such as ["a", "b"].')
    return [str(word) for word in words]


def _paths(table: Mapping[str, Any], key: str, home: Path) -> list[str]:
    """The files listed under `key`. Glob patterns are expanded, and so are folders in `files`."""
    found: list[str] = []
    for word in _words(table, key):
        path = str(Path(word.strip().replace("\\", "/")).expanduser())
        if (home / path).is_file():
            found.append(path)
            continue
        is_folder = (home / path).is_dir() and key == "files"
        pattern = f"{glob.escape(path)}/**" if is_folder else path
        matches = sorted(glob.glob(pattern, root_dir=home, recursive=True))  # noqa: PTH207
        matches = [m for m in matches if (home / m).is_file() and "__pycache__" not in m]
        if not matches:
            raise TunerError(
                f"{key} names '{word}', but there is no file {home / path}. Paths are relative to "
                "the TOML file's folder."
            )
        found += matches
    return list(dict.fromkeys(found))
