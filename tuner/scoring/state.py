"""A hash of all that the user's code can reach in memory, the same in every process.

A pickle would not do: it names a helper module without its data, follows the order of sets, and
fails on a lock.
"""

import copyreg
import ctypes
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import islice
from pathlib import PurePath
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any, TypeAlias

import numpy as np

from tuner._hashing import digest
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.watching import is_installed

#: Containers by their id, each with its length or, for a set, its members.
Extents: TypeAlias = dict[int, tuple[Collection[Any], int | frozenset[Any]]]
_NUMBERS = {type(None), bool, int, float, complex}
_LONGEST_PATH = 1024
# What Python itself writes into modules and classes, some of it as they are used.
_BOOKKEEPING = {
    "__annotations__", "__builtins__", "__cached__", "__dict__", "__file__", "__firstlineno__",
    "__loader__", "__path__", "__slotnames__", "__spec__", "__warningregistry__", "__weakref__",
    "_abc_impl",
}  # fmt: skip


class State:
    """The hash of `root`: an algorithm, a loss function or a sampler.

    `caches` lists containers with their earlier extents. Members added since then are not hashed.
    """

    def __init__(self, root: object, caches: Extents | None = None) -> None:
        #: The user's source files, and any text that could name a file.
        self.names: set[str] = set()
        #: Functions that remember their results, as with `functools.cache`.
        self.memoised: list[Any] = []
        self._caches = caches or {}
        self._extents: Extents = {}
        self._hashes: dict[int, tuple[object, str]] = {}
        stages = root.stages.values() if isinstance(root, Algorithm) else ()
        modules = (getattr(stage.function, "__module__", "") for stage in stages)
        # The package that holds the stages is the user's even where it is installed.
        self._own_packages = {_package(module) for module in modules} - {"tuner"}
        self.hash = self._hash(root)

    def grown(self) -> Extents:
        """The earlier extents of the containers that have grown since they were hashed."""
        return {
            key: (container, extent)
            for key, (container, extent) in self._extents.items()
            if len(container) > (extent if isinstance(extent, int) else len(extent))
        }

    def _hash(self, value: Any) -> str:
        if type(value) in _NUMBERS:
            return repr(value)
        if type(value) is bytes:
            return digest(value)
        if type(value) is str or isinstance(value, PurePath):
            if len(text := str(value)) < _LONGEST_PATH:
                self.names.add(text)
            return repr(text)
        if id(value) not in self._hashes:
            # Holding the value keeps its id from being used again.
            self._hashes[id(value)] = value, "a cycle"
            self._hashes[id(value)] = value, digest(*map(self._hash, self._parts(value)))
        return self._hashes[id(value)][1]

    def _parts(self, value: Any) -> list[Any]:
        kind = type(value)
        if issubclass(kind, ModuleType):
            return self._module(value)
        if issubclass(kind, type):
            return self._class(value)
        if kind is FunctionType:
            return self._function(value)
        if kind is CodeType:
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
        if kind is np.ndarray:
            content = value.tolist() if value.dtype.hasobject else value.tobytes()
            return [kind, value.shape, str(value.dtype), content]
        if issubclass(kind, dict | list | tuple | set | frozenset | MappingProxyType):
            extras = [getattr(value, name, None) for name in ("__dict__", "default_factory")]
            return [kind, *extras, *self._members(value)]
        return [kind, *self._object(value)]

    def _members(self, container: Any) -> list[Any]:
        is_set = isinstance(container, set | frozenset)
        extent: Any = frozenset(container) if is_set else len(container)
        self._extents[id(container)] = container, extent
        extent = self._caches.get(id(container), (container, extent))[1]
        if is_set:
            return [digest(*sorted(self._hash(each) for each in extent if each in container))]
        if isinstance(container, Mapping):
            return [part for item in islice(container.items(), extent) for part in item]
        members = list(islice(container, extent))
        return [repr(members).encode()] if set(map(type, members)) <= _NUMBERS else members

    def _object(self, value: Any) -> list[Any]:
        kind = type(value)
        if _package(kind.__module__) == "numba":  # It pickles with a random id.
            compiled = getattr(value, "_dispatcher", value)
            if hasattr(compiled, "py_func"):
                return [compiled.py_func]
        if kind in (staticmethod, classmethod):
            return [value.__func__]
        if kind is property:
            return [value.fget]
        if kind is cached_property:
            return [value.func]
        if hasattr(kind, "cache_clear") and hasattr(value, "__wrapped__"):
            self.memoised.append(value)
            return [value.__wrapped__]
        if value is np.random.mtrand._rand:  # Unseeded, and held by each of SciPy's distributions.
            return []
        if isinstance(value, ctypes.CDLL):
            return [value._name]
        try:
            reducer = copyreg.dispatch_table.get(kind)
            reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:  # Such as a lock, an open file or a library's handle.
            name = getattr(value, "name", None)
            return [getattr(value, "__dict__", None), name if isinstance(name, str) else None]
        if isinstance(reduced, str):
            return [reduced]
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]

    def _module(self, module: ModuleType) -> list[Any]:
        if not self._is_users(vars(module)):
            return _library(module.__name__)
        return [module.__name__, *_attributes(vars(module))]

    def _class(self, cls: type) -> list[Any]:
        module = sys.modules.get(cls.__module__)
        if module and not self._is_users(vars(module)):
            return [*_library(cls.__module__), cls.__qualname__]
        return [cls.__qualname__, cls.__bases__, *_attributes(vars(cls))]

    def _function(self, function: FunctionType) -> list[Any]:
        parts: list[Any] = [function.__qualname__, function.__defaults__, function.__kwdefaults__]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # It is not assigned yet.
                parts.append(cell.cell_contents)
        namespace = function.__globals__
        if not self._is_users(namespace):
            return [*parts, *_library(namespace.get("__name__", ""))]
        parts += [function.__code__, vars(function)]
        for name in _names(function.__code__):
            if name in namespace:
                parts.append(namespace[name])
            elif self._is_users_module(name):  # It may be imported inside the function.
                parts.append(sys.modules[name])
        return parts

    def _is_users_module(self, name: str) -> bool:
        namespace = getattr(sys.modules.get(name), "__dict__", {})
        return "__file__" in namespace and self._is_users(namespace)

    def _is_users(self, namespace: Mapping[str, Any]) -> bool:
        """Also notes its source file."""
        package, file = _package(namespace.get("__name__")), namespace.get("__file__") or ""
        is_library = package in sys.stdlib_module_names if not file else is_installed(file)
        if is_library and package not in self._own_packages:
            return False
        self.names.add(file)
        return True


def _package(module_name: object) -> str:
    return str(module_name).partition(".")[0]


def _library(module_name: str) -> list[str]:
    package = sys.modules.get(_package(module_name))
    return [module_name, str(getattr(package, "__dict__", {}).get("__version__"))]


def _attributes(namespace: Mapping[str, Any]) -> list[Any]:
    return [
        part for item in sorted(namespace.items()) if item[0] not in _BOOKKEEPING for part in item
    ]


def _names(code: CodeType) -> Iterator[str]:
    """Of the globals, modules and attributes that it uses."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
