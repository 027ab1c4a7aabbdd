"""Stage outputs kept in memory, within a limit."""

import sys
import time
from collections import OrderedDict
from collections.abc import Collection
from typing import Any

from tuner.algorithms.pipeline import arrays_in
from tuner.scoring.disk_cache import DiskCache

DEFAULT_CACHE_MB = 256
_WORTH_WRITING_S = 0.005
_ENTRY_OVERHEAD_BYTES = 600


class StageCache:
    """A least-recently-used cache of the outputs of one algorithm's stages.

    A stage in `volatile` hardly ever runs with the same constants twice, so only its latest output
    for each signal is kept. Outputs of the other stages that were slow to compute are also written
    to `disk`, for other workers and for when memory runs out.
    """

    def __init__(
        self,
        limit_mb: float = DEFAULT_CACHE_MB,
        volatile: Collection[str] = (),
        disk: DiskCache | None = None,
    ) -> None:
        self._disk = disk
        self._missed_at: dict[str, float] = {}
        self.limit_bytes = int(limit_mb * 2**20)
        self.size_bytes = 0
        self._volatile = frozenset(volatile)
        self._entries: OrderedDict[tuple[str, str, str], tuple[str, Any, int]] = OrderedDict()

    def get(self, signals: str, stage: str, setting: str) -> Any:
        slot = self._slot(signals, stage, setting)
        entry = self._entries.get(slot)
        if entry is not None and entry[0] == setting:
            self._entries.move_to_end(slot)
            return entry[1]
        if self._disk is None or stage in self._volatile:
            return None
        self._missed_at[stage] = time.perf_counter()
        if (output := self._disk.get(slot)) is not None:
            self._keep(slot, setting, output)
        return output

    def put(self, signals: str, stage: str, setting: str, output: Any) -> None:
        slot = self._slot(signals, stage, setting)
        began = self._missed_at.pop(stage, None)
        if self._disk and began and (work_s := time.perf_counter() - began) > _WORTH_WRITING_S:
            self._disk.put(slot, output, work_s)
        self._keep(slot, setting, output)

    def _keep(self, slot: tuple[str, str, str], setting: str, output: Any) -> None:
        if slot in self._entries:
            self.size_bytes -= self._entries.pop(slot)[2]
        size_bytes = _size_bytes(output)
        if size_bytes > self.limit_bytes:
            return
        while self.size_bytes + size_bytes > self.limit_bytes:
            self.size_bytes -= self._entries.popitem(last=False)[1][2]
        self._entries[slot] = (setting, output, size_bytes)
        self.size_bytes += size_bytes

    def _slot(self, signals: str, stage: str, setting: str) -> tuple[str, str, str]:
        return signals, stage, "" if stage in self._volatile else setting


def _size_bytes(output: Any) -> int:
    # A view keeps its whole base alive, however small or overlapping the view is.
    owners = {}
    for array in arrays_in(output):
        owner: Any = array
        while hasattr(getattr(owner, "base", None), "__array_interface__"):
            owner = owner.base
        owners[id(owner)] = getattr(owner, "nbytes", array.nbytes)
    return _ENTRY_OVERHEAD_BYTES + (sum(owners.values()) if owners else sys.getsizeof(output))
