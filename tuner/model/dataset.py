"""A set of recordings that is safe to split into folds."""

from collections.abc import Iterable, Iterator, Sequence
from typing import overload

from tuner._hashing import digest
from tuner.errors import TunerError, suggest
from tuner.model.recording import Recording

GROUPINGS = ("subject", "activity", "recording", "dataset")


class Dataset(Sequence[Recording]):
    """A read-only sequence of recordings with distinct names and distinct PPG.

    `tuner.load` and `tuner.simulate` return a data set, and every study accepts one. An index
    gives a `Recording`, and a slice gives another `Dataset`.

    Parameters
    ----------
    recordings : iterable of Recording
        At least one recording.

    Raises
    ------
    TunerError
        If there is no recording, or if two recordings have the same name or the same PPG.
        A copy of a recording would leak held-out data into training.

    Examples
    --------
    >>> import tuner
    >>> data = tuner.simulate(3, sessions=2, duration_s=20)
    >>> len(data), data.subjects
    (6, ['sim01', 'sim02', 'sim03'])
    >>> tuner.Dataset(recording for recording in data if recording.activity == "ramp")
    <Dataset 'simulated': 3 recordings, 3 subjects>
    """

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
                    f"'{by_content[content]}' and '{recording.name}' are the same recording, "
                    "which would leak held-out data into training. Remove one of them."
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
        """The recordings' `dataset` labels joined by "+", or "data" if they have none."""
        return "+".join(name for name in self.groups("dataset") if name) or "data"

    @property
    def subjects(self) -> list[str]:
        """The distinct subjects, in order of first appearance."""
        return list(self.groups("subject"))

    @property
    def fingerprint(self) -> str:
        """A hash of the content and of the labels that decide folds."""
        return digest([(r.fingerprint, r.name, r.subject, r.activity, r.dataset) for r in self])

    def groups(self, by: str) -> dict[str, list[int]]:
        """Group the recordings by a label.

        Parameters
        ----------
        by : {"subject", "activity", "recording", "dataset"}
            The label to group by. "recording" makes one group for each recording's name.

        Returns
        -------
        dict of str to list of int
            The indices of the recordings for each label, in order of first appearance.

        Examples
        --------
        >>> import tuner
        >>> tuner.simulate(2, sessions=2, duration_s=20).groups("activity")
        {'intervals': [0, 2], 'ramp': [1, 3]}
        """
        if by not in GROUPINGS:
            raise TunerError(f"Recordings cannot be grouped by '{by}'. {suggest(by, GROUPINGS)}")
        groups: dict[str, list[int]] = {}
        for index, recording in enumerate(self):
            label = recording.name if by == "recording" else getattr(recording, by)
            groups.setdefault(label, []).append(index)
        return groups
