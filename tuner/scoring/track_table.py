"""One segment's tracks, and their errors on any span of it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tuner._types import Floats, Ints
from tuner.model.recording import Recording
from tuner.model.signals import Signals
from tuner.profiles.conditions import conditions, motion_g
from tuner.profiles.voting import vote
from tuner.scoring.examples import Example, Segment
from tuner.scoring.metrics import span_sums

UNKNOWN, FAILED = -1, -2


class TrackTable:
    """A row for each candidate's track. Candidates are identified by their numbers."""

    def __init__(self, segment: Segment, signals: Signals, track_type: type, room: int) -> None:
        self.segment, self.signals = segment, signals
        self.failures: dict[int, str] = {}
        self._rows = np.full(0, UNKNOWN)
        # Rows that are never written use no physical memory.
        self._tracks: Floats = np.empty((room, signals.n_windows), track_type)
        self._count = 0
        self._references: dict[str, Floats] = {}
        self._sums: dict[Example, Floats] = {}

    @cached_property
    def condition(self) -> Ints:
        return conditions(self.signals)

    @cached_property
    def motion_g(self) -> Floats:
        return motion_g(self.signals)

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

    def tracks(self, numbers: Ints, example: Example | None = None) -> Floats:
        """(candidates, windows), of those that have one; over an example's span, if given."""
        span = slice(example.first, example.stop) if example else slice(None)
        return self._tracks[self.rows(numbers), span]

    def reference_bpm(self, example: Example, recording: Recording) -> Floats:
        """For all of the segment's windows."""
        if example.fingerprint not in self._references:
            self._references[example.fingerprint] = self.segment.reference_bpm(
                recording, self.signals
            )
        return self._references[example.fingerprint]

    def sums(self, numbers: Ints, example: Example, reference_bpm: Floats) -> Floats:
        """See `span_sums`. They are zero for a candidate with no track."""
        known = self._sums.get(example, np.zeros((1, 3, 5)))
        if len(known) <= self._count:
            new = self._tracks[len(known) - 1 : self._count]
            added = span_sums(new, reference_bpm, self.condition, example.first, example.stop)
            known = self._sums[example] = np.concatenate([known, added])
        return known[np.maximum(self.rows(numbers) + 1, 0)]

    def voted_track(self, committees: Sequence[Ints], example: Example) -> Floats:
        """The vote of each condition's committee, in the windows that scoring the example needs."""
        rows = [self.rows(numbers) for numbers in committees]
        return vote(self._tracks, rows, self.condition, example.first, example.stop)

    def voted_sums(
        self, committees: Sequence[Ints], example: Example, reference_bpm: Floats
    ) -> Floats:
        """(conditions, 5) for the vote of each condition's committee."""
        voted = self.voted_track(committees, example)
        sums = span_sums(voted[None], reference_bpm, self.condition, example.first, example.stop)
        return np.asarray(sums[0])
