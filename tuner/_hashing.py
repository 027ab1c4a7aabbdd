"""Content hashes that are the same in every process."""

import hashlib

import numpy as np


def digest(*parts: object) -> str:
    """32 hex digits for arrays, bytes, and plain values with a stable `repr`."""
    state = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            state.update(repr((part.shape, part.dtype.str)).encode())
            state.update(np.ascontiguousarray(part).data)
        else:
            state.update(part if isinstance(part, bytes) else repr(part).encode())
        state.update(b"\0")
    return state.hexdigest()[:32]
