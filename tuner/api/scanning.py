"""Finding the numbers of firmware that could be tuned."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path

from tuner._files import check_writable
from tuner.errors import TunerError
from tuner.firmware.scan.numbers import Number, find_numbers
from tuner.firmware.scan.project import read_project
from tuner.firmware.scan.starting_files import write_starting_files
from tuner.firmware.system.build_directory import blaming_machine, require_posix

_log = logging.getLogger("tuner")


def scan(
    sources: str | Path | Sequence[str | Path],
    *,
    flags: Sequence[str] = (),
    out: str | Path | None = None,
) -> list[Number]:
    """The tunable numbers of C or C++ files and of the headers that they include.

    `flags` are the compiler's, such as -Iinclude. `out` names a description to write, with a glue
    file to fill in and stand-ins for missing headers beside it. No file is overwritten.
    """
    paths = [Path(sources)] if isinstance(sources, str | Path) else list(map(Path, sources))
    if not paths:
        raise TunerError("There is nothing to scan. Name the C or C++ files.")
    require_posix()
    target = _new_description(Path(out).expanduser()) if out else None
    with blaming_machine():
        home = target.parent if target else Path.cwd()
        project = read_project(paths, [flags] if isinstance(flags, str) else flags, home)
    numbers = find_numbers(project)
    if project.missing_headers:
        _log.warning(
            f"Not found: {', '.join(project.missing_headers)}. If the code needs what they hold, "
            "name their folder with --flag=-Ifolder"
            + ", or fill in their stand-ins" * bool(out)
            + "."
        )
    for path in write_starting_files(target, project, numbers) if target else []:
        _log.info(f"Wrote {os.path.relpath(path)}")
    return numbers


def _new_description(out: Path) -> Path:
    if out.suffix.lower() != ".toml":
        raise TunerError(f"{out} cannot be a description. Give --out a name that ends in .toml.")
    if os.path.lexists(out):
        raise TunerError(f"{out} is there already, and is left as it is. Give --out a new name.")
    check_writable(out)
    with blaming_machine():  # Paths are followed from there.
        out.parent.mkdir(parents=True, exist_ok=True)
    return out.parent.resolve() / out.name
