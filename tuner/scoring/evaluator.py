"""Every track that a study has run. No candidate is run on a segment twice."""

from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from tuner._progress import Progress, progress
from tuner._types import Floats, Ints, Params, Value
from tuner.model.recording import Recording
from tuner.profiles.conditions import CONDITIONS
from tuner.profiles.profile import Profile, identity
from tuner.profiles.running import Columns, combine
from tuner.scoring.batches import by_candidate, by_segment
from tuner.scoring.examples import Example, Segment
from tuner.scoring.loss import Loss
from tuner.scoring.metrics import ERROR
from tuner.scoring.runner import Runner, Setup, Tracks
from tuner.scoring.storage import Storage
from tuner.scoring.stored_tracks import StoredTracks
from tuner.scoring.track_table import FAILED, UNKNOWN, TrackTable
from tuner.scoring.workers import Resources, Workers

Outcome = TypeVar("Outcome")
# Workers start at once for this many windows, or this many calls of a slow algorithm.
_MANY_WINDOWS, _MANY_CALLS = 500_000, 100


class Request(NamedTuple):
    """Candidates by number. Each is run on the segments in turn, until it fails on one."""

    numbers: Ints
    segments: Sequence[Segment]


#: A generator that pauses when it needs tracks, so that all searches' tracks are run together.
Pending: TypeAlias = Generator[Request, None, Outcome]


@contextmanager
def open_evaluator(
    setup: Setup, recordings: Mapping[str, Recording], resources: Resources
) -> Iterator["Evaluator"]:
    with (
        Workers(setup, resources) as workers,
        closing(Storage(resources.storage_path)) as storage,
        progress(shown=resources.progress, on_progress=resources.on_progress) as meter,
    ):
        yield (evaluator := Evaluator(setup, recordings, workers, storage, meter))
        evaluator.finish()


