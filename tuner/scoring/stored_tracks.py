"""Storing tracks in batches. Failures are not stored, because the machine may have caused them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from tuner._hashing import digest
from tuner._types import Params
from tuner.scoring.examples import Segment
from tuner.scoring.runner import Setup, Tracks
from tuner.scoring.storage import Storage


class StoredTracks:
    """An entry's key lists its candidates' hashes. `candidates` are by number, and may grow."""

    def __init__(self, setup: Setup, storage: Storage, candidates: Sequence[Params]) -> None:
        self._setup, self._storage, self._candidates = setup, storage, candidates
        self._hashes: dict[int, str] = {}
        #: For each segment and candidate's hash, the key and the row of what earlier studies left.
        self._places: dict[Segment, dict[str, tuple[str, int]]] = {}

    def put(self, batch: Iterable[Tracks]) -> None:
        self._storage.put(
            (
                self._scope(tracks.segment),
                " ".join(map(self._hash, tracks.numbers)),
                bytes([tracks.has_more_columns]) + tracks.bpm.tobytes(),
            )
            for tracks in batch
            if tracks.numbers
        )

    def take(self, wanted: Mapping[Segment, Sequence[int]]) -> Iterator[Tracks]:
        """Those of the wanted tracks that earlier studies stored."""
        for segment, numbers in wanted.items():
            if segment not in self._places:
                keys = sorted(self._storage.keys(self._scope(segment)))
                self._places[segment] = {
                    each: (key, row) for key in keys for row, each in enumerate(key.split())
                }
            rows_by_key = defaultdict[str, dict[int, int]](dict)
            for number in numbers if self._places[segment] else ():
                if place := self._places[segment].get(self._hash(number)):
                    rows_by_key[place[0]][number] = place[1]
            for key, rows in rows_by_key.items():
                if stored := self._storage.get(self._scope(segment), key):
                    flat = np.frombuffer(stored[1:], np.dtype(self._setup.track_type).str)
                    bpm = flat.reshape(len(key.split()), -1)[list(rows.values())]
                    yield Tracks(segment, list(rows), bpm, {}, bool(stored[0]))

    def drop_quick_ones(self) -> None:
        """Deletes a built-in algorithm's tracks. They were stored only to resume after a kill."""
        if self._setup.is_built_in and self._setup.has_cheap_stage:
            self._storage.remove(map(self._scope, self._places))

    def _hash(self, number: int) -> str:
        if number not in self._hashes:
            self._hashes[number] = digest(self._candidates[number])[:16]
        return self._hashes[number]

    def _scope(self, segment: Segment) -> str:
        setup = self._setup
        return digest(setup.code_hash, setup.delayed, setup.track_type.__name__, segment)
