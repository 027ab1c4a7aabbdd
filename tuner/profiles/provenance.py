"""Which recordings and people some constants were tuned on, so that none is called held-out later.

A history is a collection of fingerprints, which are short strings. Each recording adds three: 12
digits of the hash of its signals, a sketch (see `_Sketch`), and a device fingerprint. Format 1
stored only the 12 digits, and the names of whole data sets.
"""

import re
import string
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from weakref import WeakKeyDictionary

import numpy as np

from tuner._hashing import digest
from tuner._types import Floats
from tuner.model.recording import Recording
from tuner.model.signals import Signals
from tuner.profiles.devices import device_fingerprint
from tuner.profiles.landmarks import SURE_INTERVALS, LandmarkIndex, landmark_intervals_s

_FINGERPRINT = re.compile(r"[0-9a-f]{12}")
_ANY_SKETCH = re.compile(r"sketch\d+:")
_SKETCH = re.compile(
    r"sketch1:(\w{12}):(\w*):([?=]\w+):(\w*):([\w.]*):((?:(?:[\w-]{2})*\.)+):", re.ASCII
)
_DIGITS = np.frombuffer(
    f"-{string.digits}{string.ascii_uppercase}_{string.ascii_lowercase}".encode(), np.uint8
)
_TICK_S = 0.005
_landmarks: WeakKeyDictionary[Signals, tuple[Floats, ...]] = WeakKeyDictionary()


class Seen(Enum):
    """Whether a recording or its wearer is in a history. Only NEW may be called held-out."""

    SAME_RECORDING = auto()
    SAME_PERSON = auto()
    UNSURE = auto()
    NEW = auto()


@dataclass(frozen=True)
class _Sketch:
    """Hashes of a recording's labels and content, and its landmarks."""

    fingerprint: str
    #: Empty where the data set has no name.
    dataset: str
    subject: str
    subject_is_known: bool
    #: For a simulated recording, a hash of its name and size. With another seed, the simulator
    #: gives the same name and size to a different person.
    slot: str
    #: Hashes of the recording's files, and of each PPG channel without its sampling rate.
    contents: tuple[str, ...]
    #: The times between landmarks, for each PPG channel and for the acceleration.
    intervals_s: tuple[Floats, ...]

    @property
    def person(self) -> tuple[str, str]:
        return self.dataset, self.subject

    @property
    def is_too_short(self) -> bool:
        return all(each.size < SURE_INTERVALS for each in self.intervals_s)


def fingerprints(recording: Recording) -> list[str]:
    """The three fingerprints that a history stores for a recording. They hold no sample or name."""
    sketch = _sketch(recording)
    subject = ("=" if sketch.subject_is_known else "?") + sketch.subject
    fields = [sketch.fingerprint, sketch.dataset, subject]
    fields += [sketch.slot, ".".join(sketch.contents), "".join(map(_pack, sketch.intervals_s))]
    return [sketch.fingerprint, f"sketch1:{':'.join(fields)}:", device_fingerprint(recording)]


def recognise(recordings: Sequence[Recording], history: Collection[str]) -> list[Seen]:
    """For each recording, whether it or its wearer is in the history.

    Pass all of a study's recordings at once. If one recording is recognised, the other recordings
    of its wearer are then known to be from the same person.
    """
    history = set(history)
    past = [sketch for entry in history if (sketch := _parse(entry))]
    n_unreadable = sum(bool(_ANY_SKETCH.match(entry)) for entry in history) - len(past)
    unsketched = set(filter(_FINGERPRINT.fullmatch, history)) - {s.fingerprint for s in past}
    if not (past or unsketched or n_unreadable):
        return [Seen.SAME_RECORDING if r.dataset in history else Seen.NEW for r in recordings]

    sketches = [_sketch(recording) for recording in recordings]
    contents = {content for sketch in past for content in sketch.contents}
    index = LandmarkIndex([each for sketch in past for each in sketch.intervals_s])
    is_same = [
        recording.dataset in history
        or sketch.fingerprint in history
        or not contents.isdisjoint(sketch.contents)
        or any(map(index.overlaps, sketch.intervals_s))
        for recording, sketch in zip(recordings, sketches, strict=True)
    ]
    recognised = [sketch for sketch, same in zip(sketches, is_same, strict=True) if same]
    slots = {sketch.slot for sketch in past if sketch.slot}
    redrawn = {s.person for s in sketches if s.slot in slots} - {s.person for s in recognised}
    people = _People([sketch for sketch in past if sketch.person not in redrawn], recognised)
    otherwise = Seen.UNSURE if unsketched or n_unreadable else Seen.NEW
    return [
        Seen.SAME_RECORDING if same else people.find(sketch) or otherwise
        for sketch, same in zip(sketches, is_same, strict=True)
    ]


