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
from tuner.estimators.registry import get_algorithm, is_built_in
from tuner.model.recording import Recording
from tuner.profiles.files import read_constants
from tuner.report.formats import BEGINNINGS, picture_format

#: A larger file is none of ours, and is not read to find that out.
_MOST_BYTES = 2**28
_DIFF = re.compile(rb"^--- .*\n\+\+\+ .*\n@@ ", re.MULTILINE)


def is_patch(out: str | Path | None) -> bool:
    return Path(out or "").suffix.lower() in (".patch", ".diff")


def check_out(path: Path, algorithm: Algorithm, inputs: Iterable[str | Path] = ()) -> None:
    """For `--out`. The file of `--params` is no input here: it may be tuned in place."""
    kind = Kind("a file of constants", partial(_holds_constants, algorithm))
    if is_patch(path):
        kind = Kind("a patch", lambda file: bool(_DIFF.search(_content(file))))
    check_output(path, kind, inputs)


def check_plot(path: Path) -> None:
    """For `--plot`. No command reads a picture."""
    pattern = re.compile(BEGINNINGS[picture_format(path)], re.DOTALL)
    check_output(path, Kind("such a picture", lambda file: bool(pattern.match(_content(file)))))


def input_files(
    algorithms: Sequence[str | Algorithm],
    recordings: Iterable[Recording],
    options: Mapping[str, Any],
) -> Iterator[str | Path]:
    """What a study reads, but for `params`."""
    from tuner.api.bundling import algorithm_files

    yield from (source.file for recording in recordings for source in recording.sources)
    named = (options.get("space"), options.get("reference"))
    yield from (each for each in named if isinstance(each, str | Path))
    for name in (*algorithms, options.get("teacher")):
        if isinstance(name, str | Path) and not is_built_in(algorithm := get_algorithm(name)):
            yield from algorithm_files(str(name), algorithm)


def _holds_constants(algorithm: Algorithm, path: Path) -> bool:
    """As `--out` writes them, or by hand as bare lines that each set one of this algorithm's."""
    content = _content(path)
    table = json.loads(content) if content.lstrip().startswith(b"{") else parse_toml(path)
    groups = table.get("groups")
    group = next(iter(groups), None) if isinstance(groups, dict) else None
    profile = read_constants(path, group).profile
    assert profile
    return bool(group or "params" in table or all(map(algorithm.parameter, profile.params)))


def _content(path: Path) -> bytes:
    if path.stat().st_size > _MOST_BYTES:
        raise ValueError("too large")
    return path.read_bytes()
