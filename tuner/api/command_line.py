"""The shell command that repeats a study."""

import json
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from tuner._files import write_whole
from tuner.algorithms.algorithm import Algorithm
from tuner.api.inputs import constants_of, params_sources
from tuner.api.options import TAKE_OBJECTS
from tuner.model.recording import Recording
from tuner.profiles.files import write_constants
from tuner.profiles.toml_text import as_toml

_RENAMED = {"rate_hz": "rate", "reference_offset_s": "reference-offset", "sizes": "size"}
#: These options change no figure, so the command leaves them out.
_LEFT_OUT = ("jobs", "scheduler", "cache_mb", "workspace", "report", "progress", "out", "name")


def opening_words(command: str, names: Sequence[str | Algorithm], data: Sequence[Any]) -> list[str]:
    """The command, algorithm and data. A word in capitals stands for a Python object."""
    spelt = ",".join(map(_spelt, names))
    return [command, spelt, *(["DATA"] if isinstance(data[0], Recording) else map(str, data))]


def command_line(opening: Sequence[str], options: Mapping[str, Any]) -> str:
    """If an option was a Python object, a comment after the command says that it cannot run."""
    words, objects = ["tuner", *opening], []
    for name, value in options.items():
        flag = "--" + _RENAMED.get(name, name.replace("_", "-"))
        if name in TAKE_OBJECTS and not isinstance(value, str):
            words += [flag, "PYTHON_OBJECT"]
            objects.append(name)
        elif name == "teacher":
            words += [flag, _spelt(value)]
        elif name == "bpm_range":
            words += [flag, value if isinstance(value, str) else ":".join(map(str, value))]
        elif name in ("set", "columns"):
            words += _pairs(flag.removesuffix("s"), value)
        elif name in ("racing", "probes"):
            words += [] if value else [f"--no-{name}"]
        elif name not in _LEFT_OUT and value is not False:
            for each in _listed(value):
                words += [flag] if each is True else [flag, str(each)]
    comment = f"  # Does not run in a shell. Given as objects: {', '.join(objects)}."
    return shlex.join(words) + (comment if objects else "")


def with_tables_as_files(options: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The options, with each table of constants and a table for a space written to `folder`.

    `--set` would not do: constants given as `params` are a population's, with a history.
    """
    changed = {**options, "params": params_sources(options)}
    for place, source in enumerate(changed["params"]):
        if isinstance(source, Mapping):
            changed["params"][place] = path = folder / f"start-{place + 1}.toml"
            constants = constants_of(source)
            assert constants.profile
            plain = constants.profile.with_each(lambda params: json.loads(_as_json(params)))
            write_constants(replace(constants, profile=plain), path)
    if isinstance(space := options.get("space"), dict):
        changed["space"] = folder / "space.toml"
        write_whole(changed["space"], as_toml({"parameters": json.loads(_as_json(space))}, {}))
    return changed


def _as_json(table: Mapping[str, Any]) -> str:
    """NumPy's numbers become Python's."""
    return json.dumps(table, default=lambda value: getattr(value, "tolist", value.__str__)())


def _spelt(name: str | Algorithm) -> str:
    return name if isinstance(name, str) else f"FILE.py:{name.name}"


def _pairs(flag: str, table: Mapping[str, Any]) -> list[str]:
    return [
        word for k, values in table.items() for v in _listed(values) for word in (flag, f"{k}={v}")
    ]


def _listed(value: Any) -> Sequence[Any]:
    return value if isinstance(value, list | tuple) else [value]
