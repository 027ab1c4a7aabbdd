"""Ways to part data into what chooses the constants and what scores them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tuner.errors import TunerError, suggest
from tuner.model.dataset import Dataset
from tuner.model.recording import Recording
from tuner.model.windows import STEP_S, WINDOW_S
from tuner.scoring.cases import Case

#: Windows skipped between two parts of one recording, so that none shares a sample.
GAP_WINDOWS = WINDOW_S // STEP_S
_LEAST_WINDOWS = 12
_PLURALS = {"activity": "activities", "dataset": "data sets"}
_REMEDIES = {
    "subject": "Add other people's recordings, in a subfolder each, or use `tuner personalize`.",
    "activity": "Give each recording's activity in a manifest.",
    "dataset": "Give several folders.",
    "recording": "Add more recordings.",
}


class Split(NamedTuple):
    """Indices of recordings."""

    label: str
    train: list[int]
    test: list[int]


def labelled_groups(dataset: Dataset, by: str, *, least: int = 1) -> dict[str, list[int]]:
    """`dataset.groups(by)`, where every recording has a label and there are enough groups."""
    groups = dataset.groups(by)
    if "" in groups:
        raise TunerError(f"{dataset[groups[''][0]].name} has no {by}. {_REMEDIES[by]}")
    if len(groups) < least:
        raise TunerError(
            f"{dataset.name} has one {by} ({next(iter(groups))}), and this needs at least two "
            f"{_PLURALS.get(by, by + 's')}. {_REMEDIES[by]}"
        )
    return groups


def check_subject(dataset: Dataset, subject: str) -> str:
    if subject not in dataset.subjects:
        hint = suggest(subject, dataset.subjects)
        raise TunerError(f"{dataset.name} has no subject '{subject}'. {hint}")
    return subject


def hold_out(dataset: Dataset, by: str, folds: int | None = None, seed: int = 0) -> list[Split]:
    """Leave each group out in turn or, with `folds`, deal the groups into that many."""
    groups = labelled_groups(dataset, by, least=2)
    if folds is not None:
        if not 2 <= folds <= len(groups):
            raise TunerError(f"--folds must be from 2 to {len(groups)}, one for each {by}.")
        members = list(groups.values())
        order = np.random.default_rng(seed).permutation(len(members))
        groups = {
            f"fold {fold + 1}": sorted(i for place in order[fold::folds] for i in members[place])
            for fold in range(folds)
        }
    return [
        Split(label, [index for index in range(len(dataset)) if index not in test], test)
        for label, test in groups.items()
    ]


def calibration_split(
    recordings: Sequence[Recording], minutes: float | None = None
) -> tuple[list[Case], list[Case]]:
    """One person's (calibration, scored) cases.

    The first half of their recordings calibrates and the rest is scored. A single recording is
    halved in time instead. `minutes` keeps only that much of the calibration; the scored part
    stays the same.
    """
    cases = [Case.whole(recording) for recording in recordings]
    if len(cases) > 1:
        half = -(-len(cases) // 2)
        calibration, scored = cases[:half], cases[half:]
    else:
        # By windows that have a reference, which may cover only a part.
        covered = np.flatnonzero(recordings[0].scored)
        if covered.size < 2 * _LEAST_WINDOWS + GAP_WINDOWS:
            raise TunerError(
                f"{recordings[0].name} has {covered.size} windows with a reference, too few to "
                "calibrate and then score. Record for at least a few minutes."
            )
        stop = int(covered[(covered.size - GAP_WINDOWS) // 2])
        calibration = [cases[0]._replace(stop=stop)]
        scored = [cases[0]._replace(scored_from=stop + GAP_WINDOWS)]
    if minutes is not None:
        calibration = _first_minutes(calibration, recordings, minutes)
    return calibration, scored


def _first_minutes(
    cases: list[Case], recordings: Sequence[Recording], minutes: float
) -> list[Case]:
    kept, left = [], round(minutes * 60 / STEP_S)
    if left < _LEAST_WINDOWS:
        raise TunerError(f"{minutes:g} minutes is too little to calibrate on. Give at least 0.5.")
    for case, recording in zip(cases, recordings, strict=False):
        covered = np.flatnonzero(recording.scored[: case.stop])[:left]
        if covered.size:
            kept.append(case._replace(stop=int(covered[-1]) + 1))
        left -= covered.size
    return kept


def shared_people_note(dataset: Dataset, by: str) -> list[str]:
    """A warning where the groups of `by` have people in common."""
    people = [{dataset[index].subject for index in group} for group in dataset.groups(by).values()]
    if sum(map(len, people)) == len(dataset.subjects):
        return []
    return [f"Some people are on both sides of a split: the {by} is held out, but not the person."]
