"""MATLAB files of any version, with the fields of their structs."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tuner._types import Floats
from tuner.errors import TunerError
from tuner.model.limits import MAX_SAMPLES
from tuner.reading.arrays.hdf5 import read_hdf5
from tuner.reading.arrays.variable import MAX_DEPTH, Variable
from tuner.reading.files.compression import allowance_bytes, check_expansion
from tuner.reading.files.paths import reading

_KIND = "a MATLAB file"
_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CONTAINER_CLASSES, _FIRST_NUMERIC_CLASS, _LAST_NUMERIC_CLASS = (1, 2, 3), 6, 15
_SPARSE_CLASS, _COMPLEX_FLAG = 5, 0x800


def read_matlab(path: Path) -> list[Variable]:
    """Every array of numbers."""
    from scipy.io import loadmat

    if (version := _version(path)) == 2:
        return read_hdf5(path)
    with reading(path, _KIND), path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        if version == 1:
            content = memoryview(path.read_bytes())
            order = "<" if bytes(content[126:128]) == b"IM" else ">"
            _check_elements(path, content[_HEADER_BYTES:], order, 0)
        return list(_walk(loadmat(file, simplify_cells=True), ()))


def shapes_in(path: Path) -> dict[str, tuple[int, ...]]:
    """The shape of each variable, without reading it."""
    from scipy.io.matlab import whosmat

    if _version(path) == 2:
        return {each.name: each.shape for each in read_hdf5(path) if len(each.parts) == 1}
    with reading(path, _KIND), path.open("rb") as file:
        return {name: shape for name, shape, _ in whosmat(file)}


def read_matrices(path: Path, *names: str) -> list[Floats]:
    """Each variable as (channels, samples), whichever way it was stored."""
    from scipy.io import loadmat

    shapes = shapes_in(path)
    for name in names:
        if name not in shapes:
            raise TunerError(
                f"{path}: it has no variable '{name}', so it is cut off or another kind of file. "
                "Copy it again."
            )
        if math.prod(shapes[name]) > MAX_SAMPLES:
            raise TunerError(f"{path}: '{name}' has over {MAX_SAMPLES:,} values. Split it.")
        check_expansion(path, math.prod(shapes[name]))
    with reading(path, _KIND), path.open("rb") as file:
        if _version(path) == 2:
            arrays = {each.name: each.load() for each in read_hdf5(path) if each.name in names}
        else:
            arrays = loadmat(file, variable_names=names)
        matrices = [np.atleast_2d(np.asarray(arrays[name], dtype=np.float64)) for name in names]
    return [rows.T if rows.shape[0] > rows.shape[1] else rows for rows in matrices]


def _version(path: Path) -> int:
    """0 for MATLAB 4, 1 up to MATLAB 7, and 2 for 7.3."""
    from scipy.io.matlab import matfile_version

    with reading(path, _KIND), path.open("rb") as file:
        return int(matfile_version(file)[0])


def _walk(value: Any, parts: tuple[str, ...]) -> Iterator[Variable]:
    if isinstance(value, np.ndarray) and value.dtype.hasobject:
        value = list(value.ravel())
    if isinstance(value, list):
        value = {str(number): each for number, each in enumerate(value, start=1)}
    if isinstance(value, dict):
        for name, each in value.items():
            if not name.startswith("__"):
                yield from _walk(each, (*parts, name))
    elif isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "fiub":
        yield Variable(parts, np.shape(value), partial(np.asarray, value))


def _check_elements(path: Path, content: memoryview, order: str, depth: int) -> list[memoryview]:
    """SciPy trusts the sizes and type codes in a file, and a damaged one can crash it."""
    if depth > 2 * MAX_DEPTH:
        raise ValueError("its structs are nested too deep")
    elements, place, n_unpacked = [], 0, 0
    while place + 8 <= len(content):
        code, size = struct.unpack_from(f"{order}II", content, place)
        start, place = place + 8, place + 8 + size + (0 if code == _COMPRESSED else -size % 8)
        if code >> 16:
            # Up to four bytes fit within the tag itself.
            code, size, start, place = code & 0xFFFF, code >> 16, start - 4, start
        body = content[start : start + size]
        if len(body) < size or code not in {*_PLAIN_TYPES, _MATRIX, _COMPRESSED}:
            raise ValueError("an element is incomplete or of an unknown type")
        if code == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(body, allowance_bytes(path) + 1)
            check_expansion(path, n_unpacked := n_unpacked + len(unpacked))
            _check_elements(path, memoryview(unpacked), order, depth + 1)
        elif code == _MATRIX and size:
            _check_matrix(_check_elements(path, body, order, depth + 1), size, order)
        elements.append(body)
    return elements


def _check_matrix(elements: list[memoryview], n_bytes: int, order: str) -> None:
    """Check a matrix, whose elements are the flags, the shape, the name and then the content."""
    (flags,) = struct.unpack_from(f"{order}I", elements[0])
    if _FIRST_NUMERIC_CLASS <= flags & 0xFF <= _LAST_NUMERIC_CLASS:
        if len(elements) != 4 + bool(flags & _COMPLEX_FLAG):
            raise ValueError("an array lacks its values")
    elif flags & 0xFF in _CONTAINER_CLASSES:
        if math.prod(np.frombuffer(elements[1], f"{order}u4").tolist()) > n_bytes:
            raise ValueError("a struct or cell has more entries than the file has room for")
    elif flags & 0xFF == _SPARSE_CLASS and len(elements) < 6:
        raise ValueError("a sparse array lacks its values")
