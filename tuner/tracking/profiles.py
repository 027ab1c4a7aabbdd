"""The profiles of a study and of its children, each with its whole history, as plain values."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from tuner._hashing import digest
from tuner.profiles.profile import Profile, Tuned, profile_of
from tuner.results.result import Result

CONSTANTS = "constants.toml"
#: A figure whose name is this and a child's part goes into that child's run too.
RESPONSE = "response-"
#: The study's own part. A child's is `child_part`, or in format 1 its number.
STUDY = "study"
_LONGEST_HISTORY = 100_000


def child_part(label: str) -> str:
    return digest(label)[:12]


def pack_profiles(result: Result) -> dict[str, Any]:
    """Folds share nearly all their marks, so each is listed once and a history is spans of them."""
    tables = {STUDY: result.params} | {child_part(f.label): f.params for f in result.folds}
    places: dict[str, int] = {}
    profiles = {}
    for part, table in tables.items():
        if table is not None:
            history = (places.setdefault(mark, len(places)) for mark in history_of(table))
            profiles[part] = profile_of(table).to_dict() | {"marks": _spans(history)}
    return {"profiles": profiles, "marks": list(places)}


def unpack_profile(record: Mapping[str, Any], part: str) -> tuple[Profile, list[str]]:
    """The profile and the history of the study or of a child."""
    if record["format"] == 1:
        own = record["result"] if part == STUDY else record["result"]["folds"][int(part)]
        return Profile(own["params"]), record["fitted_on"].get(own.get("label", ""), [])
    table = record["profiles"][part]
    history = [mark for first, stop in table["marks"] for mark in record["marks"][first:stop]]
    return Profile.from_dict(table), history


def history_of(params: Mapping[str, Any]) -> tuple[str, ...]:
    return params.history if isinstance(params, Tuned) else ()


def child_origin(name: str, history: Sequence[str]) -> dict[str, Any]:
    """A long history is not repeated in every child's file. Its run's id still gives all of it.

    Fingerprints without their sketches let nothing be called held-out.
    """
    if sum(map(len, history)) <= _LONGEST_HISTORY:
        return {"study": name, "fitted_on": list(history)}
    short = [mark for mark in history if not mark.startswith("sketch1:")]
    return {"study": name, "fitted_on": short, "abridged": True}


def _spans(places: Iterable[int]) -> list[list[int]]:
    spans: list[list[int]] = []
    for place in places:
        if spans and spans[-1][1] == place:
            spans[-1][1] += 1
        else:
            spans.append([place, place + 1])
    return spans
