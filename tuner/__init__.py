"""Tune heart-rate algorithms for wrist PPG under motion, and validate them on unseen people.

Only what `__all__` lists is public. Each name is imported when first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tuner._version import __version__

if TYPE_CHECKING:
    from tuner.algorithms.algorithm import Algorithm, algorithm
    from tuner.algorithms.parameter import Parameter
    from tuner.api.checking import check_algorithm
    from tuner.api.embedding import embed
    from tuner.api.estimating import estimate, restore
    from tuner.api.registering import register
    from tuner.api.scanning import scan
    from tuner.api.studies import compare, crossval, curve, evaluate, personalize, transfer, tune
    from tuner.errors import TunerError
    from tuner.model.dataset import Dataset
    from tuner.model.recording import Recording
    from tuner.model.signals import Signals
    from tuner.reading.loading import load
    from tuner.results.result import Result
    from tuner.search.genetic_settings import GeneticAlgorithm
    from tuner.simulation.simulator import simulate

__all__ = [
    "Algorithm", "Dataset", "GeneticAlgorithm", "Parameter", "Recording", "Result", "Signals",
    "TunerError", "__version__", "algorithm", "check_algorithm", "compare", "crossval", "curve",
    "embed", "estimate", "evaluate", "load", "personalize", "register", "restore", "scan",
    "simulate", "transfer", "tune",
]  # fmt: skip

_MODULES = {
    "algorithms.algorithm": ("Algorithm", "algorithm"),
    "api.checking": ("check_algorithm",),
    "algorithms.parameter": ("Parameter",),
    "api.embedding": ("embed",),
    "api.registering": ("register",),
    "api.scanning": ("scan",),
    "api.estimating": ("estimate", "restore"),
    "api.studies": ("compare", "crossval", "curve", "evaluate", "personalize", "transfer", "tune"),
    "model.dataset": ("Dataset",),
    "reading.loading": ("load",),
    "model.recording": ("Recording",),
    "model.signals": ("Signals",),
    "simulation.simulator": ("simulate",),
    "search.genetic_settings": ("GeneticAlgorithm",),
    "errors": ("TunerError",),
    "results.result": ("Result",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"tuner.{module}"), name)
    raise AttributeError(f"module 'tuner' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
