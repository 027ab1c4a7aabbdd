"""Names, subjects and activities that keep folds apart."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import PurePath

from tuner.model.dataset import Dataset
from tuner.model.recording import Recording

_SUBJECT_PREFIX = re.compile(r"(s|p|sub|subj|subject|participant|user)[-_ ]?\d+(?=[-_ .])", re.I)
_PERSON_CODE = re.compile(
    r"^\d{1,4}$|(?<![a-z])([a-z]|id|vp|pp|sub|subj|subject|participant|person|patient|user|"
    r"proband|volunteer|athlete)[-_ ]?\d+"
)
_WRAPPER = re.compile(r"data|^raw$|recordings|subjects|participants|people|study|exports?", re.I)
_ACTIVITY = re.compile(
    r"(?<![a-z])(rest|sit|sitting|walk|walking|run|running|jog|jogging|bike|cycling|treadmill|"
    r"stairs|rowing|boxing|sleep|swim|swimming)(?![a-z])"
)


def subject_in_name(name: str) -> str:
    """s1_run and s1_walk are one person; otherwise each recording is a person of its own."""
    return match[0] if (match := _SUBJECT_PREFIX.match(name)) else ""


def activity_in_name(name: str) -> str:
    """A common activity that the name spells out, or ""."""
    return match[0] if (match := _ACTIVITY.search(name.lower())) else ""


def subject_folders(folders: Sequence[PurePath]) -> list[str]:
    """For recordings in these relative folders, the subfolder that stands for the subject."""
    parts = [folder.parts for folder in folders]
    # A folder such as data/ around all the subjects' folders is no subject.
    while parts and min(map(len, parts)) > 1 and len({path[0] for path in parts}) == 1:
        holds_subjects = all(_SUBJECT_PREFIX.match(f"{path[1]}_") for path in parts)
        if not (holds_subjects or _WRAPPER.search(parts[0][0])):
            break
        parts = [path[1:] for path in parts]
    return [path[0] if path else "" for path in parts]


def make_distinct(recordings: Sequence[Recording], origins: Sequence[PurePath]) -> None:
    """Lengthen equal names by their folders, and equal subjects of two sets by the set."""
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
        recording.name = names[index] + origins[index].suffix * (counts[names[index]] > 1)
        recording.subject_is_known = bool(recording.subject)
        recording.subject = recording.subject or recording.name
        sets[recording.subject].add(recording.dataset)
    for recording in recordings:
        if len(sets[recording.subject]) > 1:
            recording.subject = f"{recording.dataset}/{recording.subject}"


def make_one_person(dataset: Dataset) -> None:
    """Give every recording the one subject that is known, or else the data set's name."""
    known = {_without_set(recording) for recording in dataset if recording.subject_is_known}
    subject = known.pop() if len(known) == 1 else dataset.name
    for recording in dataset:
        recording.subject, recording.subject_is_known = subject, True


def warn_of_doubtful_subjects(dataset: Dataset) -> None:
    """Say where several subjects may well be one person."""
    sets: dict[str, set[str]] = defaultdict(set)
    for recording in dataset:
        sets[_without_set(recording)].add(recording.dataset)
    for recording in dataset:
        if len(sets[subject := _without_set(recording)]) > 1 and subject != recording.subject:
            recording.warnings += (
                f"'{subject}' is in several sets and counts as a different person in "
                "each. If it is one person, say so in a manifest.",
            )
    for indices in dataset.groups("dataset").values():
        members = [dataset[index] for index in indices]
        is_unlabelled = not any(r.subject_is_known or r.simulated for r in members)
        if is_unlabelled and _look_like_sessions([r.name for r in members]):
            members[0].warnings += (
                f"These {len(members)} recordings count as {len(members)} people. If they are one "
                "wearer's, pass --one-person; if several's, give each a folder.",
            )
            return


def _without_set(recording: Recording) -> str:
    return recording.subject.removeprefix(f"{recording.dataset}/")


def _look_like_sessions(names: Sequence[str]) -> bool:
    """Numbers, dates, activities or a shared word tell sessions apart; codes and names, people."""
    names = [re.sub(r"(?<=\d)t(?=\d)", " ", name.lower()) for name in names]
    if len(names) < 2 or all(map(_PERSON_CODE.search, names)):
        return False
    words = [re.findall(r"[^\W\d_]+", _ACTIVITY.sub(" ", name)) for name in names]
    firsts = [each[0] for each in words if each]
    return len(set(firsts)) < len(names)
