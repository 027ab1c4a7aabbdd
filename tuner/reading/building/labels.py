"""Making names and subjects distinct, so that recordings are split into folds correctly."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import PurePath

from tuner.model.dataset import Dataset
from tuner.model.recording import Recording
from tuner.reading.discovery.naming import look_like_sessions


def make_distinct(recordings: Sequence[Recording], origins: Sequence[PurePath]) -> None:
    """Prefix equal names with their folders, and equal subjects of two data sets with the set."""
    names = [recording.name for recording in recordings]
    folders = [list(origin.parent.parts[1:]) for origin in origins]
    for folder, name in zip(folders, names, strict=True):
        if folder[-1:] == [name]:
            folder.pop()
    while True:
        counts = Counter(names)
        clashing = [i for i, name in enumerate(names) if counts[name] > 1]
        if len({(names[i], *folders[i]) for i in clashing}) == len({names[i] for i in clashing}):
            break
        for index in clashing:
            if folders[index]:
                names[index] = f"{folders[index].pop()}/{names[index]}"
    sets: dict[str, set[str]] = defaultdict(set)
    for index, recording in enumerate(recordings):
        recording.name = names[index] + (origins[index].suffix if counts[names[index]] > 1 else "")
        recording.subject_is_known = bool(recording.subject)
        recording.subject = recording.subject or recording.name
        sets[recording.subject].add(recording.dataset)
    for recording in recordings:
        if len(sets[recording.subject]) > 1:
            recording.subject = f"{recording.dataset}/{recording.subject}"


def make_one_person(dataset: Dataset) -> None:
    """Give all recordings the same subject.

    It is the known subject if there is exactly one, and otherwise the data set's name.
    """
    known = {_without_set(recording) for recording in dataset if recording.subject_is_known}
    subject = known.pop() if len(known) == 1 else dataset.name
    for recording in dataset:
        recording.subject, recording.subject_is_known = subject, True


def warn_of_doubtful_subjects(dataset: Dataset) -> None:
    """Warn if several subjects are likely to be the same person."""
    sets: dict[str, set[str]] = defaultdict(set)
    for recording in dataset:
        sets[_without_set(recording)].add(recording.dataset)
    for recording in dataset:
        if len(sets[subject := _without_set(recording)]) > 1 and subject != recording.subject:
            recording.warnings += (
                f"'{subject}' is in several data sets and counts as a different person in each. "
                "If it is one person, say so in a manifest.",
            )
    for indices in dataset.groups("dataset").values():
        members = [dataset[index] for index in indices]
        is_unlabelled = not any(r.subject_is_known or r.simulated for r in members)
        if is_unlabelled and look_like_sessions([r.name for r in members]):
            members[0].warnings += (
                f"These {len(members)} recordings count as {len(members)} people. If they are all "
                "from one person, pass --one-person. If they are from several people, put each "
                "person's recordings in a separate folder.",
            )
            return


def _without_set(recording: Recording) -> str:
    return recording.subject.removeprefix(f"{recording.dataset}/")
