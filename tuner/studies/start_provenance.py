"""The starting constants, the data that they were fitted on, and the labels that follow."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from tuner._types import Value
from tuner.algorithms.algorithm import Algorithm
from tuner.model.recording import Recording
from tuner.model.signals import Signals
from tuner.profiles.profile import Profile
from tuner.profiles.provenance import Seen, fingerprints, recognise
from tuner.results import wording


@dataclass(frozen=True)
class Start:
    """The starting profile, and what is known of the data that shaped it."""

    profile: Profile
    #: Such as "the defaults".
    title: str
    provenance: str = ""
    #: See `tuner.profiles.provenance`.
    fitted_on: tuple[str, ...] = ()
    #: Names of whole data sets.
    fitted_sets: tuple[str, ...] = ()
    #: It came from a file, a run or a table of values that the user gave as `params`.
    is_given: bool = False

    @property
    def params(self) -> dict[str, Value]:
        return self.profile.params

    @property
    def history(self) -> tuple[str, ...]:
        """The fingerprints of all its training data. Constants tuned from it inherit them."""
        return tuple(dict.fromkeys((*self.fitted_sets, *self.fitted_on)))


class History:
    def __init__(self, start: Start, algorithm: Algorithm, recordings: Sequence[Recording]) -> None:
        self._start, self._algorithm, self._recordings = start, algorithm, recordings
        self._fingerprints: dict[str, list[str]] = {}

    @cached_property
    def n_fitted(self) -> int:
        """How many of the recordings are known to have shaped the start."""
        return self._seen.count(Seen.SAME_RECORDING)

    def has_shaped_start(self, signals: Signals) -> bool:
        return signals.fingerprint in self._fitted

    def sample_of_start(self) -> str:
        """The label for the starting constants' own error on these recordings."""
        if self.n_fitted:
            return wording.IN_SAMPLE
        if Seen.SAME_PERSON in self._seen:
            return wording.SAME_PERSON
        is_known = self._start.fitted_on and Seen.UNSURE not in self._seen
        return wording.HELD_OUT if is_known else wording.FIXED

    def sample_of_folds(self, *, leaves_out_people: bool = True) -> str:
        """The label for the error of folds, whose searches all begin at the starting constants.

        The data sets behind an algorithm's own defaults do not change it. A note names them.
        """
        own = [each for each in self._start.fitted_on if each not in self._algorithm.fitted_on]
        seen = recognise(self._recordings, own)
        if Seen.SAME_RECORDING in seen:
            return wording.IN_SAMPLE
        if leaves_out_people and Seen.SAME_PERSON in seen:
            return wording.SAME_PERSON
        return wording.UNVERIFIED if Seen.UNSURE in seen else wording.HELD_OUT

    def notes(self, *, is_searched: bool) -> list[str]:
        notes = [f"Starting point: {self._start.provenance}"] if self._start.provenance else []
        of_all = f"of these {len(self._recordings)} recordings"
        if self.n_fitted:
            head_start = ", and that gives the search an advantage" if is_searched else ""
            notes.append(
                f"The starting constants were fitted on {self.n_fitted} {of_all}, so their figure "
                f"there is in-sample{head_start}."
            )
        if count := self._seen.count(Seen.SAME_PERSON):
            notes.append(f"The starting constants were fitted on the people in {count} {of_all}.")
        if count := self._seen.count(Seen.UNSURE):
            notes.append(
                f"The starting constants may have been fitted on {count} {of_all}, or on their "
                "wearers. Their file has too little information about its training data to rule "
                "that out."
            )
        return notes

    def after(self, recordings: Iterable[Recording]) -> tuple[str, ...]:
        """The history of constants that are tuned on these recordings from the start."""
        found = list(self._start.history)
        for recording in recordings:
            if recording.name not in self._fingerprints:
                self._fingerprints[recording.name] = fingerprints(recording)
            found += self._fingerprints[recording.name]
        return tuple(dict.fromkeys(found))

    @cached_property
    def _fitted(self) -> set[str]:
        pairs = zip(self._recordings, self._seen, strict=True)
        return {each.signals.fingerprint for each, seen in pairs if seen is Seen.SAME_RECORDING}

    @cached_property
    def _seen(self) -> list[Seen]:
        return recognise(self._recordings, self._start.history)
