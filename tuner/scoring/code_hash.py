"""Hashes of code, so that stored scores never outlive the code that made them."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from weakref import WeakKeyDictionary

from tuner._hashing import digest
from tuner._types import Params
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.pipeline import Pipeline
from tuner.algorithms.time_limit import after, long_after_start, programs_limited_to
from tuner.algorithms.watching import content_hash, is_installed, watching
from tuner.errors import MachineError, TunerError
from tuner.estimators.registry import is_built_in
from tuner.model.signals import Signals
from tuner.scoring.isolation import call_isolated, is_isolated, seconds_taken
from tuner.scoring.state import Extents, State
from tuner.search.space import Space

_PACKAGE = Path(__file__).parents[1]
_PROBE_WINDOWS = 60
#: A position in each range. It avoids the middle and the ends, where defaults often lie.
_PROBE_POSITION = 0.7


@dataclass(frozen=True)
class _Seen:
    """Running changes an algorithm's memory, and it may open a file only the first time."""

    first_state: str
    last_state: str
    caches: Extents
    files: set[str]


_seen: WeakKeyDictionary[Algorithm, _Seen] = WeakKeyDictionary()


@cache
def library_versions() -> dict[str, str]:
    """Of the libraries that a result depends on."""
    return {name: version(name) for name in ("numpy", "scipy", "numba", "deap", "optuna", "cmaes")}


@cache
def package_hash() -> str:
    return digest(*(file.read_text("utf-8") for file in sorted(_PACKAGE.rglob("*.py"))))


def code_hash(
    algorithm: Algorithm,
    start: Params,
    space: Space,
    signals: Iterable[Signals],
    delayed: bool,
    timeout_s: float | None = 0,
) -> str:
    """Covers this package, its libraries, and the user's code with the data that it reads.

    No list of files is complete, so the user's code is also known by what it gives on a little of
    `signals`: with `start`, and with one other point of `space`.
    """
    own = ""
    if not is_built_in(algorithm):
        whole = min(signals, key=lambda each: each.fingerprint)
        first = int(whole.usable.argmax())
        opening = whole.cut(first, min(first + _PROBE_WINDOWS, whole.n_windows))
        others = [space.decode([_PROBE_POSITION] * len(space.free), start)] if space.free else []
        both, alone = (
            partial(_own_hash, algorithm, candidates, opening, delayed)
            for candidates in ([start, *others], [start])
        )
        if is_isolated(algorithm, timeout_s):
            own = _isolated(both, alone, timeout_s)
        else:
            with programs_limited_to(timeout_s):
                own = both()
    return digest(package_hash(), library_versions(), algorithm.name, algorithm.source_hash, own)


def _isolated(both: Callable[[], str], alone: Callable[[], str], timeout_s: float | None) -> str:
    """Hashes in a child process. If `both` points fail to run, the start is tried `alone`."""
    limit = after(timeout_s) if timeout_s else long_after_start(cache(lambda: seconds_taken(alone)))
    for function, overdue in ((both, limit), (alone, after(timeout_s))):
        try:
            return call_isolated(function, overdue)
        except MachineError:
            raise
        except TunerError:
            continue
    return os.urandom(16).hex()


def _own_hash(
    algorithm: Algorithm, candidates: Sequence[Params], opening: Signals, delayed: bool
) -> str:
    probe = partial(_probe, algorithm, candidates, opening, delayed)
    try:
        # Firmware and programs run in processes of their own, which cannot be watched.
        return probe() if algorithm.is_program else _watched(algorithm, probe)
    except RecursionError:  # What cannot be hashed shares scores with nothing.
        return os.urandom(16).hex()


def _probe(
    algorithm: Algorithm, candidates: Sequence[Params], opening: Signals, delayed: bool
) -> str:
    outputs = []
    for params in candidates:
        try:
            with warnings.catch_warnings(action="ignore"):
                algorithm.check_together(params)
                bpm = Pipeline(algorithm, params, delayed=delayed).raw_bpm(opening)
            outputs.append(bpm.round(3).tolist())
        except MachineError:
            raise
        except Exception as error:  # The study reports it, if it meets it too.
            outputs.append(type(error).__name__)
    return digest(outputs)


def _watched(algorithm: Algorithm, probe: Callable[[], str]) -> str:
    """From what it holds in memory, the files that it names, reads or imports, and its output."""
    seen = _seen.get(algorithm)
    if seen and seen.last_state != State(algorithm, seen.caches).hash:
        seen = None
    before, modules = State(algorithm), set(sys.modules)
    for function in before.memoised:
        function.cache_clear()  # Or it would not open its files again.
    with watching() as opened:
        output = probe()
    imported = (getattr(sys.modules[name], "__file__", "") for name in set(sys.modules) - modules)
    files = opened.read | {file for file in imported if file and not is_installed(file)}
    if seen:
        files |= seen.files
    else:
        files |= {str(Path(name).absolute()) for name in before.names if content_hash(name)}
    files -= opened.written
    first_state = seen.first_state if seen else before.hash
    caches = before.grown() | (seen.caches if seen else {})
    _seen[algorithm] = _Seen(first_state, State(algorithm, caches).hash, caches, files)
    contents = ((Path(file).name, content_hash(file)) for file in files)
    return digest(first_state, output, sorted(each for each in contents if each[1]))
