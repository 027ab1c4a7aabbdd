"""A constants file as readable TOML, with one line for each constant and each member."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import tomli_w


def as_toml(table: Mapping[str, Any], comments: Mapping[str, str]) -> str:
    """`comments` maps constants to their comments. Those constants come first, in that order."""
    return "\n".join(_lines(table, (), comments)) + "\n"


def _lines(
    table: Mapping[str, Any], path: Sequence[str], comments: Mapping[str, str]
) -> Iterator[str]:
    is_params = bool(path) and path[-1] == "params"
    plain = {key: value for key, value in table.items() if not isinstance(value, Mapping)}
    if path and plain:
        yield f"\n[{'.'.join(map(_key, path))}]"
    commented = [name for name in comments if name in plain and is_params]
    for name in commented:
        yield (
            f"{_key(name)} = {_inline(plain[name])}".ljust(28) + f"  # {_one_line(comments[name])}"
        )
    if commented and len(commented) < len(plain):
        yield "# The other constants were not changed."
    for key, value in (item for item in plain.items() if item[0] not in commented):
        if isinstance(value, list) and value and isinstance(value[0], Mapping):
            yield from (f"{_key(key)} = [", *(f"    {_inline(each)}," for each in value), "]")
        else:
            yield f"{_key(key)} = {_inline(value)}"
    for key, value in table.items():
        if key not in plain:
            yield from _lines(value, (*path, key), comments)


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = ", ".join(f"{_key(key)} = {_inline(each)}" for key, each in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    # TOML has no null. A parameter reads the text "None" back as None.
    value = "None" if value is None else value
    return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")


def _key(name: str) -> str:
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")


def _one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