class _People:
    """The people in a history, by their stored labels and by their recordings' current labels."""

    def __init__(self, past: Iterable[_Sketch], recognised: Sequence[_Sketch]) -> None:
        everyone = [*past, *recognised]
        self._certain = {s.person for s in everyone if s.subject_is_known and not s.slot}
        self._certain |= {s.person for s in recognised if s.subject_is_known}
        self._subjects = {(s.subject, bool(s.slot)) for s in everyone}
        self._sets = {s.dataset for s in everyone if s.dataset}
        self._unlabelled_sets = self._sets & {s.dataset for s in everyone if not s.subject_is_known}
        self._any_unlabelled = any(not s.subject_is_known for s in everyone)
        self._any_short = any(s.is_too_short for s in everyone)
        self._any_short_unlabelled = any(
            s.is_too_short and not s.subject_is_known for s in everyone
        )

    def find(self, sketch: _Sketch) -> Seen | None:
        if sketch.subject_is_known and sketch.person in self._certain:
            return Seen.SAME_PERSON
        # S01 of another data set may be someone else, or the same wearer in a renamed folder.
        has_namesake = (sketch.subject, bool(sketch.slot)) in self._subjects
        # If the history or the recording has no subject labels, a whole data set may be from one
        # wearer. And only landmarks can then show that a recording is not an excerpt of another.
        if sketch.subject_is_known:
            may_be_neighbour = sketch.dataset in self._unlabelled_sets
            may_be_excerpt = self._any_short_unlabelled or (
                sketch.is_too_short and self._any_unlabelled
            )
        else:
            may_be_neighbour = sketch.dataset in self._sets
            may_be_excerpt = sketch.is_too_short or self._any_short
        return Seen.UNSURE if has_namesake or may_be_neighbour or may_be_excerpt else None


def _sketch(recording: Recording) -> _Sketch:
    signals = recording.signals
    if signals not in _landmarks:
        groups = [*signals.ppg[:, None], *([] if signals.acc is None else [signals.acc])]
        _landmarks[signals] = tuple(landmark_intervals_s(rows, signals.rate_hz) for rows in groups)
    thinned = signals.ppg[:, :: max(1, signals.ppg.shape[1] // 1000)]
    contents = [*recording.source_digests, *(digest(row) for row in thinned if np.ptp(row))]
    subject = recording.subject.removeprefix(f"{recording.dataset}/").casefold()
    slot = digest(recording.name, signals.ppg.shape)[:8] if recording.simulated else ""
    return _Sketch(
        signals.fingerprint[:12],
        digest(recording.dataset)[:8] if recording.dataset else "",
        digest(subject)[:8],
        recording.subject_is_known,
        slot,
        tuple(digest(content)[:12] for content in contents),
        _landmarks[signals],
    )


def _pack(intervals_s: Floats) -> str:
    """Two base-64 digits for each interval. A longer interval takes several pairs of digits."""
    longest = _DIGITS.size**2 - 1
    ticks = []
    for total in np.rint(intervals_s / _TICK_S).astype(int).tolist():
        ticks += [longest] * (total // longest) + [total % longest]
    digits = np.column_stack(np.divmod(np.array(ticks, dtype=int), _DIGITS.size))
    return f"{_DIGITS[digits].tobytes().decode()}."


def _unpack(text: str) -> Floats:
    digits = np.searchsorted(_DIGITS, np.frombuffer(text.encode(), np.uint8))
    ticks = digits[::2] * _DIGITS.size + digits[1::2]
    return np.diff(np.cumsum(ticks)[ticks < _DIGITS.size**2 - 1], prepend=0) * _TICK_S


def _parse(entry: str) -> _Sketch | None:
    if not (match := _SKETCH.fullmatch(entry)):
        return None
    fingerprint, dataset, subject, slot, contents, packed = match.groups()
    return _Sketch(
        fingerprint,
        dataset,
        subject[1:],
        subject[0] == "=",
        slot,
        tuple(filter(None, contents.split("."))),
        tuple(map(_unpack, packed.split(".")[:-1])),
    )
