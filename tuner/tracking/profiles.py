"""The profiles of a study and of its children, each with its whole history, as plain values."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from tuner._hashing import digest
from tuner.profiles.profile import Profile, Tuned, profile_of
from tuner.results.result import Result

CONSTANTS = "constants.toml"
#: A picture named with this prefix and a `child_part` is also logged to that child's run.
RESPONSE = "response-"
#: The tag "part" of the study's own run. For a child see `child_part`; format 1 used a number.
STUDY = "study"
_LONGEST_HISTORY = 100_000


def child_part(label: str) -> str:
    return digest(label)[:12]


def pack_profiles(result: Result) -> dict[str, Any]:
    """All profiles of a result, for its record.

    Folds share nearly all their fingerprints. So each fingerprint is listed once, under "marks",
    and a history is stored as ranges of indices into that list.
    """
    tables = {STUDY: result.params} | {child_part(f.label): f.params for f in result.folds}
    places: dict[str, int] = {}
    profiles = {}
    for part, table in tables.items():
        if table is not None:
            history = (
                places.setdefault(fingerprint, len(places)) for fingerprint in history_of(table)
            )
            profiles[part] = profile_of(table).to_dict() | {"marks": _spans(history)}
    return {"profiles": profiles, "marks": list(places)}


def unpack_profile(record: Mapping[str, Any], part: str) -> tuple[Profile, list[str]]:
    """The profile and the history of the study or of a child."""
    if record["format"] == 1:
        own = record["result"] if part == STUDY else record["result"]["folds"][int(part)]
        return Profile(own["params"]), record["fitted_on"].get(own.get("label", ""), [])
    table = record["profiles"][part]
    history = [
        fingerprint for first, stop in table["marks"] for fingerprint in record["marks"][first:stop]
    ]
    return Profile.from_dict(table), history


def history_of(params: Mapping[str, Any]) -> tuple[str, ...]:
    return params.history if isinstance(params, Tuned) else ()


def child_origin(name: str, history: Sequence[str]) -> dict[str, Any]:
    """The table `[origin]` of a child's constants file.

    A long history is shortened by leaving out its sketches. No result that starts from such a file
    is labelled held-out. The child's run id still gives the whole history.
    """
    if sum(map(len, history)) <= _LONGEST_HISTORY:
        return {"study": name, "fitted_on": list(history)}
    short = [fingerprint for fingerprint in history if not fingerprint.startswith("sketch1:")]
    return {"study": name, "fitted_on": short, "abridged": True}


def _spans(places: Iterable[int]) -> list[list[int]]:
    spans: list[list[int]] = []
    for place in places:
        if spans and spans[-1][1] == place:
            spans[-1][1] += 1
        else:
            spans.append([place, place + 1])
    return spans
