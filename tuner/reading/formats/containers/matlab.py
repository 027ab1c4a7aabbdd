"""MATLAB files, which the public sets use."""

import math
from pathlib import Path

import numpy as np

from tuner._types import Floats
from tuner.errors import TunerError
from tuner.model.limits import MAX_SAMPLES
from tuner.reading.files.paths import reading


def variables(path: Path) -> dict[str, tuple[int, ...]]:
    """The shape of each variable, without reading it."""
    from scipy.io.matlab import matfile_version, whosmat

    with reading(path, "a MATLAB file"), path.open("rb") as file:
        if matfile_version(file)[0] == 2:
            raise TunerError(f"{path}: MATLAB's v7.3 format is not read. Save it with -v7.")
        return {name: shape for name, shape, _ in whosmat(file)}


def read_rows(path: Path, *names: str) -> list[Floats]:
    """Each variable as (channels, samples), whichever way it was stored."""
    from scipy.io import loadmat

    shapes = variables(path)
    for name in names:
        if name not in shapes:
            raise TunerError(
                f"{path}: it has no variable '{name}', so it is cut off or another kind of file. "
                "Copy it again."
            )
        if math.prod(shapes[name]) > MAX_SAMPLES:
            raise TunerError(f"{path}: '{name}' has over {MAX_SAMPLES:,} values. Split it.")
    with reading(path, "a MATLAB file"), path.open("rb") as file:
        arrays = loadmat(file, variable_names=names)
        matrices = [np.asarray(arrays[name], dtype=np.float64) for name in names]
    return [rows.T if rows.shape[0] > rows.shape[1] else rows for rows in matrices]
