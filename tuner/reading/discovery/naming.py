"""Inferring subjects and activities from the names of files and folders."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePath

_SUBJECT_PREFIX = re.compile(r"(s|p|sub|subj|subject|participant|user)[-_ ]?\d+(?=[-_ .])", re.I)
_PERSON_CODE = re.compile(
    r"^\d{1,4}$|(?<![a-z])([a-z]|id|vp|pp|sub|subj|subject|participant|person|patient|user|"
    r"proband|volunteer|athlete)[-_ ]?\d+"
)
_WRAPPER = re.compile(r"data|^raw$|recordings|subjects|participants|people|study|exports?", re.I)
_SESSION = re.compile(r"day|night|week|session|visit|trial|\d{4}-?\d\d", re.I)
_ACTIVITY = re.compile(
    r"(?<![a-z])(rest|sit|sitting|walk|walking|run|running|jog|jogging|bike|cycling|treadmill|"
    r"stairs|rowing|boxing|sleep|swim|swimming)(?![a-z])"
)
_FOLDERS_WARNING = (
    "Each folder such as '{}' is treated as one person, and names such as '{}' are not. If that "
    "is wrong, one person may be both trained on and held out. In that case, give each "
    "recording's subject in a manifest, or pass --one-person."
)


def subject_in_name(name: str) -> str:
    """The subject prefix of a name, such as "s1" for s1_run and s1_walk, or ""."""
    return match[0] if (match := _SUBJECT_PREFIX.match(name)) else ""


def activity_in_name(name: str) -> str:
    """A common activity that the name spells out, or ""."""
    return match[0] if (match := _ACTIVITY.search(name.lower())) else ""


def subject_folders(folders: Sequence[PurePath], names: Sequence[str]) -> tuple[list[str], str]:
    """For recordings in these relative folders, the subfolder that stands for the subject.

    Also a warning, where the outer folders may well be protocols or groups and not people.
    """
    parts = [folder.parts for folder in folders]
    # A folder such as data/ that contains all the subjects' folders is not a subject.
    while parts and min(map(len, parts)) > 1 and len({path[0] for path in parts}) == 1:
        holds_subjects = all(_is_subject(path[1]) for path in parts)
        if not (holds_subjects or _WRAPPER.search(parts[0][0])):
            break
        parts = [path[1:] for path in parts]
    outer = [path[0] if path else "" for path in parts]
    if len({*outer}) < 2 or not all(outer) or any(_PERSON_CODE.search(o.lower()) for o in outer):
        return outer, ""
    inner = [(*path, name)[1] for path, name in zip(parts, names, strict=True)]
    are_nested = min(map(len, parts)) > 1
    are_people = sum(map(_is_subject, inner)) > len(inner) / 2
    if are_people and are_nested:
        return inner, _FOLDERS_WARNING.format(inner[0], outer[0])
    homes = Counter(name for _, name in {*zip(outer, inner, strict=True)})
    shared = [n for n in homes if homes[n] > 1 and not (activity_in_name(n) or _SESSION.search(n))]
    is_doubtful = (
        are_people or any(map(activity_in_name, outer)) or (are_nested and len(shared) > 1)
    )
    return outer, _FOLDERS_WARNING.format(outer[0], inner[0]) if is_doubtful else ""


def _is_subject(name: str) -> bool:
    return bool(_SUBJECT_PREFIX.match(f"{name}_"))


def look_like_sessions(names: Sequence[str]) -> bool:
    """Whether the names look like sessions of one person.

    Sessions differ by a number, a date or an activity, or start with the same word. People have
    subject codes or different names.
    """
    names = [re.sub(r"(?<=\d)t(?=\d)", " ", name.lower()) for name in names]
    if len(names) < 2 or all(map(_PERSON_CODE.search, names)):
        return False
    words = [re.findall(r"[^\W\d_]+", _ACTIVITY.sub(" ", name)) for name in names]
    firsts = [each[0] for each in words if each]
    return len(set(firsts)) < len(names)
