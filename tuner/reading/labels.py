"""Names, subjects and activities that keep folds apart."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import PurePath

from tuner.model.recording import Recording

_SUBJECT_PREFIX = re.compile(r"(s|p|sub|subj|subject|participant|user)[-_ ]?\d+(?=[-_ .])", re.I)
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
        recording.subject = recording.subject or recording.name
        sets[recording.subject].add(recording.dataset)
    for recording in recordings:
        if len(sets[recording.subject]) > 1:
            recording.warnings += (
                f"'{recording.subject}' is in several sets and counts as a different person in "
                "each. If it is one person, say so in a manifest.",
            )
            recording.subject = f"{recording.dataset}/{recording.subject}"
