"""The kinds of file that commands write, and the inputs that they must not replace."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from tuner._files import Kind, check_output
from tuner._toml import parse_toml
from tuner.algorithms.algorithm import Algorithm
from tuner.errors import TunerError
from tuner.estimators.registry import get_algorithm, is_built_in
from tuner.model.recording import Recording
from tuner.outputs.patch import first_words
from tuner.profiles.files import read_constants, read_table
from tuner.report.formats import BEGINNINGS, picture_format

#: ppg-tuner writes no file larger than this, so a larger file is not read to check its kind.
_MOST_BYTES = 2**28


def is_patch(out: str | Path | None) -> bool:
    return Path(out or "").suffix.lower() in (".patch", ".diff")


def check_out(
    path: Path,
    algorithms: Sequence[Algorithm],
    inputs: Iterable[str | Path] = (),
    *,
    has_labels: bool = True,
) -> None:
    """Check that `--out` can be written, and that it replaces nothing that must be kept.

    The file of `--params` does not count as an input, so it can be tuned in place. With
    `has_labels`, each profile is for a named group or person, and can be added to a file that holds
    other groups.
    """
    name = ",".join(algorithm.name for algorithm in algorithms)
    if is_patch(path):
        check_output(
            path, Kind(f"a patch that ppg-tuner wrote for {name}", partial(_is_ours, name)), inputs
        )
        return
    check_output(
        path, Kind("a file of constants", partial(_holds_constants, algorithms[0])), inputs
    )
    table = read_table(path) if path.is_file() and path.stat().st_size else {}
    remedy = "Choose another name, or delete it first."
    if (other := str(table.get("algorithm", name)).strip()).lower() != name.lower():
        raise TunerError(f"{path} holds constants for {other}, which would be lost. {remedy}")
    if table.get("groups") and not has_labels:
        raise TunerError(
            f"{path} holds a profile for each of {', '.join(table['groups'])}, and this study "
            f"gives one profile that belongs to no group. {remedy}"
        )


def check_plot(path: Path) -> None:
    """Check the file of `--plot`. It cannot be an input, since no command reads pictures."""
    pattern = re.compile(BEGINNINGS[picture_format(path)], re.DOTALL)
    check_output(path, Kind("such a picture", lambda file: bool(pattern.match(_content(file)))))


def input_files(
    algorithms: Sequence[str | Algorithm],
    recordings: Iterable[Recording],
    options: Mapping[str, Any],
) -> Iterator[str | Path]:
    """The files that a study reads, except those of `params`."""
    from tuner.outputs.bundling import algorithm_files

    yield from (source.file for recording in recordings for source in recording.sources)
    named = (options.get("space"), options.get("reference"))
    yield from (each for each in named if isinstance(each, str | Path))
    for name in (*algorithms, options.get("teacher")):
        if isinstance(name, str | Path) and not is_built_in(algorithm := get_algorithm(name)):
            yield from algorithm_files(str(name), algorithm)


def _is_ours(name: str, path: Path) -> bool:
    lines = _content(path).decode(errors="replace").splitlines()
    header = " ".join(line[1:].strip() for line in lines if line.startswith("#"))
    return first_words(name) in header


def _holds_constants(algorithm: Algorithm, path: Path) -> bool:
    """Whether `--out` wrote the file, or it holds only this algorithm's constants."""
    content = _content(path)
    table = json.loads(content) if content.lstrip().startswith(b"{") else parse_toml(path)
    groups = table.get("groups")
    group = next(iter(groups), None) if isinstance(groups, dict) else None
    profile = read_constants(path, group).profile
    assert profile
    is_written = "algorithm" in table and bool(group or "params" in table)
    return is_written or all(map(algorithm.parameter, profile.params))


def _content(path: Path) -> bytes:
    if path.stat().st_size > _MOST_BYTES:
        raise ValueError("too large")
    return path.read_bytes()
