"""Ways to split data into a training set, which chooses the constants, and a test set."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tuner.errors import TunerError, suggest
from tuner.model.dataset import Dataset
from tuner.model.recording import Recording
from tuner.model.windows import STEP_S, WINDOW_S
from tuner.scoring.examples import Example

#: Windows skipped between two parts of one recording, so that none shares a sample.
GAP_WINDOWS = WINDOW_S // STEP_S
_LEAST_WINDOWS, _BLOCKS, _MOST_PERSONAL_FOLDS, _INNER_FOLDS = 12, 5, 6, 5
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


def personal_folds(
    examples: Sequence[Example], recordings: Mapping[str, Recording], subject: str
) -> list[tuple[list[Example], list[Example]]]:
    """One person's (training, test) examples: each recording in turn, or blocks of their only one.

    A block is run from the recording's start, as in use, and shares no sample with another.
    """
    if len(examples) <= 1:
        examples = _blocks(examples, recordings, subject)
    return _dealt(examples, _MOST_PERSONAL_FOLDS)


def inner_folds(
    examples: Sequence[Example], recordings: Mapping[str, Recording]
) -> list[tuple[list[Example], list[Example]]]:
    """(training, test) within a fit's own examples, however short. A single one is cut in time."""
    if len(examples) == 1:
        [lone] = examples
        is_scored = recordings[lone.fingerprint].scored[lone.first : lone.stop]
        parts = np.array_split(lone.first + np.flatnonzero(is_scored), _INNER_FOLDS)
        examples = [lone._replace(first=int(p[0]), stop=int(p[-1]) + 1) for p in parts if p.size]
    return _dealt(examples, _INNER_FOLDS) if len(examples) > 1 else []


def first_minutes(
    examples: Sequence[Example], recordings: Mapping[str, Recording], minutes: float | None
) -> list[Example]:
    """The examples, up to that many minutes of scored windows."""
    if minutes is None:
        return list(examples)
    kept, left = list[Example](), round(minutes * 60 / STEP_S)
    for example in examples:
        scored = np.flatnonzero(
            recordings[example.fingerprint].scored[example.first : example.stop]
        )
        if scored.size > left:
            shortened = example._replace(stop=example.first + int(scored[left]))
            return [*kept, shortened] if left else kept
        kept.append(example)
        left -= scored.size
    return kept


def _dealt(examples: Sequence[Example], most: int) -> list[tuple[list[Example], list[Example]]]:
    count = min(len(examples), most)
    tests = [list(examples[fold::count]) for fold in range(count)]
    return [([example for example in examples if example not in test], test) for test in tests]


def _blocks(
    examples: Sequence[Example], recordings: Mapping[str, Recording], subject: str
) -> list[Example]:
    # By windows that have a reference, which may cover only a part.
    scored = np.flatnonzero(recordings[examples[0].fingerprint].scored if examples else [])
    count = min(_BLOCKS, (scored.size + GAP_WINDOWS) // (_LEAST_WINDOWS + GAP_WINDOWS))
    if count < 2:
        raise TunerError(
            f"{subject} has {scored.size} windows with a reference, too few to calibrate and "
            "then score. Record for at least a few minutes."
        )
    edges = np.arange(count + 1) * (scored.size + GAP_WINDOWS) // count
    return [
        examples[0]._replace(first=int(scored[first]), stop=int(scored[stop - GAP_WINDOWS - 1]) + 1)
        for first, stop in pairwise(edges)
    ]


def shared_people_note(dataset: Dataset, by: str) -> list[str]:
    """A warning where the groups of `by` have people in common."""
    people = [{dataset[index].subject for index in group} for group in dataset.groups(by).values()]
    if sum(map(len, people)) == len(dataset.subjects):
        return []
    return [f"Some people are on both sides of a split: the {by} is held out, but not the person."]
