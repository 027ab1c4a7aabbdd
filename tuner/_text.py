"""Users' text, made safe for where it is shown."""

import re


def spreadsheet_text(text: str) -> str:
    """The text, behind an apostrophe if a spreadsheet would run it as a formula.

    Where ; or a tab is the list separator, a formula could also begin within the text.
    """
    text = re.sub(r"(?<=[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])", "'", text)
    return f"'{text}" if re.match(r"[\t\r]|\s*[=+\-@＝＋－＠]", text) else text


def printable(text: str) -> str:
    """Replace control characters with "?", since in a name they could control the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)
