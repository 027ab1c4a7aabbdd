"""One array or number in a file, whose values are read on demand."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

MAX_VARIABLES = 10_000
MAX_DEPTH = 12


@dataclass(frozen=True)
class Variable:
    """An array or a number in a file.

    `parts` is its path through groups or structs. An attribute's path is the path of the array or
    group that it describes, followed by the attribute's name.
    """

    parts: tuple[str, ...]
    shape: tuple[int, ...]
    load: Callable[[], Any]
    unit: str = ""
    #: The kind of sensor, where an attribute gives it.
    sensor: str = ""

    @property
    def name(self) -> str:
        return "/".join(self.parts)

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def numbers_in(
    parts: tuple[str, ...],
    shape: tuple[int, ...],
    dtype: Any,
    load: Callable[[], Any],
    unit: str = "",
) -> Iterator[Variable]:
    """The array if it holds numbers, or else those of its fields that do."""
    if dtype.kind in "fiub":
        yield Variable(parts, shape, load, unit)
    elif dtype.kind in "Mm":
        origin = np.datetime64(0, "s") if dtype.kind == "M" else np.timedelta64(0, "s")
        yield Variable(parts, shape, lambda: (load() - origin) / np.timedelta64(1, "s"), "s")
    for name in dtype.names or ():
        field = dtype[name]

        def load_field(name: str = name) -> Any:
            return load()[name]

        yield from numbers_in((*parts, name), shape + field.shape, field.base, load_field)
