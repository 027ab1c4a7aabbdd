"""Every track that a study has run. No candidate is run on a clip twice."""

from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from statistics import fmean
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from tuner._hashing import digest
from tuner._progress import Progress, progress
from tuner._types import Floats, Ints, Params
from tuner.model.recording import Recording
from tuner.profiles.conditions import CONDITIONS
from tuner.profiles.profile import Profile, identity
from tuner.profiles.running import Columns, combine
from tuner.scoring.batches import by_candidate, by_clip
from tuner.scoring.cases import Case, Clip
from tuner.scoring.ledger import FAILED, UNKNOWN, Ledger
from tuner.scoring.metrics import ERROR
from tuner.scoring.runner import Runner, Setup, Tracks
from tuner.scoring.store import ScoreStore
from tuner.scoring.workers import Resources, Workers

Outcome = TypeVar("Outcome")
# A track that is quicker than this to compute is not worth its room on disk.
_WORTH_STORING_S_A_WINDOW = 2e-5
# From so much work on, in windows or in calls of a slow algorithm, workers are started at once.
_MANY_WINDOWS, _MANY_CALLS = 500_000, 100


class Request(NamedTuple):
    """Candidates by number. Each is run on the clips in turn, until it fails on one."""

    numbers: Ints
    clips: Sequence[Clip]


#: Work that pauses for tracks, so that many searches can have theirs run together.
Asking: TypeAlias = Generator[Request, None, Outcome]


@contextmanager
def open_bank(
    setup: Setup, recordings: Mapping[str, Recording], resources: Resources
) -> Iterator["Bank"]:
    with (
        Workers(setup, resources) as workers,
        closing(ScoreStore(resources.store_path)) as store,
        progress(shown=resources.progress, tell=resources.on_progress) as meter,
    ):
        yield Bank(setup, recordings, workers, store, meter)


