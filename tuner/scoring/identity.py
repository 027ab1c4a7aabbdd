"""Hashes of code, so that stored scores never outlive the code that made them."""

import os
import warnings
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from weakref import WeakKeyDictionary

from tuner._hashing import digest
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.pipeline import Pipeline
from tuner.algorithms.watching import Opened, content_hash, watching
from tuner.estimators.registry import is_built_in
from tuner.scoring.state import Extents, State

_PACKAGE = Path(__file__).parents[1]
_TRIAL_S, _TRIAL_RATE_HZ = 20, 50


@dataclass(frozen=True)
class _Identity:
    """The hash of a user's algorithm, and what must stay as it is for the hash to hold."""

    hash: str
    state: str
    caches: Extents
    files: dict[str, str]
    environment: dict[str, str]

    def holds_for(self, algorithm: Algorithm) -> bool:
        return (
            self.environment == dict(os.environ)
            and all(content_hash(file) == content for file, content in self.files.items())
            and self.state == State(algorithm, self.caches).hash
        )


_identities: WeakKeyDictionary[Algorithm, _Identity] = WeakKeyDictionary()


@cache
def library_versions() -> dict[str, str]:
    """Of the libraries that a result depends on."""
    return {name: version(name) for name in ("numpy", "scipy", "numba", "deap", "optuna", "cmaes")}


@cache
def package_hash() -> str:
    return digest(*(file.read_text("utf-8") for file in sorted(_PACKAGE.rglob("*.py"))))


def code_hash(algorithm: Algorithm) -> str:
    """Covers this package, its libraries, and the user's code with the data that it reads."""
    own = "" if is_built_in(algorithm) else _own_hash(algorithm)
    return digest(package_hash(), library_versions(), algorithm.name, own)


def _own_hash(algorithm: Algorithm) -> str:
    if algorithm.may_be_silent:  # Firmware or a program, whose description lists all its files.
        return algorithm.source_hash
    try:
        if algorithm not in _identities or not _identities[algorithm].holds_for(algorithm):
            _identities[algorithm] = _identify(algorithm)
    except RecursionError:  # What cannot be hashed shares scores with nothing.
        return os.urandom(16).hex()
    return _identities[algorithm].hash


def _identify(algorithm: Algorithm) -> _Identity:
    """From what it holds before a trial run, the files that it names or reads, and its output."""
    before = State(algorithm)
    for function in before.memoised:
        function.cache_clear()  # Or it would not open its files again.
    output, opened = _trial_run(algorithm)
    named = {str(Path(name).absolute()) for name in before.names if content_hash(name)}
    files = {file: content_hash(file) for file in (named | opened.read) - opened.written}
    contents = sorted((Path(file).name, content) for file, content in files.items() if content)
    caches = before.grown()
    return _Identity(
        digest(before.hash, output, contents),
        State(algorithm, caches).hash,
        caches,
        files,
        dict(os.environ),
    )


def _trial_run(algorithm: Algorithm) -> tuple[str, Opened]:
    from tuner.simulation.simulator import simulate_session

    signals = simulate_session(duration_s=_TRIAL_S, rate_hz=_TRIAL_RATE_HZ)[0].signals
    with warnings.catch_warnings(action="ignore"), watching() as opened:
        try:
            bpm = Pipeline(algorithm, algorithm.defaults).raw_bpm(signals)
        except Exception as error:  # The study reports it, if it happens on real signals too.
            return type(error).__name__, opened
    return str(bpm.round(3).tolist()), opened
