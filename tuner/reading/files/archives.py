"""Unpacking zip files within limits."""

import shutil
import zipfile
from pathlib import Path, PureWindowsPath

from tuner.errors import TunerError
from tuner.model.limits import GIGABYTE, MAX_FILES
from tuner.reading.files.paths import reading


def checked_size(path: Path, allowed_bytes: int) -> int:
    """The unpacked size in bytes. `zipfile` never reads more of a member than its declared size."""
    with reading(path, "a zip file"), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    size = sum(member.file_size for member in members)
    if size > allowed_bytes or len(members) > MAX_FILES:
        raise TunerError(
            f"{path}: it would expand to {size / 1e6:,.0f} MB in {len(members):,} files, which "
            f"exceeds the limit for a zip file of its size ({allowed_bytes / 1e6:,.0f} MB, "
            f"{MAX_FILES:,} files). If you trust it, unpack it yourself."
        )
    return size


def unpack(path: Path, folder: Path, allowed_bytes: int) -> int:
    """Unpack into `folder` and nowhere else, and return the bytes written."""
    size = checked_size(path, allowed_bytes)
    if size > shutil.disk_usage(folder).free:
        raise TunerError(
            f"{path}: the temporary folder has no room for {size / GIGABYTE:.1f} GB. "
            "Unpack it yourself, or set TMPDIR."
        )
    with reading(path, "a zip file"), zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            # Windows paths are the stricter check: both slashes separate, and a drive is absolute.
            name = PureWindowsPath(member.filename)
            if name.anchor or ".." in name.parts:
                raise TunerError(
                    f"{path}: its member '{member.filename}' points outside the zip file's "
                    "folder, so the file is refused. Make a new zip file of the recordings."
                )
            if member.flag_bits & 1:
                raise TunerError(f"{path}: it is encrypted. Unpack it yourself.")
            if not member.filename.endswith(("/", "\\")):
                target = folder.joinpath(*name.parts)
                target.parent.mkdir(parents=True, exist_ok=True)
                with archive.open(member) as packed, target.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
    return size
