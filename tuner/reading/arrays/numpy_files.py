"""NumPy's .npy and .npz."""

import math
import zipfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from tuner.errors import TunerError
from tuner.reading.arrays.variable import Variable, numbers_in
from tuner.reading.files.archives import checked_size
from tuner.reading.files.compression import allowance_bytes, check_expansion
from tuner.reading.files.paths import reading

_KIND = "a NumPy file"


def read_numpy(path: Path) -> list[Variable]:
    """The file's arrays, except pickled ones. The array in a .npy file is named after the file."""
    members: dict[str, Callable[[], IO[bytes]]] = {path.stem: lambda: path.open("rb")}
    with reading(path, _KIND):
        if path.suffix.lower() == ".npz":
            checked_size(path, allowance_bytes(path))
            with zipfile.ZipFile(path) as archive:
                names = [name for name in archive.namelist() if name.endswith(".npy")]
            members = {name[:-4]: partial(_open_member, path, name) for name in names}
        variables: list[Variable] = []
        is_pickled = False
        for name, open_member in members.items():
            shape, dtype = _header(open_member)
            check_expansion(path, math.prod(shape) * dtype.itemsize)
            is_pickled |= dtype.hasobject
            if not dtype.hasobject:
                load = cache(partial(_load, path, open_member))
                variables += numbers_in(tuple(name.split("/")), shape, dtype, load)
    if is_pickled and all(variable.size == 1 for variable in variables):
        raise TunerError(
            f"{path}: it holds pickled Python objects, which could run code, so it is refused. "
            "Save plain arrays, as with numpy.savez(file, ppg=..., acc=..., fs=...)."
        )
    return variables


def _open_member(path: Path, name: str) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:
        return archive.open(name)


def _header(open_member: Callable[[], IO[bytes]]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    form = np.lib.format
    with open_member() as file:
        is_first = form.read_magic(file) == (1, 0)
        read = form.read_array_header_1_0 if is_first else form.read_array_header_2_0
        shape, _, dtype = read(file)
    return shape, dtype


def _load(path: Path, open_member: Callable[[], IO[bytes]]) -> Any:
    with reading(path, _KIND), open_member() as file:
        return np.lib.format.read_array(file, allow_pickle=False)
