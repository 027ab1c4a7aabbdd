"""How kernels are compiled.

numba's disk cache notices changes only in a kernel's own file. So a kernel must not call a kernel
of another file.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result beside the source or in the user's cache."""
    options: dict[str, Any] = {"fastmath": _FAST_MATH, "error_model": "numpy", "nogil": True}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No cache folder is writable.
        return cast(Function, numba.njit(**options)(function))
    if compiled is function:  # NUMBA_DISABLE_JIT is set, so there is no cache.
        return function
    _remove_outdated_indexes(Path(function.__code__.co_filename), Path(compiled.stats.cache_path))
    return cast(Function, compiled)


@cache
def _remove_outdated_indexes(source: Path, cache_folder: Path) -> None:
    """Removes the index files of numba's cache that are older than their source.

    numba unpickles an index before it checks whether the index is out of date. After an upgrade
    that renamed a class in a kernel's signature, that raises an error at every call.
    """
    for index in cache_folder.glob(f"{source.stem}.*.nbi"):
        with suppress(OSError):
            if index.stat().st_mtime < source.stat().st_mtime:
                index.unlink()
