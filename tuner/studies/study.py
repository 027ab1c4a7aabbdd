"""What every protocol starts from: an algorithm, data, starting constants and a search plan."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from tuner._types import Value
from tuner._version import __version__
from tuner.algorithms.algorithm import Algorithm
from tuner.errors import TunerError
from tuner.fitting.plan import Plan, Search
from tuner.model.dataset import Dataset
from tuner.scoring.cache import DEFAULT_CACHE_MB
from tuner.scoring.cases import Case
from tuner.scoring.identity import code_hash, library_versions
from tuner.scoring.scorer import Setup
from tuner.scoring.workers import Resources, Workers

_MARK_DIGITS = 12


@dataclass(frozen=True)
class Start:
    """The starting constants, and what is known of the data that shaped them."""

    params: dict[str, Value]
    #: Such as "the defaults".
    title: str
    provenance: str = ""
    #: See `Study.marks`.
    fitted_on: tuple[str, ...] = ()
    #: Names of whole data sets.
    fitted_sets: tuple[str, ...] = ()
    #: They came from a file, a run or a table of values that the user gave as `params`.
    is_given: bool = False

    @property
    def history(self) -> tuple[str, ...]:
        """All the data behind them. Constants that are tuned from here inherit it."""
        return *self.fitted_sets, *self.fitted_on


@dataclass(frozen=True)
class Study:
    algorithm: Algorithm
    dataset: Dataset
    start: Start
    delayed: bool = False
    plan: Plan = field(default_factory=Plan)
    resources: Resources = field(default_factory=Resources)
    cache_mb: float = DEFAULT_CACHE_MB

    def __post_init__(self) -> None:
        for recording in self.dataset:
            if not recording.has_reference:
                raise TunerError(
                    f"{recording.name} has no reference heart rate, so it cannot be scored. "
                    "Give one with --reference FILE or --column hr=NAME, or use `tuner estimate`."
                )
            if not recording.scored.any():
                raise TunerError(
                    f"{recording.name}: no window has both a usable signal and a reference. "
                    "See `tuner inspect`, or leave it out."
                )

    @cached_property
    def cases(self) -> list[Case]:
        """Each whole recording."""
        return [Case.whole(recording) for recording in self.dataset]

    @cached_property
    def setup(self) -> Setup:
        cheap = {
            d.name
            for d in self.plan.space.free
            if not d.choices and not self.algorithm.parameters[d.name].costly
        }
        stages = self.algorithm.stages.items()
        return Setup(
            self.algorithm,
            {case.fingerprint: r for case, r in zip(self.cases, self.dataset, strict=True)},
            self.delayed,
            code_hash(self.algorithm),
            self.cache_mb,
            tuple(name for name, stage in stages if cheap.intersection(stage.depends_on)),
        )

    def workers(self) -> Workers:
        return Workers(self.setup, self.resources)

    def search(self, indices: Iterable[int], *, seed: int | None = None) -> Search:
        """A search that can reach these recordings and no others."""
        indices = list(indices)
        people = [self.dataset[index].subject for index in indices]
        return Search(
            tuple(self.cases[index] for index in indices),
            tuple(people.index(person) for person in people),
            self.start.params,
            self.plan if seed is None else replace(self.plan, seed=seed),
        )

    def marks(self, cases: Iterable[Case]) -> list[str]:
        """Short fingerprints of the cases' PPG, by which a constants file names its data."""
        recordings = (self.setup.recordings[case.fingerprint] for case in cases)
        return list(dict.fromkeys(r.signals.fingerprint[:_MARK_DIGITS] for r in recordings))

    @cached_property
    def n_fitted(self) -> int:
        """How many of the recordings are known to have shaped the starting constants."""
        history = self.start.history
        return sum(
            recording.dataset in history or self.marks([case])[0] in history
            for recording, case in zip(self.dataset, self.cases, strict=True)
        )

    @property
    def settings(self) -> dict[str, Any]:
        """All that decides the result, besides the starting constants and the protocol."""
        return self.plan.to_dict() | {
            "data_fingerprint": self.dataset.fingerprint,
            "code_hash": self.setup.code_hash,
            "versions": {"ppg-tuner": __version__, **library_versions()},
        }
