"""The formats in which a picture is written."""

from pathlib import Path

from tuner.errors import TunerError

#: How a file of each begins. Few PDF files are pictures, so one must also name its maker.
BEGINNINGS = {
    "png": rb"\x89PNG",
    "svg": rb"(<[?!][^>]*>\s*)*<svg",
    "pdf": rb"%PDF.*/Creator \(Matplotlib",
    "jpg": rb"\xff\xd8\xff",
}


def picture_format(path: Path) -> str:
    """The one that the file's name ends in."""
    name = path.suffix.lower().removeprefix(".") or "png"
    if name not in BEGINNINGS:
        raise TunerError(f"{path}: end the picture's name in one of {', '.join(BEGINNINGS)}.")
    return name
