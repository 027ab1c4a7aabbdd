"""Pickles of arrays, read without running anything that they name.

Even numpy's constructors can be made to follow pointers from the file, so they are not called:
stand-ins keep the arguments, and `as_floats` builds plain numbers from them.
"""

import pickle
import re
from collections import OrderedDict
from pathlib import Path
from typing import Any

import numpy as np

from tuner._types import Floats
from tuner.errors import TunerError
from tuner.reading.files.paths import reading


class _Inert:
    """An array, a scalar or a dtype as the pickle describes it."""

    state: Any = None

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: Any) -> None:
        self.state = state


def _latin1_bytes(text: str, encoding: str = "latin1") -> bytes:
    return text.encode("latin1")


_ALLOWED: dict[tuple[str, str], Any] = {
    ("numpy", "ndarray"): _Inert,
    ("numpy", "dtype"): _Inert,
    ("_codecs", "encode"): _latin1_bytes,
    ("collections", "OrderedDict"): OrderedDict,
    **{
        (f"numpy.{core}.{module}", name): _Inert
        for core in ("core", "_core")
        for module, name in (
            ("multiarray", "_reconstruct"),
            ("multiarray", "scalar"),
            ("numeric", "_frombuffer"),
        )
    },
}


def load_pickle(path: Path) -> Any:
    """The pickle's dicts, lists, strings and numbers, with its arrays left for `as_floats`."""

    class Unpickler(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            if (module, name) not in _ALLOWED:
                raise TunerError(
                    f"{path}: this pickle refers to {f'{module}.{name}'[:80]!r}, which could run "
                    "code, so it is refused. Give PPG-DaLiA's own files, or export a table."
                )
            allowed = _ALLOWED[module, name]
            # Return a new wrapper, because a pickle can set attributes on the object it receives.
            return lambda *arguments: allowed(*arguments)

    with reading(path, "a pickle"), path.open("rb") as file:
        return Unpickler(file, encoding="latin1").load()


def as_floats(array: Any) -> Floats:
    """The values of an array or a list from `load_pickle`."""
    if not isinstance(array, _Inert):
        return np.asarray(array, dtype=np.float64)
    if array.state is None:
        data, dtype, shape, order = array.arguments[:4]
    else:
        shape, dtype, is_fortran, data = array.state[-4:]
        order = "F" if is_fortran else "C"
    code = f"{dtype.state[1]}{dtype.arguments[0]}"
    if not re.fullmatch(r"[<>|=][fiub][1248]", code):
        raise ValueError("an array does not hold plain numbers")
    values = np.frombuffer(_latin1_bytes(data) if isinstance(data, str) else data, dtype=code)
    return np.asarray(values.reshape(shape, order=order), dtype=np.float64)
