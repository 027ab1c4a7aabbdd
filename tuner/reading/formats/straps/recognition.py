"""Recognising an activity file by its content. It may be plain, compressed or alone in a zip."""

import zipfile
from functools import lru_cache
from pathlib import Path

from tuner.errors import TunerError
from tuner.reading.files.archives import checked_size
from tuner.reading.files.compression import allowance_bytes, open_plain, plain
from tuner.reading.files.paths import file_digest, reading
from tuner.reading.formats.straps.fit import is_fit, read_fit
from tuner.reading.formats.straps.hrm import is_hrm, read_hrm
from tuner.reading.formats.straps.tcx_gpx import is_track, read_track
from tuner.reading.references.series import Reference

#: In order of preference: the most precise format is first.
STRAP_SUFFIXES = (".fit", ".hrm", ".tcx", ".gpx")
_READERS = ((is_fit, read_fit), (is_hrm, read_hrm), (is_track, read_track))
_KIND = "a FIT, TCX, GPX or HRM file"


def has_strap_suffix(path: Path) -> bool:
    return plain(path).suffix.lower() in STRAP_SUFFIXES


def read_strap(path: Path) -> Reference | None:
    """None if the file is of another format."""
    with reading(path, _KIND):
        head = _content(path, 4096)
        if not any(is_format(head) for is_format, _ in _READERS):
            if has_strap_suffix(path) and plain(path).suffix.lower() != ".hrm":
                raise ValueError("it does not begin like any of these formats")
            return None
        reference = _parse(path, file_digest(path))
    if reference is None:
        raise TunerError(
            f"{path}: it holds no heart rate. Export the activity again with its heart rate, "
            "preferably as the original FIT file."
        )
    return reference


@lru_cache(maxsize=32)
def _parse(path: Path, digest: str) -> Reference | None:
    """Cached by content, since each of a folder's recordings may try each of its activities."""
    content = _content(path)
    return next(read for is_format, read in _READERS if is_format(content))(path, content)


def _content(path: Path, n_bytes: int = -1) -> bytes:
    if path.suffix.lower() != ".zip":
        with open_plain(path) as file:
            return file.read(n_bytes)
    checked_size(path, allowance_bytes(path))
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if has_strap_suffix(Path(name))]
        names = [name for name in names if not Path(name).name.startswith(".")]
        if len(names) != 1:
            raise TunerError(
                f"{path}: as a reference it must hold one FIT, TCX, GPX or HRM file, not "
                f"{len(names)}. Unpack it, and give the file that you mean."
            )
        with archive.open(names[0]) as member:
            return member.read(n_bytes)
