"""An MkDocs hook for links that leave docs/, such as those to examples/.

Such links work in a clone and on GitHub, but their targets are not part of the site. The site
shows the path in the repository in place of the link. tests/test_docs.py checks that it exists.
"""

import re

_OUTSIDE_LINK = re.compile(r"\[([^\]]+)\]\(\.\./([^)#]+)[^)]*\)")


def on_page_markdown(markdown: str, **_: object) -> str:
    return _OUTSIDE_LINK.sub(_as_path, markdown)


def _as_path(link: re.Match[str]) -> str:
    text, path = link.groups()
    return f"`{path}`" if text.strip("`") == path else f"{text} (`{path}` in the repository)"
