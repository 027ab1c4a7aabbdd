"""Hashes of code, so that stored scores never outlive the code that made them."""

import site
import sys
from functools import cache
from importlib.metadata import version
from pathlib import Path

import cloudpickle

from tuner._hashing import digest
from tuner.algorithms.algorithm import Algorithm
from tuner.estimators.registry import is_built_in

_PACKAGE = Path(__file__).parents[1]


@cache
def library_versions() -> dict[str, str]:
    """Of the libraries that a result depends on."""
    return {name: version(name) for name in ("numpy", "scipy", "numba", "deap", "optuna", "cmaes")}


@cache
def package_hash() -> str:
    return digest(*(file.read_text("utf-8") for file in sorted(_PACKAGE.rglob("*.py"))))


def code_hash(algorithm: Algorithm) -> str:
    """Covers this package, its libraries, the algorithm and the user's modules that it calls."""
    own: list[object] = [algorithm.name]
    if not is_built_in(algorithm):
        own += [algorithm.source_hash or cloudpickle.dumps(algorithm), *_user_sources(algorithm)]
    return digest(package_hash(), library_versions(), *own)


def _user_sources(algorithm: Algorithm) -> list[bytes]:
    """Every module that the stages can reach and that is not installed, such as a helper file."""
    installed = (sys.prefix, sys.base_prefix, site.getusersitepackages(), str(_PACKAGE))
    waiting = [getattr(stage.function, "__globals__", {}) for stage in algorithm.stages.values()]
    files: set[str] = set()
    while waiting:
        for value in list(waiting.pop().values()):
            name = (
                value.__name__ if isinstance(value, type(sys)) else getattr(value, "__module__", "")
            )
            module = sys.modules.get(name) if isinstance(name, str) else None
            file = getattr(module, "__file__", None) or ""
            if file.endswith(".py") and file not in files and not file.startswith(installed):
                files.add(file)
                waiting.append(vars(module))
    return [Path(file).read_bytes() for file in sorted(files) if Path(file).is_file()]
