"""Running a study's tasks on all cores or on a cluster. Results never depend on where."""

import json
import logging
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

import cloudpickle
import numpy as np
from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from joblib.externals.loky import BrokenProcessPool
from threadpoolctl import threadpool_limits

from tuner._hashing import digest
from tuner._progress import progress_bar
from tuner._types import Floats, Params
from tuner.errors import TunerError
from tuner.scoring import remote
from tuner.scoring.cases import Case
from tuner.scoring.identity import package_hash
from tuner.scoring.scorer import Scorer, Scores, Setup
from tuner.scoring.store import ScoreStore

Task = TypeVar("Task")
Output = TypeVar("Output")
_log = logging.getLogger("tuner")
_MOST_DEATHS_IN_A_ROW = 3
# Below these, starting workers or calling them costs more than it saves.
_WORTH_STARTING_S, _WORTH_CALLING_S = 3.0, 0.08


@dataclass(frozen=True)
class Resources:
    """Where work runs and is kept. `jobs` of None or -1 is all cores."""

    jobs: int | None = None
    scheduler: str | None = None
    store_path: Path | None = None
    progress: bool = False
    #: Work for this process to do once, while it would only wait for the workers.
    meanwhile: Callable[[], None] | None = None


class Workers:
    """A context in which `function(scorer, task)` runs for many tasks."""

    def __init__(self, setup: Setup, resources: Resources) -> None:
        self._setup, self._resources = setup, resources
        self._store = ScoreStore(resources.store_path)
        self._scorer = Scorer(setup, self._store)
        with parallel_config(backend="loky"):  # It gives 1 where processes cannot be started.
            self._jobs: int = effective_n_jobs(resources.jobs or -1)
        self._pool_size, self._meanwhile = 2, resources.meanwhile
        self._exits = ExitStack()
        self._token = ""
        self._pool_options: dict[str, Any] = {}
        self._spent_here_s = self._seconds_per_score = 0.0

    def __enter__(self) -> Self:
        with ExitStack() as exits:
            exits.callback(self._store.close)
            exits.callback(self._scorer.cache.clear)
            # Threaded linear algebra rounds differently.
            exits.enter_context(threadpool_limits(1))
            if self._resources.scheduler:
                self._token = exits.enter_context(self._cluster(self._resources.scheduler))
                self._jobs = effective_n_jobs(-1)
            self._exits = exits.pop_all()
        return self

    def __exit__(self, *details: Any) -> None:
        self._exits.__exit__(*details)

    def run(
        self, function: Callable[[Scorer, Task], Any], tasks: Sequence[Task], label: str
    ) -> list[Any]:
        """Each task's output, which must suit JSON and is stored under the task's `repr`.

        Several tasks go to a worker each. A single one runs here, and shares out its batches.
        """
        setup = self._setup
        keys = [digest(setup.code_hash, setup.delayed, function.__name__, task) for task in tasks]
        outputs = {key: self._store.get(key) for key in keys}
        waiting = {key: task for key, task in zip(keys, tasks, strict=True) if not outputs[key]}
        if done := len(outputs) - len(waiting):
            _log.info(f"{label}: {done} of {len(outputs)} come from stored scores.")
        waiting_keys, todo = list(waiting), list(waiting.values())
        in_pool = self._jobs > 1 and len(todo) > 1
        self._scorer.source = self._shared_out if self._jobs > 1 else self._scorer.compute
        with progress_bar(label, len(todo), shown=self._resources.progress) as advance:
            for place, output in (self._in_pool if in_pool else self._here)(function, todo):
                outputs[waiting_keys[place]] = encoded = json.dumps(output).encode()
                self._store.put(waiting_keys[place], encoded)
                advance()
        return [json.loads(outputs[key] or b"") for key in keys]

    def estimate(self, tasks: Sequence[tuple[Params, Case]]) -> list[dict[str, Floats] | str]:
        """For each task its columns, or why there are none."""
        # Tasks on one case go together, since they mostly share its costly stages.
        by_case: dict[Case, list[Params]] = {}
        for params, case in tasks:
            by_case.setdefault(case, []).append(params)
        groups, outputs, began = list(by_case.items()), {}, time.perf_counter()
        while groups and not (self._jobs > 1 and self._token):
            outputs[groups[0][0]] = _columns(self._scorer, groups[0])
            del groups[0]
            remaining_s = (time.perf_counter() - began) / len(outputs) * len(groups)
            if self._jobs > 1 and len(outputs) > 1 and remaining_s > 2 * _WORTH_STARTING_S:
                break
        outputs |= {groups[place][0]: output for place, output in self._in_pool(_columns, groups)}
        return [outputs[case].pop(0) for _, case in tasks]

    def _here(
        self, function: Callable[[Scorer, Task], Output], tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Output]]:
        return enumerate(function(self._scorer, task) for task in tasks)

    def _in_pool(
        self, function: Callable[[Scorer, Task], Output], tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Output]]:
        waiting, deaths = dict(enumerate(tasks)), 0
        while waiting:
            pool = self._pool(len(waiting))
            calls = [
                delayed(remote.run)(self._token, package_hash(), place, function, task)
                for place, task in waiting.items()
            ]
            try:
                outputs, chore, self._meanwhile = pool(calls), self._meanwhile, None
                if chore:
                    chore()
                for place, output in outputs:
                    del waiting[place]
                    deaths = 0
                    yield place, output
            except BrokenProcessPool as error:
                if (deaths := deaths + 1) >= _MOST_DEATHS_IN_A_ROW:
                    raise TunerError(
                        "Workers keep dying, from a crash in the algorithm or too little memory. "
                        "Finished work is kept. Try a lower --cache-mb, or --jobs 1."
                    ) from error
                _log.warning("A worker died. Its work is run again.")

    def _pool(self, n_tasks: int) -> Parallel:
        if not self._token:
            payload = self._payload()
            self._token = digest(payload)
            self._pool_options = {
                "backend": "loky",
                "max_nbytes": None,
                "initializer": remote.start_local,
                "initargs": (self._token, payload, self._resources.store_path, os.getpid()),
            }
        # A worker with no task would only take memory.
        self._pool_size = max(self._pool_size, min(self._jobs, n_tasks))
        return Parallel(
            self._pool_size,
            return_as="generator_unordered",
            batch_size=1,
            pre_dispatch="all",
            **self._pool_options,
        )

    def _shared_out(self, candidates: Sequence[Params], cases: Sequence[Case]) -> Scores:
        n_scores = len(candidates) * len(cases)
        is_slow = self._seconds_per_score * n_scores > _WORTH_CALLING_S
        is_slow &= self._spent_here_s > _WORTH_STARTING_S
        if self._resources.scheduler or is_slow:
            pieces = _pieces(candidates, cases, self._jobs)
            flat = [piece for row in pieces for piece in row]
            timed = iter(out for _, out in sorted(self._in_pool(_timed, flat), key=lambda o: o[0]))
            table = [[next(timed) for _ in row] for row in pieces]
        else:
            table = [[_timed(self._scorer, (candidates, cases))]]
            self._spent_here_s += table[0][0][1]
        self._seconds_per_score = sum(seconds for row in table for _, seconds in row) / n_scores
        rows = [Scores.side_by_side([scores for scores, _ in row]) for row in table]
        return Scores(
            np.vstack([row.mae for row in rows]),
            np.vstack([row.lost_share for row in rows]),
            [failure for row in rows for failure in row.failures],
        )

    def _payload(self) -> bytes:
        try:
            return bytes(cloudpickle.dumps(self._setup))
        except Exception as error:
            raise TunerError(
                f"{self._setup.algorithm.name} cannot be sent to workers: {error}. "
                "Open files and locks inside its functions, or use --jobs 1."
            ) from error

    def _cluster(self, address: str) -> Any:
        try:
            from tuner.scoring.cluster import on_cluster
        except ImportError as error:
            raise TunerError(
                "--scheduler needs Dask. Install the extra ppg-tuner[dask]."
            ) from error
        return on_cluster(address, self._payload())


Piece = tuple[Sequence[Params], Sequence[Case]]


def _pieces(candidates: Sequence[Params], cases: Sequence[Case], count: int) -> list[list[Piece]]:
    """A batch as a grid of about `count` pieces. Cases split first, to share costly stages."""
    across = min(count, len(cases))
    down = min(-(-count // across), len(candidates))
    return [[(some, part) for part in _split(cases, across)] for some in _split(candidates, down)]


def _split(items: Sequence[Task], count: int) -> list[Sequence[Task]]:
    return [items[len(items) * i // count : len(items) * (i + 1) // count] for i in range(count)]


def _timed(scorer: Scorer, piece: Piece) -> tuple[Scores, float]:
    began = time.perf_counter()
    return scorer.compute(*piece), time.perf_counter() - began


def _columns(scorer: Scorer, group: tuple[Case, list[Params]]) -> list[dict[str, Floats] | str]:
    return [scorer.columns(params, group[0]) for params in group[1]]
