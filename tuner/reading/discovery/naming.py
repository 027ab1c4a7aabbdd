"""What the names of files and folders say of people and activities."""

import re
from collections.abc import Sequence
from pathlib import PurePath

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


def look_like_sessions(names: Sequence[str]) -> bool:
    """Numbers, dates, activities or a shared word tell sessions apart; codes and names, people."""
    names = [re.sub(r"(?<=\d)t(?=\d)", " ", name.lower()) for name in names]
    if len(names) < 2 or all(map(_PERSON_CODE.search, names)):
        return False
    words = [re.findall(r"[^\W\d_]+", _ACTIVITY.sub(" ", name)) for name in names]
    firsts = [each[0] for each in words if each]
    return len(set(firsts)) < len(names)
