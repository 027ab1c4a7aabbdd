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

# Describe the samples that the device's sensors deliver. By default the code gets the recordings
# as they are.
[input]
# rate_hz = 25
# ppg_mean = 2048
# ppg_sd = 100
# acc_counts_per_g = 1024

# The ranges are guessed from the current values. A study first changes each number alone. It does
# not search a number whose changes all fail to run, fail a safety probe or have no effect.
# Remove any entry that must not change for another reason.
[parameters]
"""
_GLUE = """{includes}
/* Call this in tuner_step for each other output that tuning must not change, such as SpO2. */
{linkage}void tuner_output(const char *name, float value, float tolerance);

/* Called once for each recording. All static variables have their initial values. */
{linkage}void tuner_start(void) {{
    /* TODO: start the routine as the device does. */
}}

/* Called once for each sample. ppg[0] is the first channel, and acc is x, y, z. */
{linkage}float tuner_step(const float *ppg, const float *acc) {{
    /* TODO: pass the sample to the routine. Return the bpm to show, or 0 for no reading. */
    (void)ppg;
    (void)acc;
    return 0;
}}
"""


def write_starting_files(out: Path, project: Project, numbers: Sequence[Number]) -> list[Path]:
    """Returns the files that were written. An existing glue file or stand-in is used as it is."""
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
        linkage='extern "C" ' if project.language == "c++" else "",
    ).lstrip()


def _entries(numbers: Sequence[Number]) -> list[str]:
    """The entries to search, then the other entries as comments. Each follows its line of code."""
    lines, last = [], None
    doubted = [each for each in numbers if each.doubt]
    for each in [*(each for each in numbers if not each.doubt), *doubted]:
        if doubted and each is doubted[0]:
            lines.append(
                "\n# The numbers below are seldom tuned. To tune one, uncomment its entry.\n"
            )
        if last != (last := (each.file, each.line, bool(each.doubt))):
            comment = printable(f"{each.file}:{each.line}  {each.code[:_MOST_CODE]}")
            lines.append(f"# {' '.join(comment.splitlines())}\n")
        entry = f"{each.name if each.name.isascii() else _toml(each.name)} = {_toml(each.entry)}"
        lines.append(f"# {entry}  # {each.doubt}\n" if each.doubt else f"{entry}\n")
    return lines


def _toml(value: Any) -> str:
    """The value as TOML on one line, which tomli-w cannot write."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
