"""A set of recordings that is safe to split into folds."""

from collections.abc import Iterable, Iterator, Sequence
from typing import overload

from tuner._hashing import digest
from tuner.errors import TunerError, suggest
from tuner.model.recording import Recording

GROUPINGS = ("subject", "activity", "recording", "dataset")


class Dataset(Sequence[Recording]):
    """Recordings with distinct names and distinct signals."""

    def __init__(self, recordings: Iterable[Recording]) -> None:
        self._recordings = tuple(recordings)
        if not self._recordings:
            raise TunerError("There are no recordings. Give at least one.")
        names: set[str] = set()
        by_content: dict[str, str] = {}
        for recording in self._recordings:
            content = digest(recording.ppg)
            if content in by_content and recording.signals.usable.any():
                raise TunerError(
                    f"'{by_content[content]}' and '{recording.name}' are the same recording, so "
                    "the same data could be both trained on and held out. Remove one of them."
                )
            if recording.name in names:
                raise TunerError(f"Two recordings are named '{recording.name}'. Rename one.")
            by_content[content] = recording.name
            names.add(recording.name)

    @overload
    def __getitem__(self, index: int) -> Recording: ...
    @overload
    def __getitem__(self, index: slice) -> "Dataset": ...
    def __getitem__(self, index: int | slice) -> "Recording | Dataset":
        if isinstance(index, slice):
            return Dataset(self._recordings[index])
        return self._recordings[index]

    def __len__(self) -> int:
        return len(self._recordings)

    def __iter__(self) -> Iterator[Recording]:
        return iter(self._recordings)

    def __repr__(self) -> str:
        return f"<Dataset {self.name!r}: {len(self)} recordings, {len(self.subjects)} subjects>"

    @property
    def name(self) -> str:
        return "+".join(name for name in self.groups("dataset") if name) or "data"

    @property
    def subjects(self) -> list[str]:
        return list(self.groups("subject"))

    @property
    def fingerprint(self) -> str:
        """A hash of the content and of the labels that decide folds."""
        return digest([(r.fingerprint, r.name, r.subject, r.activity, r.dataset) for r in self])

    def groups(self, by: str) -> dict[str, list[int]]:
        """The recordings' indices for each label, in order of first appearance."""
        if by not in GROUPINGS:
            raise TunerError(f"Recordings cannot be grouped by '{by}'. {suggest(by, GROUPINGS)}")
        groups: dict[str, list[int]] = {}
        for index, recording in enumerate(self):
            label = recording.name if by == "recording" else getattr(recording, by)
            groups.setdefault(label, []).append(index)
        return groups
