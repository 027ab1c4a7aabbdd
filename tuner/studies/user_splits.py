"""Folds that come from the user's splitter: their checks, and what a result says about them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tuner._hashing import digest
from tuner.errors import TunerError, first_few
from tuner.model.dataset import Dataset
from tuner.results import wording
from tuner.results.result import Row
from tuner.studies.splits import Split


@dataclass(frozen=True)
class UserSplits:
    #: The splitter, as a result names it.
    name: str
    splits: tuple[Split, ...]

    @property
    def settings(self) -> dict[str, str]:
        return {"cv": self.name, "cv_fingerprint": digest(self.splits)}

    def table(self, dataset: Dataset) -> list[Row]:
        return [
            {
                "fold": split.label,
                "train": [dataset[index].name for index in split.train],
                "test": [dataset[index].name for index in split.test],
            }
            for split in self.splits
        ]

    def notes(self, dataset: Dataset) -> list[str]:
        notes, times_tested = [], Counter(index for split in self.splits for index in split.test)
        if untested := [r.name for index, r in enumerate(dataset) if index not in times_tested]:
            notes.append(
                f"{len(untested)} of {len(dataset)} recordings are in no fold's test set, so the "
                f"folds' figures leave them out: {first_few(untested)}."
            )
        if repeated := sum(count > 1 for count in times_tested.values()):
            notes.append(
                f"{repeated} of {len(dataset)} recordings are in the test set of several folds. "
                "Each of them counts once, with its mean error over those folds."
            )
        return notes

    def warnings(self, dataset: Dataset) -> list[str]:
        if not (people := _people_on_both_sides(dataset, self.splits)):
            return []
        return [
            f"Some people are on both sides of a split: {first_few(people)}. So these figures do "
            "not show the error on new people. To leave out whole people, use a splitter that "
            "takes groups, such as GroupKFold."
        ]


def checked_splits(name: str, pairs: Sequence[Any], dataset: Dataset) -> UserSplits:
    """`pairs` has each fold's (train, test): indices of recordings, or a mask over them."""
    if not pairs:
        raise TunerError(f"cv ({name}) gives no folds. Put at least one recording in a test set.")
    splits = []
    for number, pair in enumerate(pairs, start=1):
        where = f"Fold {number} of cv ({name})"
        try:
            train, test = (np.asarray(side) for side in pair)
        except (TypeError, ValueError):
            raise TunerError(f"{where} must be a pair of index lists: (train, test).") from None
        split = Split(
            f"fold {number}",
            _indices(train, len(dataset), where, "training"),
            _indices(test, len(dataset), where, "test"),
        )
        if both := [dataset[index].name for index in split.test if index in split.train]:
            raise TunerError(
                f"{where} has {first_few(both)} in both its training set and its test set. A "
                "recording that chooses the constants cannot test them. Keep it on one side."
            )
        splits.append(split)
    return UserSplits(name, tuple(splits))


def sample_of_splits(sample: str, dataset: Dataset, splits: Sequence[Split]) -> str:
    """The label of these folds' error. `sample` is the label if nobody is on both sides."""
    is_shared = sample != wording.IN_SAMPLE and _people_on_both_sides(dataset, splits)
    return wording.SAME_PERSON if is_shared else sample


def _indices(given: np.ndarray[Any, Any], count: int, where: str, side: str) -> list[int]:
    if given.dtype == np.bool_ and given.shape == (count,):
        given = np.flatnonzero(given)
    if not given.size:
        raise TunerError(f"{where} has an empty {side} set. Use fewer folds, or more recordings.")
    if given.ndim != 1 or given.dtype.kind not in "iu" or given.min() < 0 or given.max() >= count:
        raise TunerError(
            f"{where} has the {side} set {given.tolist()!r:.80}. It must list indices from 0 to "
            f"{count - 1}, because the study has {count} recordings that can be scored."
        )
    return sorted(set(given.tolist()))


def _people_on_both_sides(dataset: Dataset, splits: Sequence[Split]) -> list[str]:
    shared = set[str]()
    for split in splits:
        train, test = ({dataset[i].subject for i in side} for side in (split.train, split.test))
        shared |= train & test
    return [subject for subject in dataset.subjects if subject in shared]
