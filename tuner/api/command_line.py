"""The shell command that repeats a study."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from tuner.algorithms.algorithm import Algorithm
from tuner.api.inputs import params_sources
from tuner.model.recording import Recording

_RENAMED = {"rate_hz": "rate", "reference_offset_s": "reference-offset", "sizes": "size"}
#: These change no figure, or are spelt out apart.
_LEFT_OUT = ("jobs", "scheduler", "cache_mb", "workspace", "report", "progress", "out", "name")


def opening_words(command: str, names: Sequence[str | Algorithm], data: Sequence[Any]) -> list[str]:
    """What was given as a Python object stands as a word in capitals."""
    spelt = ",".join(name if isinstance(name, str) else f"FILE.py:{name.name}" for name in names)
    return [command, spelt, *(["DATA"] if isinstance(data[0], Recording) else map(str, data))]


def command_line(opening: Sequence[str], options: Mapping[str, Any]) -> str:
    words = ["tuner", *opening]
    for name, value in options.items():
        flag = "--" + _RENAMED.get(name, name.replace("_", "-"))
        if name == "params":
            for source in params_sources(options):
                words += (
                    _pairs("--set", source) if isinstance(source, Mapping) else [flag, str(source)]
                )
        elif name in ("set", "columns"):
            words += _pairs(flag.removesuffix("s"), value)
        elif name == "racing":
            words += ["--no-racing"] * (not value)
        elif name not in _LEFT_OUT and value is not False:
            for each in _listed("SPACE_FILE" if isinstance(value, dict) else value):
                words += [flag] if each is True else [flag, str(each)]
    return shlex.join(words)


def _pairs(flag: str, table: Mapping[str, Any]) -> list[str]:
    return [
        word for k, values in table.items() for v in _listed(values) for word in (flag, f"{k}={v}")
    ]


def _listed(value: Any) -> Sequence[Any]:
    return value if isinstance(value, list | tuple) else [value]
