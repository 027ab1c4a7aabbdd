"""Algorithms by name."""

import os
from importlib import import_module

from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.user_file import load_from_file
from tuner.errors import TunerError, suggest

_BUILT_IN = {
    "cumspec": ("cumspec", "CUMSPEC"),
    "lms-newton": ("lms_newton", "LMS_NEWTON"),
    "osc-anf": ("osc_anf", "OSC_ANF"),
    "cpc": ("cpc", "CPC"),
    "hsum": ("hsum", "HSUM"),
    "hsum-tracked": ("hsum", "HSUM_TRACKED"),
    "hmm": ("hmm.tracker", "HMM"),
}
BUILT_IN_NAMES = tuple(_BUILT_IN)


def get_algorithm(name: str | os.PathLike[str] | Algorithm) -> Algorithm:
    """A built-in algorithm by its name, or the user's own as `file.py:name` or `file.toml`."""
    if isinstance(name, Algorithm):
        return name
    name = os.fspath(name)
    if name.lower().endswith(".toml"):
        from tuner.firmware.program import load_program

        return load_program(name)
    if built_in := _BUILT_IN.get(name.lower().replace("_", "-")):
        module, attribute = built_in
        found: Algorithm = getattr(import_module(f"tuner.estimators.{module}"), attribute)
        return found
    if ":" in name or name.endswith(".py"):
        return load_from_file(name)
    raise TunerError(
        f"There is no algorithm '{name}'. {suggest(name, _BUILT_IN)} Name your own as "
        "file.py:name, or firmware by the .toml file that describes it."
    )


def is_built_in(algorithm: Algorithm) -> bool:
    return algorithm.name in _BUILT_IN and get_algorithm(algorithm.name) is algorithm
