"""One clip's tracks, and their errors on any span of it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tuner._types import Floats, Ints
from tuner.dsp._jit import kernel
from tuner.model.recording import Recording
from tuner.model.signals import Signals
from tuner.profiles.conditions import conditions
from tuner.scoring.cases import Case, Clip
from tuner.scoring.metrics import span_sums

UNKNOWN, FAILED = -1, -2


class Ledger:
    """Candidates are known by their numbers."""

    def __init__(self, clip: Clip, signals: Signals, track_type: type, room: int) -> None:
        self.clip, self.signals = clip, signals
        self.failures: dict[int, str] = {}
        self._rows = np.full(0, UNKNOWN)
        # Room that is never written takes no memory.
        self._tracks: Floats = np.empty((room, signals.n_windows), track_type)
        self._count = 0
        self._references: dict[str, Floats] = {}
        self._sums: dict[Case, Floats] = {}

    @cached_property
    def condition(self) -> Ints:
        return conditions(self.signals)

    def rows(self, numbers: Ints) -> Ints:
        """Where each candidate's track is; or `UNKNOWN`, or `FAILED`."""
        try:
            return self._rows[numbers]
        except IndexError:
            more = np.full(2 * int(numbers.max()) + 1 - self._rows.size, UNKNOWN)
            self._rows = np.concatenate([self._rows, more])
            return self._rows[numbers]

    def add(self, numbers: Sequence[int], bpm: Floats, failures: dict[int, str]) -> None:
        self.rows(np.array([*numbers, *failures], dtype=np.intp))
        first, self._count = self._count, self._count + len(numbers)
        if self._count > len(self._tracks):
            larger = np.empty((2 * self._count, self.signals.n_windows), self._tracks.dtype)
            larger[:first] = self._tracks[:first]
            self._tracks = larger
        self._tracks[first : self._count] = bpm
        self._rows[list(numbers)] = np.arange(first, self._count)
        self._rows[list(failures)] = FAILED
        self.failures |= failures

    def tracks(self, numbers: Ints, case: Case | None = None) -> Floats:
        """(candidates, windows), of those that have one; over the case's span if one is given."""
        span = slice(case.first, case.stop) if case else slice(None)
        return self._tracks[self.rows(numbers), span]

    def reference_bpm(self, case: Case, recording: Recording) -> Floats:
        """For all of the clip's windows."""
        if case.fingerprint not in self._references:
            self._references[case.fingerprint] = self.clip.reference_bpm(recording, self.signals)
        return self._references[case.fingerprint]

    def sums(self, numbers: Ints, case: Case, reference_bpm: Floats) -> Floats:
        """See `span_sums`. They are zero for a candidate with no track."""
        known = self._sums.get(case, np.zeros((1, 3, 5)))
        if len(known) <= self._count:
            new = self._tracks[len(known) - 1 : self._count]
            added = span_sums(new, reference_bpm, self.condition, case.first, case.stop)
            known = self._sums[case] = np.concatenate([known, added])
        return known[np.maximum(self.rows(numbers) + 1, 0)]

    def voted_sums(self, committees: Sequence[Ints], case: Case, reference_bpm: Floats) -> Floats:
        """(conditions, 5) for the vote of each condition's committee."""
        rows = self.rows(np.concatenate(committees))
        edges = np.cumsum([0, *map(len, committees)])
        # An estimate from before the span may still be held in it.
        voted = _votes(self._tracks, rows, edges, self.condition, case.first, case.stop)
        return np.asarray(span_sums(voted, reference_bpm, self.condition, case.first, case.stop)[0])


@kernel
def _votes(
    tracks: Floats, rows: Ints, edges: Ints, condition: Ints, first: int, stop: int
) -> Floats:
    """(1, windows): `profiles.running.vote`, from the last reading at or before `first` on."""
    voted = np.full((1, tracks.shape[1]), np.nan, tracks.dtype)
    values = np.empty(rows.size, tracks.dtype)
    for window in range(stop - 1, -1, -1):
        begin, end, given = edges[condition[window]], edges[condition[window] + 1], 0
        for row in rows[begin:end]:
            value = tracks[max(row, 0), window]
            if row >= 0 and not np.isnan(value):
                place = given
                while place > 0 and values[place - 1] > value:
                    values[place] = values[place - 1]
                    place -= 1
                values[place] = value
                given += 1
        if 2 * given >= end - begin:
            voted[0, window] = values[(given - 1) // 2]
            if window <= first:
                break
    return voted
