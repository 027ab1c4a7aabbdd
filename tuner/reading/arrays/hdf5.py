"""HDF5, which MATLAB 7.3 and pandas also write."""

import math
import mmap
import struct
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from tuner.errors import TunerError
from tuner.reading.arrays.variable import MAX_DEPTH, MAX_VARIABLES, Variable, numbers_in
from tuner.reading.files.compression import check_expansion
from tuner.reading.files.paths import reading

_KIND = "an HDF5 file"
_HEAP_MARK = b"GCOL\x01"


def read_hdf5(path: Path) -> list[Variable]:
    """The file's numeric data sets, and its attributes that hold a single number."""
    import h5py

    with reading(path, _KIND):
        _check_heaps(path)
        with h5py.File(path, "r", locking=False) as root:
            variables = list(islice(_walk(path, root, (), set()), MAX_VARIABLES))
    check_expansion(path, sum(variable.size for variable in variables))
    return variables


def _check_heaps(path: Path) -> None:
    """Refuse a damaged string heap. The HDF5 library hangs on a heap that has a blank entry."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        start = -1
        while (start := content.find(_HEAP_MARK, start + 1)) >= 0:
            place, end = start + 16, start + struct.unpack_from("<Q", content, start + 8)[0]
            while place + 16 <= end:
                index, size = struct.unpack_from("<H6xQ", content, place)
                # Entry 0 is the free space, whose size includes its own header.
                place += 16 + size + -size % 8 if index else size
                if not (index or size) or place > end:
                    raise ValueError("a heap that stores strings is damaged")


def _walk(path: Path, node: Any, parts: tuple[str, ...], seen: set[Any]) -> Iterator[Variable]:
    import h5py

    attributes = _attributes(node)
    for name, value in attributes.items():
        if isinstance(value, float):
            yield Variable((*parts, name), (), partial(float, value))
    if isinstance(node, h5py.Dataset):
        if node.external or node.is_virtual:
            raise _link_error(path, node.name)
        if node.shape is not None and attributes.get("MATLAB_class") != "char":
            load = cache(partial(_load, path, node.name))
            unit = str(attributes.get("unit") or attributes.get("units") or "")
            sensor = str(attributes.get("sensor") or attributes.get("modality") or "")
            for variable in numbers_in(parts, node.shape, node.dtype, load, unit):
                yield replace(variable, sensor=sensor)
    elif isinstance(node, h5py.Group) and node.id not in seen and len(parts) < MAX_DEPTH:
        seen.add(node.id)
        links = {name: node.get(name, getlink=True) for name in node}
        for name, link in links.items():
            if isinstance(link, h5py.ExternalLink):
                raise _link_error(path, name)
        # Skip soft links, which repeat other entries, and #refs#, where MATLAB keeps its cells.
        names = [n for n, link in links.items() if isinstance(link, h5py.HardLink) and n[0] != "#"]
        inner = [each for name in names for each in _walk(path, node[name], (*parts, name), seen)]
        is_frame = attributes.get("pandas_type") == "frame"
        yield from _frame_columns(path, node, names, inner) if is_frame else inner


def _attributes(node: Any) -> dict[str, float | str]:
    """The attributes that hold one number or one string. Numeric strings become numbers."""
    attributes: dict[str, float | str] = {}
    for name in node.attrs:
        about = node.attrs.get_id(name)
        if about.shape is not None and math.prod(about.shape) == 1 and about.dtype.kind in "fiuSO":
            value = np.ravel(node.attrs[name])[0]
            text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
            try:
                attributes[name] = float(text.lower().removesuffix("hz"))
            except ValueError:
                attributes[name] = text
    return attributes


def _frame_columns(
    path: Path, group: Any, names: list[str], inner: list[Variable]
) -> Iterator[Variable]:
    """pandas keeps the columns of one type in a block, and their names beside it."""
    for block in inner:
        items = block.parts[-1].replace("_values", "_items")
        if items != block.parts[-1] and items in names and len(block.shape) == 2:
            for index, label in enumerate(_load(path, group[items].name)):
                name = label.decode(errors="replace") if isinstance(label, bytes) else str(label)
                load = partial(_column, block, index)
                yield Variable((*block.parts[:-1], name), block.shape[:1], load)


def _column(block: Variable, index: int) -> Any:
    return block.load()[:, index]


def _load(path: Path, name: str) -> Any:
    import h5py

    with reading(path, _KIND), h5py.File(path, "r", locking=False) as root:
        data = root[name]
        check_expansion(path, max(data.size, math.prod(data.chunks or ())) * data.dtype.itemsize)
        return data[()]


def _link_error(path: Path, name: str) -> TunerError:
    return TunerError(
        f"{path}: '{name}' is an external link, which would read another file, so it is refused. "
        "Save the arrays in the file itself."
    )
