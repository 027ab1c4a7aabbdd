"""Running tasks on a Dask scheduler whose workers share no files with us."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import cloudpickle
from distributed import Client, KilledWorker, Worker, WorkerPlugin, as_completed, get_worker

from tuner.errors import TunerError
from tuner.scoring import remote
from tuner.scoring.code_hash import package_hash
from tuner.scoring.disk_cache import DiskCache
from tuner.scoring.runner import Runner

_CONNECT_TIMEOUT_S = 5
_WORKER_TIMEOUT_S = 30


class _SetupPlugin(WorkerPlugin):
    """Sends the setup to the workers. Dask gives a plugin to each worker, even a later one."""

    def __init__(self, payload: bytes) -> None:
        self.payload = payload

    def setup(self, worker: Worker) -> None:
        self.disk = DiskCache.create()
        self.disk.write(remote.SETUP, cloudpickle.loads(self.payload))
        self.payload = b""

    def teardown(self, worker: Worker) -> None:
        self.disk.remove()
        remote.forget_ended()


class Cluster:
    """A connection whose workers hold the payload, a pickled `Setup`, until it is closed."""

    def __init__(self, address: str, payload: bytes) -> None:
        self._token = uuid.uuid4().hex
        try:
            self._client = Client(address, timeout=_CONNECT_TIMEOUT_S)
        except (OSError, ValueError) as error:
            raise TunerError(
                f"No Dask scheduler answers at {address} ({error}). "
                "Start one with `dask scheduler`, or leave out --scheduler."
            ) from error
        try:
            self._client.wait_for_workers(1, timeout=_WORKER_TIMEOUT_S)
            self._client.register_plugin(_SetupPlugin(payload), name=self._token)
        except Exception as error:
            self.close()
            if isinstance(error, TimeoutError):
                raise TunerError(
                    f"The scheduler at {address} has no workers. Start one: dask worker {address}"
                ) from error
            raise TunerError(
                f"The workers at {address} cannot load the study ({error}). Install the same "
                "version of ppg-tuner on every worker, and the packages that the algorithm "
                "imports."
            ) from error
        self.size = int(sum(self._client.nthreads().values()))

    def start(
        self, function: Callable[[Runner, Any], Any], tasks: Sequence[tuple[int, Any]]
    ) -> Iterator[tuple[int, Any]]:
        """Yields (task index, output) as tasks finish. Dask reruns the tasks of a lost worker."""
        submit, shared = self._client.submit, (self._token, package_hash())
        # Each task is pickled, so that Dask does not search through it for Dask keys.
        futures = [
            submit(_run, *shared, place, function, cloudpickle.dumps(task), pure=False)
            for place, task in tasks
        ]
        return _outputs(as_completed(futures))

    def close(self) -> None:
        with suppress(OSError, ValueError, KeyError):
            self._client.unregister_worker_plugin(self._token)
        self._client.close()


def _outputs(futures: Any) -> Iterator[tuple[int, Any]]:
    try:
        for future in futures:
            yield future.result()
            future.release()
    except KilledWorker as error:
        raise TunerError(f"Workers keep dying: {error} Finished work is kept.") from error


def _run(
    token: str, source_hash: str, place: int, function: Callable[[Runner, Any], Any], task: bytes
) -> tuple[int, Any]:
    plugin = get_worker().plugins[token]
    assert isinstance(plugin, _SetupPlugin)
    return remote.run(plugin.disk.folder, source_hash, place, function, cloudpickle.loads(task))
