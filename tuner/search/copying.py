"""Deep copies of the user's objects."""

import copy
import gc
import threading
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any, TypeVar

Copied = TypeVar("Copied")
_LOCK_MAKERS = {type(make()): make for make in (threading.Lock, threading.RLock)}
#: `copy.deepcopy` does not look inside these.
_NOT_ENTERED = (type, ModuleType, FunctionType, BuiltinFunctionType)


def deep_copy(value: Copied) -> Copied:
    """Like `copy.deepcopy`, which fails on a lock. Optuna's NSGA samplers hold one.

    The copy gets a new lock in place of each lock.
    """
    locks: dict[int, Any] = {}
    seen, waiting = set[int](), list[Any]([value])
    while waiting:
        part = waiting.pop()
        if id(part) in seen or isinstance(part, _NOT_ENTERED):
            continue
        seen.add(id(part))
        if make_lock := _LOCK_MAKERS.get(type(part)):
            locks[id(part)] = make_lock()
        else:
            waiting += gc.get_referents(part)
    return copy.deepcopy(value, locks)
