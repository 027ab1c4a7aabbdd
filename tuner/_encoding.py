"""The encoding of a text file, and of a file's name."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

HEAD_BYTES = 1 << 18
# UTF-32's little-endian byte-order mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "mac_roman", "cp850")


def detect_encoding(path: Path, expected_words: Iterable[str] = ()) -> str:
    """The encoding of the file's first bytes."""
    with path.open("rb") as file:
        return encoding_of(file.read(HEAD_BYTES), expected_words)


def encoding_of(head: bytes, expected_words: Iterable[str] = ()) -> str:
    """The encoding of a file that starts with `head`.

    A byte-order mark decides. Without one, text with many zero bytes is UTF-16, and valid UTF-8 is
    UTF-8. Otherwise it is the code page in which one of `expected_words` appears, or else the most
    likely code page.
    """
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    n_invalid = text.count("\ufffd")
    n_accents = len(text) - len(text.encode("ascii", "ignore")) - n_invalid
    # One invalid byte among valid accented letters is still taken as UTF-8.
    if n_invalid > (1 if n_accents else 0):
        return _code_page(head, [word for word in expected_words if not word.isascii()])
    return "utf-8"


def is_guess(encoding: str) -> bool:
    """Code pages cannot be told apart with certainty."""
    return not encoding.startswith("utf")


def valid_text(text: str) -> str:
    """A file name's bytes that are not UTF-8 arrive as lone surrogates; read them as Latin-1."""

    def letter(match: re.Match[str]) -> str:
        byte = ord(match[0]) - 0xDC00
        return bytes([byte]).decode("cp1252", "replace") if 0x80 <= byte <= 0xFF else "\ufffd"

    return re.sub("[\ud800-\udfff]", letter, text)


def _code_page(head: bytes, words: list[str]) -> str:
    from charset_normalizer import from_bytes

    for encoding in _CODE_PAGES:
        if any(word in head.decode(encoding, "replace") for word in words):
            return encoding
    text = b"\n".join(line for line in head.splitlines() if not line.isascii())
    # A few accents among Latin letters mislead the detector; runs of high bytes do not.
    if b"\xff\xff\xff" not in bytes(255 if byte > 127 else 0 for byte in text):
        return _CODE_PAGES[0]
    best = from_bytes(text, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else _CODE_PAGES[0]