class Bank:
    """`recordings` are by fingerprint. Their references stay in this process."""

    def __init__(
        self,
        setup: Setup,
        recordings: Mapping[str, Recording],
        workers: Workers,
        store: ScoreStore,
        meter: Progress,
    ) -> None:
        self.setup, self.recordings, self.store = setup, recordings, store
        self.candidates: list[Params] = []
        self._workers, self._meter = workers, meter
        self._numbers: dict[object, int] = {}
        #: A short cut for the very objects in `candidates`, which every fold asks about.
        self._numbers_by_object: dict[int, int] = {}
        self._ledgers: dict[Clip, Ledger] = {}
        self._stored: dict[Clip, set[str]] = {}
        self._windows: dict[Case, Ints] = {}
        self._voted: dict[str, dict[Case, float]] = {}
        self._room = 16
        self._has_more_columns = False

    def numbers(self, candidates: Iterable[Params]) -> Ints:
        known = self._numbers_by_object
        found = [known.get(id(params)) or self._number(params) for params in candidates]
        return np.array(found, dtype=np.intp)

    def ledger(self, clip: Clip) -> Ledger:
        if clip not in self._ledgers:
            signals = clip.cut_from(self.setup.signals[clip.fingerprint])
            self._ledgers[clip] = Ledger(clip, signals, self.setup.track_type, self._room)
        return self._ledgers[clip]

    def reference_bpm(self, case: Case) -> Floats:
        """For all windows of the case's clip, also outside its span."""
        return self.ledger(case.clip).reference_bpm(case, self.recordings[case.fingerprint])

    def windows(self, case: Case) -> Ints:
        """How many are scored in each condition."""
        if case not in self._windows:
            span = slice(case.first, case.stop)
            scored = ~np.isnan(self.reference_bpm(case)[span])
            condition = self.ledger(case.clip).condition[span]
            self._windows[case] = np.bincount(condition[scored], minlength=len(CONDITIONS))
        return self._windows[case]

    def sums(self, numbers: Ints, cases: Sequence[Case]) -> Floats:
        """(candidates, cases, conditions, 5); see `span_sums`."""
        each = [self.ledger(c.clip).sums(numbers, c, self.reference_bpm(c)) for c in cases]
        return np.stack(each, axis=1)

    def voted_mae(self, profile: Profile, cases: Sequence[Case]) -> float:
        """The mean over cases of a profile's error, from its members' tracks."""
        committees = [np.sort(self.numbers(each)) for each in profile.by_condition]
        known = self._voted.setdefault(repr([each.tolist() for each in committees]), {})
        for case in (case for case in cases if case not in known):
            sums = self.ledger(case.clip).voted_sums(committees, case, self.reference_bpm(case))
            known[case] = float(sums[:, ERROR].sum() / self.windows(case).sum())
        return fmean(known[case] for case in cases)

    def expect(self, counts: Mapping[Clip, int]) -> None:
        """Be told about how many more candidates each clip will see."""
        windows = sum(clip.n_windows * count for clip, count in counts.items())
        self._meter.expect(windows)
        self._room = max([self._room, *counts.values()])
        is_slow = not self.setup.has_cheap_stage and sum(counts.values()) >= _MANY_CALLS
        if is_slow or windows >= _MANY_WINDOWS:
            self._workers.share_out()

    def drive(self, works: Sequence[Asking[Outcome]]) -> Iterator[tuple[int, Outcome]]:
        """Each work's (place, outcome) as it ends. All take a step before any track is run."""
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
            if self._restore(wanted):
                continue
            cut = by_clip if self.setup.has_cheap_stage else by_candidate
            batches = cut(self.candidates, wanted, self._workers.count)
            for _, outputs in self._workers.run(Runner.tracks, batches):
                for tracks in outputs:
                    self._add(tracks)
                self.store.put(entry for tracks in outputs for entry in self._entries(tracks))

    def columns(self, wanted: Sequence[tuple[Profile, Clip]]) -> list[Columns | str]:
        """Each profile's estimates on a clip, as `estimate` gives them, or why there are none."""
        if self.candidates and self.setup.track_type == np.float64 and not self._has_more_columns:
            self.ensure([Request(self.numbers(p.members), [clip]) for p, clip in wanted])
            if not self._has_more_columns:
                return [self._kept_columns(profile, clip) for profile, clip in wanted]
        places: dict[Clip, list[int]] = {}
        for place, (_, clip) in enumerate(wanted):
            places.setdefault(clip, []).append(place)
        groups, outputs = list(places.items()), dict[int, Columns | str]()
        tasks = [(clip, [wanted[place][0] for place in own]) for clip, own in groups]
        for task, found in self._workers.run(Runner.columns, tasks):
            outputs |= dict(zip(groups[task][1], found, strict=True))
        return [outputs[place] for place in range(len(wanted))]

    def _number(self, params: Params) -> int:
        number = self._numbers.setdefault(identity(params), len(self.candidates))
        if number == len(self.candidates):
            self.candidates.append(params)
            self._numbers_by_object[id(params)] = number
        return number

    def _kept_columns(self, profile: Profile, clip: Clip) -> Columns | str:
        ledger, numbers = self.ledger(clip), self.numbers(profile.members)
        if (failed := numbers[ledger.rows(numbers) == FAILED]).size:
            return ledger.failures[int(failed[0])]
        return combine(
            profile, ledger.signals, lambda m: {"bpm": ledger.tracks(self.numbers([m]))[0]}
        )

    def _missing(self, requests: Sequence[Request]) -> dict[Clip, list[int]]:
        is_wanted: dict[Clip, np.ndarray[tuple[int], np.dtype[np.bool_]]] = {}
        for alive, clips in requests:
            for clip in clips:
                rows = self.ledger(clip).rows(alive)
                if rows.size and rows.min() < 0:
                    marks = is_wanted.setdefault(clip, np.zeros(len(self.candidates), np.bool_))
                    marks[alive[rows == UNKNOWN]] = True
                    alive = alive[rows != FAILED]
        return {c: np.flatnonzero(marks).tolist() for c, marks in is_wanted.items() if marks.any()}

    def _add(self, tracks: Tracks) -> None:
        self.ledger(tracks.clip).add(tracks.numbers, tracks.bpm, tracks.failures)
        self._has_more_columns |= tracks.has_more_columns
        windows = tracks.clip.n_windows * (len(tracks.numbers) + len(tracks.failures))
        self._meter.advance(windows, was_run=bool(tracks.seconds))

    def _entries(self, tracks: Tracks) -> Iterator[tuple[str, str, bytes]]:
        """A failure is never stored: it may be the machine's, or a missing file's."""
        least_s = _WORTH_STORING_S_A_WINDOW * tracks.clip.n_windows
        if self.setup.is_built_in and np.mean(tracks.seconds or 0) < least_s:
            return
        scope, flag = self._scope(tracks.clip), bytes([tracks.has_more_columns])
        for number, bpm in zip(tracks.numbers, tracks.bpm, strict=True):
            yield scope, digest(self.candidates[number]), flag + bpm.tobytes()

    def _restore(self, wanted: Mapping[Clip, Sequence[int]]) -> bool:
        """Take what earlier studies stored. Returns whether there was any."""
        found = False
        for clip, numbers in wanted.items():
            scope = self._scope(clip)
            if clip not in self._stored:
                self._stored[clip] = self.store.keys(scope)
            for number in numbers if self._stored[clip] else ():
                key = digest(self.candidates[number])
                if key in self._stored[clip] and (stored := self.store.get(scope, key)):
                    bpm = np.frombuffer(stored[1:], np.dtype(self.setup.track_type).str)[None]
                    self._add(Tracks(clip, [number], bpm, {}, [], bool(stored[0])))
                    found = True
        return found

    def _scope(self, clip: Clip) -> str:
        setup = self.setup
        return digest(setup.code_hash, setup.delayed, setup.track_type.__name__, clip)
