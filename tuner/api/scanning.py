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
from tuner.firmware.system.build_directory import as_machine_error, require_posix

_log = logging.getLogger("tuner")


def scan(
    sources: str | Path | Sequence[str | Path],
    *,
    flags: Sequence[str] = (),
    out: str | Path | None = None,
) -> list[Number]:
    r"""List the numbers in C or C++ firmware that could be tuned, each with a guessed range.

    The headers that the sources include are scanned too, except the system's headers. A missing
    header gives a warning, not an error. The sources are never changed. The scan needs GCC or
    Clang, on Linux, macOS or WSL.

    Parameters
    ----------
    sources : str, Path, or a sequence of them
        C or C++ files, or folders. For a folder, the files directly inside it are scanned.
    flags : sequence of str, default ()
        Compiler flags, such as "-Iinclude" or "-DBOARD=2". Paths in the flags are relative to the
        working folder.
    out : str or Path, default None
        A new `.toml` file in which to write a description of the firmware. A glue file to fill in,
        and stand-ins for missing headers, are written beside it where they are needed. No file is
        ever overwritten. With None, nothing is written.

    Returns
    -------
    list of Number
        One item for each number, in the order of files and lines, with these attributes:

        - `name`: the name of its entry under `[parameters]`.
        - `file`, `line`: where it is. `file` is relative to the folder of `out`, or else to the
          working folder.
        - `number`: its position among the literals of that line, counted from 1.
        - `value`: its value in the source.
        - `code`: the text of the line.
        - `entry`: its entry under `[parameters]` as a dict, with the guessed range.
        - `doubt`: why it is left out of the search, or "" if it is searched.

    Raises
    ------
    TunerError
        If a source is missing, no compiler is found, or `out` exists already.

    Examples
    --------
    >>> import tuner
    >>> from pathlib import Path
    >>> _ = Path("pulse.c").write_text(
    ...     "#define SAMPLE_RATE 25\n"
    ...     "#define THRESHOLD 40\n"
    ...     "int beats_per_minute(int gap) { return 60 * SAMPLE_RATE / gap; }\n"
    ...     "int is_beat(int sample) { return sample > THRESHOLD; }\n"
    ... )
    >>> numbers = {number.name: number for number in tuner.scan("pulse.c")}
    >>> numbers["THRESHOLD"].entry
    {'low': 20, 'high': 80}
    >>> numbers["SAMPLE_RATE"].doubt
    'the sampling rate'
    """
    paths = [Path(sources)] if isinstance(sources, str | Path) else list(map(Path, sources))
    if not paths:
        raise TunerError("There is nothing to scan. Name the C or C++ files.")
    require_posix()
    target = _new_description(Path(out).expanduser()) if out else None
    with as_machine_error():
        home = target.parent if target else Path.cwd()
        project = read_project(paths, [flags] if isinstance(flags, str) else flags, home)
    numbers = find_numbers(project)
    if project.missing_headers:
        other_remedy = ", or fill in their stand-ins" if out else ""
        _log.warning(
            f"Not found: {', '.join(project.missing_headers)}. If the code needs these headers, "
            f"name their folder with --flag=-Ifolder{other_remedy}."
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
    with as_machine_error():  # The folder must exist, since paths are resolved from it.
        out.parent.mkdir(parents=True, exist_ok=True)
    return out.parent.resolve() / out.name
