"""Connecting joblib to a Dask scheduler whose workers share no files with us."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from distributed import Client, KilledWorker, Worker, WorkerPlugin
from joblib import parallel_config
from joblib._dask import DaskDistributedBackend

from tuner.errors import TunerError
from tuner.scoring import remote

_CONNECT_TIMEOUT_S = 5
_WORKER_TIMEOUT_S = 30


class _Delivery(WorkerPlugin):
    """The scheduler hands a plugin to every worker once, also to one that joins later."""

    def __init__(self, token: str, payload: bytes) -> None:
        self.token, self.payload = token, payload

    def setup(self, worker: Worker) -> None:
        remote.receive(self.token, self.payload)

    def teardown(self, worker: Worker) -> None:
        remote.forget(self.token)


class _AlwaysRemote(DaskDistributedBackend):  # type: ignore[misc]
    """With one worker left, joblib would run the tasks in this process."""

    def effective_n_jobs(self, n_jobs: int) -> int:
        return max(2, int(sum(self.client.nthreads().values())))


@contextmanager
def on_cluster(address: str, payload: bytes) -> Iterator[str]:
    """Make Dask joblib's backend. Yields the token under which workers hold the payload."""
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise TunerError(
            f"No Dask scheduler answers at {address} ({error}). "
            "Start one with `dask scheduler`, or leave out --scheduler."
        ) from error
    token = uuid.uuid4().hex
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_TIMEOUT_S)
        except TimeoutError as error:
            raise TunerError(
                f"The scheduler at {address} has no workers. Start one: dask worker {address}"
            ) from error
        client.register_plugin(_Delivery(token, payload), name=token)
        try:
            with parallel_config(backend=_AlwaysRemote(client=client)):
                yield token
        except KilledWorker as error:
            raise TunerError(f"Workers keep dying: {error} Finished work is kept.") from error
        finally:
            with suppress(OSError):
                client.unregister_worker_plugin(token)
