"""Running a study's tasks in this process, on all cores or on a cluster, with the same results."""

import logging
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

import cloudpickle
from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from joblib.externals.loky import BrokenProcessPool
from threadpoolctl import threadpool_limits

from tuner._hashing import digest
from tuner.errors import MachineError, TunerError
from tuner.scoring import remote
from tuner.scoring.code_hash import package_hash
from tuner.scoring.disk_cache import DiskCache
from tuner.scoring.runner import Runner, Setup

if TYPE_CHECKING:
    from tuner.scoring.cluster import Cluster

Task = TypeVar("Task")
Output = TypeVar("Output")
_log = logging.getLogger("tuner")
_MOST_DEATHS_IN_A_ROW = 3
# Below this, starting workers costs more than it saves.
_WORTH_STARTING_S = 3.0


@dataclass(frozen=True)
class Resources:
    """Where work runs and is kept. `jobs` of None or -1 is all cores."""

    jobs: int | None = None
    scheduler: str | None = None
    storage_path: Path | None = None
    progress: bool = False
    #: Work for this process to do once the first tasks are under way.
    meanwhile: Callable[[], None] | None = None
    #: Called with the share of the search that is done, from 0 to 1.
    on_progress: Callable[[float], None] | None = None


class Workers:
    """A context in which `function(runner, task)` runs for many tasks."""

    def __init__(self, setup: Setup, resources: Resources) -> None:
        self._setup, self._resources = setup, resources
        with parallel_config(backend="loky"):  # The count is 1 where processes cannot be started.
            self.count: int = effective_n_jobs(resources.jobs or -1)
        self._meanwhile = resources.meanwhile
        self._cluster: Cluster | None = None
        self._is_shared = False
        self._spent_here_s = 0.0

    def __enter__(self) -> Self:
        with ExitStack() as exits:
            study = self._resources.storage_path and (self._setup.code_hash, self._setup.delayed)
            try:
                self._disk = DiskCache.create(study)
            except OSError as error:
                raise MachineError(
                    f"No temporary folder can be made: {error}. Set TMPDIR."
                ) from error
            exits.callback(self._disk.remove)
            # Threaded linear algebra rounds differently.
            exits.enter_context(threadpool_limits(1))
            if self._resources.scheduler:
                self._cluster = self._connect(self._resources.scheduler)
                exits.callback(self._cluster.close)
                self.count, self._is_shared = self._cluster.size, True
            self.runner = Runner(self._setup, self._disk)
            self._exits = exits.pop_all()
        return self

    def __exit__(self, *details: Any) -> None:
        self.runner.close()
        del self.runner
        if isinstance(details[1], KeyboardInterrupt | SystemExit | MachineError):
            self._disk.leave()
        self._exits.__exit__(*details)

    def start_workers(self) -> None:
        """From now on, tasks go to the workers, if there is more than one."""
        if self._is_shared or self.count == 1:
            return
        with self._sending():
            self._disk.write(remote.SETUP, self._setup)
        self._is_shared = True
        # A user's module that an earlier study's workers imported may have been edited since.
        code = "" if self._setup.is_built_in else self._setup.code_hash
        self._environment_hash = digest(code, Path.cwd(), sys.path, _environment())

    def run(
        self, function: Callable[[Runner, Task], Output], tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Output]]:
        """Yields (task index, output) for each task, in any order.

        Tasks run in this process until there is enough work to be worth starting workers.
        """
        waiting = dict(enumerate(tasks))
        while waiting and not self._is_shared:
            self._run_meanwhile()
            place, began = next(iter(waiting)), time.perf_counter()
            output = function(self.runner, waiting.pop(place))
            self._spent_here_s += (seconds := time.perf_counter() - began)
            yield place, output
            # The first task also pays for loading the kernels.
            ahead_s = seconds * len(waiting) if place else 0.0
            if waiting and max(self._spent_here_s, ahead_s) > _WORTH_STARTING_S:
                self.start_workers()
        deaths = 0
        while waiting:
            try:
                outputs = (self._cluster or self).start(function, list(waiting.items()))
                self._run_meanwhile()
                for place, output in outputs:
                    del waiting[place]
                    deaths = 0
                    yield place, output
            except BrokenProcessPool as error:
                if (deaths := deaths + 1) >= _MOST_DEATHS_IN_A_ROW:
                    raise MachineError(
                        "Workers keep dying, from too little memory or a crash. Finished work is "
                        "kept. Try a lower --cache-mb. With a --timeout above 0, candidates run "
                        "in a separate process, so that a crash fails only that candidate."
                    ) from error
                _log.warning("A worker died. Its work is run again.")

    def start(
        self, function: Callable[[Runner, Any], Any], tasks: Sequence[tuple[int, Any]]
    ) -> Iterator[tuple[int, Any]]:
        """Yields (task index, output) from joblib's workers as tasks finish."""
        pool = Parallel(
            self.count,
            backend="loky",
            return_as="generator_unordered",
            batch_size=1,
            pre_dispatch="all",
            max_nbytes=None,
            initializer=remote.start_local,
            initargs=(os.getpid(), self._environment_hash),
        )
        call, shared = delayed(remote.run), (self._disk.folder, package_hash())
        return iter(pool([call(*shared, place, function, task) for place, task in tasks]))

    def _run_meanwhile(self) -> None:
        work, self._meanwhile = self._meanwhile, None
        if work:
            work()

    def _connect(self, address: str) -> "Cluster":
        try:
            from tuner.scoring.cluster import Cluster
        except ImportError as error:
            raise TunerError(
                "--scheduler needs Dask. Install the extra ppg-tuner[dask]."
            ) from error
        with self._sending():
            payload = cloudpickle.dumps(self._setup)
        return Cluster(address, payload)

    @contextmanager
    def _sending(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise MachineError(
                f"{self._disk.folder}: {error.strerror}. Free some space, or set TMPDIR."
            ) from error
        except Exception as error:
            raise TunerError(
                f"{self._setup.algorithm.name} cannot be sent to workers: {error}. If it keeps "
                "open files or locks, create them inside its functions. Or use --jobs 1."
            ) from error


def _environment() -> list[tuple[str, str]]:
    """The environment variables, without MLflow's and pytest's, which change by themselves."""
    return sorted(
        pair for pair in os.environ.items() if not pair[0].startswith(("MLFLOW", "PYTEST"))
    )