class Evaluator:
    """`recordings` are by fingerprint. Their references stay in this process."""

    def __init__(
        self,
        setup: Setup,
        recordings: Mapping[str, Recording],
        workers: Workers,
        storage: Storage,
        meter: Progress,
    ) -> None:
        self.setup, self.recordings, self.storage = setup, recordings, storage
        self.candidates: list[Params] = []
        self._workers, self._meter = workers, meter
        self._numbers: dict[object, int] = {}
        #: The numbers by `id` of the objects in `candidates`. This is quicker than hashing them.
        self._numbers_by_object: dict[int, int] = {}
        self._tables: dict[Segment, TrackTable] = {}
        self._stored = StoredTracks(setup, storage, self.candidates)
        self._windows: dict[Example, Ints] = {}
        self._voted: dict[str, dict[Example, Floats]] = {}
        self._losses: dict[tuple[Loss, Example], dict[int, float]] = {}
        self._perfect_losses: dict[tuple[Loss, Example], float] = {}
        self._room = 16
        self._has_more_columns = False

    def numbers(self, candidates: Iterable[Params]) -> Ints:
        known = self._numbers_by_object
        found = [known.get(id(params)) or self._number(params) for params in candidates]
        return np.array(found, dtype=np.intp)

    def table(self, segment: Segment) -> TrackTable:
        if segment not in self._tables:
            signals = segment.cut_from(self.setup.signals[segment.fingerprint])
            self._tables[segment] = TrackTable(segment, signals, self.setup.track_type, self._room)
        return self._tables[segment]

    def reference_bpm(self, example: Example) -> Floats:
        """For all windows of the example's segment, also outside its span."""
        return self.table(example.segment).reference_bpm(
            example, self.recordings[example.fingerprint]
        )

    def scored_reference_bpm(self, example: Example) -> Floats:
        """For all windows of the example's segment, with NaN outside its span."""
        whole, span = self.reference_bpm(example), slice(example.first, example.stop)
        reference_bpm = np.full(whole.size, np.nan)
        reference_bpm[span] = whole[span]
        return reference_bpm

    def windows(self, example: Example) -> Ints:
        """The number of scored windows in each condition."""
        if example not in self._windows:
            span = slice(example.first, example.stop)
            scored = ~np.isnan(self.reference_bpm(example)[span])
            condition = self.table(example.segment).condition[span]
            self._windows[example] = np.bincount(condition[scored], minlength=len(CONDITIONS))
        return self._windows[example]

    def sums(self, numbers: Ints, examples: Sequence[Example]) -> Floats:
        """(candidates, examples, conditions, 5); see `span_sums`."""
        each = [self.table(c.segment).sums(numbers, c, self.reference_bpm(c)) for c in examples]
        return np.stack(each, axis=1)

    def voted_errors(self, profile: Profile, examples: Sequence[Example]) -> Floats:
        """(examples, conditions) from its members' tracks. A row sums to the mean error."""
        committees = [np.sort(self.numbers(each)) for each in profile.by_condition]
        known = self._voted.setdefault(repr([each.tolist() for each in committees]), {})
        for example in (example for example in examples if example not in known):
            table, reference_bpm = self.table(example.segment), self.reference_bpm(example)
            sums = table.voted_sums(committees, example, reference_bpm)
            known[example] = sums[:, ERROR] / self.windows(example).sum()
        return np.array([known[example] for example in examples])

    def voted_mae(self, profile: Profile, examples: Sequence[Example]) -> float:
        return float(self.voted_errors(profile, examples).sum(axis=1).mean())

    def losses(self, loss: Loss, numbers: Ints, example: Example) -> Floats:
        """For each candidate. All of them must have a track."""
        known = self._losses.setdefault((loss, example), {})
        if new := [number for number in dict.fromkeys(numbers.tolist()) if number not in known]:
            reference_bpm = self.scored_reference_bpm(example)
            name = self.recordings[example.fingerprint].name
            for number, bpm in zip(
                new, self.table(example.segment).tracks(np.array(new)), strict=True
            ):
                known[number] = loss.of_track(bpm, reference_bpm, name)
        return np.array([known[number] for number in numbers.tolist()])

    def perfect_loss(self, loss: Loss, example: Example) -> float:
        if (key := (loss, example)) not in self._perfect_losses:
            self._perfect_losses[key] = loss.of_perfect(self.scored_reference_bpm(example))
        return self._perfect_losses[key]

    def voted_track(self, profile: Profile, example: Example) -> Floats:
        committees = [self.numbers(each) for each in profile.by_condition]
        return self.table(example.segment).voted_track(committees, example)

    def voted_loss(self, loss: Loss, profile: Profile, example: Example) -> float:
        bpm, name = self.voted_track(profile, example), self.recordings[example.fingerprint].name
        return loss.of_track(bpm, self.scored_reference_bpm(example), name)

    def run(self, profile: Profile, examples: Sequence[Example]) -> None:
        self.ensure([Request(self.numbers(profile.members), [e.segment for e in examples])])

    def calibrated(self, params: Params, examples: Sequence[Example]) -> dict[str, Value]:
        """The constants that the algorithm fits to the examples' references, and to no others."""
        references: dict[Segment, Floats] = {}
        for example in examples:
            whole, span = self.reference_bpm(example), slice(example.first, example.stop)
            references.setdefault(example.segment, np.full(whole.size, np.nan))[span] = whole[span]
        return self._workers.runner.calibrated(params, references)

    def expect(self, counts: Mapping[Segment, int]) -> None:
        """Prepare for the work to come. `counts` estimates the candidates for each segment."""
        windows = sum(segment.n_windows * count for segment, count in counts.items())
        self._meter.expect(windows)
        self._room = max([self._room, *counts.values()])
        is_slow = not self.setup.has_cheap_stage and sum(counts.values()) >= _MANY_CALLS
        if is_slow or windows >= _MANY_WINDOWS:
            self._workers.start_workers()

    def drive(self, works: Sequence[Pending[Outcome]]) -> Iterator[tuple[int, Outcome]]:
        """Yields (index, outcome) as generators end. Each round runs all their requests at once."""
        waiting = dict(enumerate(works))
        while waiting:
            requests = []
            for place, work in list(waiting.items()):
                try:
                    requests.append(next(work))
                except StopIteration as end:
                    del waiting[place]
                    yield place, end.value
            self.ensure(requests)

    def ensure(self, requests: Sequence[Request]) -> None:
        while wanted := self._missing(requests):
            if restored := list(self._stored.take(wanted)):
                for tracks in restored:
                    self._add(tracks, was_run=False)
                continue
            cut = by_segment if self.setup.has_cheap_stage else by_candidate
            batches = cut(self.candidates, wanted, self._workers.count)
            for _, outputs in self._workers.run(Runner.tracks, batches):
                for tracks in outputs:
                    self._add(tracks, was_run=True)
                self._stored.put(outputs)

    def columns(self, wanted: Sequence[tuple[Profile, Segment]]) -> list[Columns | str]:
        """Each profile's estimates on a segment, as `estimate` gives them, or why it has none."""
        if self.candidates and self.setup.track_type == np.float64 and not self._has_more_columns:
            self.ensure([Request(self.numbers(p.members), [segment]) for p, segment in wanted])
            if not self._has_more_columns:
                return [self._kept_columns(profile, segment) for profile, segment in wanted]
        places: dict[Segment, list[int]] = {}
        for place, (_, segment) in enumerate(wanted):
            places.setdefault(segment, []).append(place)
        groups, outputs = list(places.items()), dict[int, Columns | str]()
        tasks = [(segment, [wanted[place][0] for place in own]) for segment, own in groups]
        for task, found in self._workers.run(Runner.columns, tasks):
            outputs |= dict(zip(groups[task][1], found, strict=True))
        return [outputs[place] for place in range(len(wanted))]

    def finish(self) -> None:
        """Call this when the study has ended without an error."""
        self._stored.drop_quick_ones()

    def _number(self, params: Params) -> int:
        number = self._numbers.setdefault(identity(params), len(self.candidates))
        if number == len(self.candidates):
            self.candidates.append(params)
            self._numbers_by_object[id(params)] = number
        return number

    def _kept_columns(self, profile: Profile, segment: Segment) -> Columns | str:
        table, numbers = self.table(segment), self.numbers(profile.members)
        if (failed := numbers[table.rows(numbers) == FAILED]).size:
            return table.failures[int(failed[0])]
        return combine(
            profile, table.signals, lambda m: {"bpm": table.tracks(self.numbers([m]))[0]}
        )

    def _missing(self, requests: Sequence[Request]) -> dict[Segment, list[int]]:
        is_wanted: dict[Segment, np.ndarray[tuple[int], np.dtype[np.bool_]]] = {}
        for alive, segments in requests:
            for segment in segments:
                rows = self.table(segment).rows(alive)
                if rows.size and rows.min() < 0:
                    flags = is_wanted.setdefault(segment, np.zeros(len(self.candidates), np.bool_))
                    flags[alive[rows == UNKNOWN]] = True
                    alive = alive[rows != FAILED]
        return {c: np.flatnonzero(flags).tolist() for c, flags in is_wanted.items() if flags.any()}

    def _add(self, tracks: Tracks, *, was_run: bool) -> None:
        self.table(tracks.segment).add(tracks.numbers, tracks.bpm, tracks.failures)
        self._has_more_columns |= tracks.has_more_columns
        windows = tracks.segment.n_windows * (len(tracks.numbers) + len(tracks.failures))
        self._meter.advance(windows, was_run=was_run)
