"""The formats in which a picture is written."""

from pathlib import Path

from tuner.errors import TunerError

#: The first bytes of a file in each format. Most PDF files are not pictures, so a PDF file must
#: also name Matplotlib as its creator.
BEGINNINGS = {
    "png": rb"\x89PNG",
    "svg": rb"(<[?!][^>]*>\s*)*<svg",
    "pdf": rb"%PDF.*/Creator \(Matplotlib",
    "jpg": rb"\xff\xd8\xff",
}


def picture_format(path: Path) -> str:
    """The format that the file's suffix names. With no suffix it is PNG."""
    name = path.suffix.lower().removeprefix(".") or "png"
    if name not in BEGINNINGS:
        raise TunerError(f"{path}: end the picture's name in one of {', '.join(BEGINNINGS)}.")
    return name
