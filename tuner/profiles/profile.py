"""For each condition of the wrist, a committee of constant sets whose median is the estimate."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from tuner._types import Params, Value
from tuner.algorithms.parameter import sort_key
from tuner.profiles.conditions import CONDITIONS, MOTION_FROM_G

FORMS = ("single", "committee", "conditional")
#: The name of a committee that is used in every condition.
ALWAYS = "always"
Committee = tuple[dict[str, Value], ...]


@dataclass(frozen=True)
class Profile:
    """`params` is the best single set of constants. With no committees, it is the whole profile."""

    params: dict[str, Value]
    #: Empty, or one committee named `ALWAYS`, or one committee for each of `CONDITIONS`.
    committees: Mapping[str, Committee] = field(default_factory=dict)
    motion_from_g: tuple[float, float] = MOTION_FROM_G

    @property
    def form(self) -> str:
        return FORMS[min(len(self.committees), 2)]

    @property
    def by_condition(self) -> list[Committee]:
        """The committee that is used in each of `CONDITIONS`."""
        usual = self.committees.get(ALWAYS, (self.params,))
        return [self.committees.get(name, usual) for name in CONDITIONS]

    @property
    def members(self) -> list[dict[str, Value]]:
        """The distinct sets of constants that are used in any condition."""
        return list({identity(m): m for each in self.by_condition for m in each}.values())

    def with_each(self, change: Callable[[dict[str, Value]], dict[str, Value]]) -> "Profile":
        committees = {name: tuple(map(change, each)) for name, each in self.committees.items()}
        return Profile(change(self.params), committees, self.motion_from_g)

    def to_dict(self) -> dict[str, Any]:
        """The profile as a file stores it. A member lists only its differences from `params`."""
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
    """A dict of the best single set of constants, which also carries the profile and its history.

    `dict(tuned)` gives the single set alone.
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
    """The profile of a set of constants. A value changed in a `Tuned` applies to every member."""
    if not isinstance(params, Tuned) or params.profile is None:
        return Profile(dict(params))
    before = params.profile.params
    changes = {name: value for name, value in params.items() if before.get(name) != value}
    return params.profile.with_each(lambda member: member | changes)


def typical(committee: Committee, name: str) -> Value:
    """The lower median of the constant `name` over the committee's members."""
    return sorted((member[name] for member in committee), key=sort_key)[(len(committee) - 1) // 2]


def identity(params: Params) -> tuple[tuple[str, Value], ...]:
    """A hashable key for a set of constants. The names must be in the algorithm's order."""
    return tuple(params.items())
