"""A description to start from, with its glue and stand-ins. No file is ever overwritten."""

import json
import os
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from tuner._text import printable
from tuner.errors import TunerError
from tuner.firmware.description import FORMAT
from tuner.firmware.scan.numbers import Number, is_glue
from tuner.firmware.scan.project import STAND_IN, Project

_MOST_CODE = 90
_DESCRIPTION = """format = {format}
sources = {sources}
flags = {flags}
# constraints = ["SHORT < LONG"]

# Say what the device's sensors deliver. By default the code gets the recordings as they are.
[input]
# rate_hz = 25
# ppg_mean = 2048
# ppg_sd = 100
# acc_counts_per_g = 1024

# The ranges are guesses from the values. A study first runs each number alone, and leaves out those
# that fail, do harm or change nothing. Take out what must not change for any other reason.
[parameters]
"""
_GLUE = """{includes}
/* Call this in tuner_step for each other output that tuning must not change, such as SpO2. */
{linkage}void tuner_output(const char *name, float value, float tolerance);

/* Once a recording, in fresh static memory. */
{linkage}void tuner_start(void) {{
    /* TODO: start the routine as the device does. */
}}

/* Once a sample: ppg[0] is the first channel, and acc is x, y, z. */
{linkage}float tuner_step(const float *ppg, const float *acc) {{
    /* TODO: hand the sample over, and return the bpm that the device would show, or 0 for none. */
    (void)ppg;
    (void)acc;
    return 0;
}}
"""


def write_starting_files(out: Path, project: Project, numbers: Sequence[Number]) -> list[Path]:
    """Returns those that it wrote. A glue file or a stand-in that is there already is used."""
    home, sources, flags = out.parent, list(project.sources), project.flags.words()
    files: dict[Path, str] = {}
    if not any(is_glue(project.code.file(name)) for name in project.given):
        sources.append(f"{out.stem}_glue.{'c' if project.language == 'c' else 'cpp'}")
        files[home / sources[-1]] = _glue(project)
    if project.missing_headers:
        flags += ["-idirafter", folder := f"{out.stem}_stand_ins"]
        files |= {home / folder / header: STAND_IN for header in project.missing_headers}
    files = {path: text for path, text in files.items() if not os.path.lexists(path)}
    head = _DESCRIPTION.format(format=FORMAT, sources=_toml(sources), flags=_toml(flags))
    files[out] = head + "".join(_entries(numbers))
    for path, text in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("x", encoding="utf-8", errors="replace") as file:
                file.write(text)
        except OSError as error:
            raise TunerError(
                f"{path} cannot be written: {error.strerror}. Choose another place."
            ) from error
    return list(files)


def _glue(project: Project) -> str:
    stems = {PurePosixPath(name).stem for name in project.given}
    headers = [
        name
        for name in sorted(project.code.files)
        if name not in project.sources and PurePosixPath(name).stem in stems
    ]
    return _GLUE.format(
        includes="".join(f'#include "{header}"\n' for header in headers),
        linkage='extern "C" ' * (project.language == "c++"),
    ).lstrip()


def _entries(numbers: Sequence[Number]) -> list[str]:
    """Those to search, then the others as comments. Each follows its line of code."""
    lines, last = [], None
    doubted = [each for each in numbers if each.doubt]
    for each in [*(each for each in numbers if not each.doubt), *doubted]:
        if doubted and each is doubted[0]:
            lines.append("\n# These are seldom meant to be tuned. Remove the # of one that is.\n")
        if last != (last := (each.file, each.line, bool(each.doubt))):
            comment = printable(f"{each.file}:{each.line}  {each.code[:_MOST_CODE]}")
            lines.append(f"# {' '.join(comment.splitlines())}\n")
        entry = f"{each.name if each.name.isascii() else _toml(each.name)} = {_toml(each.entry)}"
        lines.append(f"# {entry}  # {each.doubt}\n" if each.doubt else f"{entry}\n")
    return lines


def _toml(value: Any) -> str:
    """On one line, which tomli-w does not offer."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
