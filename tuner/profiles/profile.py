"""For each condition of the wrist, a committee of constant sets whose median is the estimate."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from tuner._types import Params, Value
from tuner.algorithms.parameter import sort_key
from tuner.profiles.conditions import CONDITIONS, MOTION_FROM_G

FORMS = ("single", "committee", "conditional")
#: The name of a committee that serves in every condition.
ALWAYS = "always"
Committee = tuple[dict[str, Value], ...]


@dataclass(frozen=True)
class Profile:
    """`params` is the best single set, and the whole profile where there are no committees."""

    params: dict[str, Value]
    #: One named `ALWAYS`, or one for each of `CONDITIONS`.
    committees: Mapping[str, Committee] = field(default_factory=dict)
    motion_from_g: tuple[float, float] = MOTION_FROM_G

    @property
    def form(self) -> str:
        return FORMS[min(len(self.committees), 2)]

    @property
    def by_condition(self) -> list[Committee]:
        """The committee that speaks in each of `CONDITIONS`."""
        usual = self.committees.get(ALWAYS, (self.params,))
        return [self.committees.get(name, usual) for name in CONDITIONS]

    @property
    def members(self) -> list[dict[str, Value]]:
        """Each set that has a say, once."""
        return list({identity(m): m for each in self.by_condition for m in each}.values())

    def with_each(self, change: Callable[[dict[str, Value]], dict[str, Value]]) -> "Profile":
        committees = {name: tuple(map(change, each)) for name, each in self.committees.items()}
        return Profile(change(self.params), committees, self.motion_from_g)

    def to_dict(self) -> dict[str, Any]:
        """As a file holds it: a member lists only where it differs from `params`."""
        table: dict[str, Any] = {"params": dict(self.params)}
        if self.form == "conditional":
            table["motion_from_g"] = dict(zip(CONDITIONS[1:], self.motion_from_g, strict=True))
        if self.committees:
            table["committees"] = {
                name: [{k: v for k, v in m.items() if v != self.params.get(k)} for m in each]
                for name, each in self.committees.items()
            }
        return table

    @classmethod
    def from_dict(cls, table: Mapping[str, Any]) -> "Profile":
        params = table["params"]
        committees = {
            name: tuple(params | member for member in each)
            for name, each in table.get("committees", {}).items()
        }
        given = table.get("motion_from_g")
        return cls(params, committees, (given["light"], given["hard"]) if given else MOTION_FROM_G)


class Tuned(dict[str, Value]):
    """The best single set as a plain table, which brings its whole profile and its history along.

    `dict(tuned)` is the single set alone.
    """

    profile: Profile | None = None
    #: See `tuner.profiles.provenance`.
    history: tuple[str, ...] = ()

    @classmethod
    def of(cls, profile: Profile, history: tuple[str, ...] = ()) -> "Tuned":
        tuned = cls(profile.params)
        tuned.profile, tuned.history = profile, history
        return tuned


def profile_of(params: Mapping[str, Any]) -> Profile:
    """Values that were changed in a `Tuned` table hold for every member."""
    if not isinstance(params, Tuned) or params.profile is None:
        return Profile(dict(params))
    before = params.profile.params
    changes = {name: value for name, value in params.items() if before.get(name) != value}
    return params.profile.with_each(lambda member: member | changes)


def typical(committee: Committee, name: str) -> Value:
    """The lower median."""
    return sorted((member[name] for member in committee), key=sort_key)[(len(committee) - 1) // 2]


def identity(params: Params) -> tuple[tuple[str, Value], ...]:
    """Equal for equal sets whose names are in the algorithm's order."""
    return tuple(params.items())
