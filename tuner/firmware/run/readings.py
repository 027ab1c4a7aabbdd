"""The file to which the harness writes the firmware's readings. See build/harness.c."""

import os
import struct
from typing import NamedTuple

import numpy as np

from tuner._types import Floats
from tuner.errors import TunerError

MACHINE_FAULT, DIVIDED_BY_ZERO, FINISHED = 1, 2, 3
_MOST_OUTPUTS, _NAME_BYTES = 8, 32
#: The state, the number of samples done, and the number of other outputs.
_HEAD = struct.Struct("iii")
#: An output's name and its tolerance.
_OUTPUT = struct.Struct(f"{_NAME_BYTES}sf")
_VALUES_AT = _HEAD.size + _MOST_OUTPUTS * _OUTPUT.size
_TAKEN_NAMES = ("bpm", "start_s", "end_s")


class Readings(NamedTuple):
    state: int
    n_done: int
    #: "bpm" and the other outputs, with the values at each window's last sample.
    columns: dict[str, Floats]
    #: The tolerance of each output other than "bpm".
    tolerances: dict[str, float]


def file_size(n_windows: int) -> int:
    return _VALUES_AT + 4 * (1 + _MOST_OUTPUTS) * n_windows


def samples_done(descriptor: int) -> int:
    return int(_HEAD.unpack(os.pread(descriptor, _HEAD.size, 0))[1])


def parse(content: bytes) -> Readings:
    state, n_done, n_outputs = _HEAD.unpack_from(content)
    values = np.frombuffer(content, np.float32, offset=_VALUES_AT).reshape(-1, 1 + _MOST_OUTPUTS)
    tolerances = _tolerances(content, n_outputs) if state == FINISHED else {}
    names = ["bpm", *tolerances]
    columns: dict[str, Floats] = dict(zip(names, values.T.astype(np.float64), strict=False))
    return Readings(state, n_done, columns, tolerances)


def _tolerances(content: bytes, n_outputs: int) -> dict[str, float]:
    if n_outputs > _MOST_OUTPUTS:
        raise TunerError(f"tuner_output is called with over {_MOST_OUTPUTS} names. Leave some out.")
    found = {}
    for place in range(n_outputs):
        padded, tolerance = _OUTPUT.unpack_from(content, _HEAD.size + place * _OUTPUT.size)
        name = padded.partition(b"\0")[0].decode(errors="replace")
        if not name.isidentifier() or name in _TAKEN_NAMES:
            raise TunerError(
                f"tuner_output is called with the name {name!r}. Use letters, digits and _, and "
                f"none of {', '.join(_TAKEN_NAMES)}."
            )
        if not tolerance >= 0:
            raise TunerError(
                f"tuner_output gives {name} the tolerance {tolerance:g}. Use 0 or more."
            )
        found[name] = float(f"{tolerance:.7g}")
    return found
