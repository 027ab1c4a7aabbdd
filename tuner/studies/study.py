"""What every protocol starts from: an algorithm, data, a starting profile and a search plan."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from tuner._hashing import digest
from tuner._version import __version__
from tuner.algorithms.algorithm import Algorithm
from tuner.errors import TunerError
from tuner.estimators.registry import is_built_in
from tuner.fitting.fitting import Fitter, Outcome
from tuner.fitting.plan import Fit, Plan, Search
from tuner.fitting.pool import count_teams
from tuner.fitting.ranges import held
from tuner.model.dataset import Dataset
from tuner.model.recording import Recording
from tuner.profiles.conditions import MOTION_FROM_G
from tuner.profiles.profile import Profile
from tuner.results import wording
from tuner.results.result import Fold
from tuner.scoring.bank import Bank, Request, open_bank
from tuner.scoring.cache import DEFAULT_CACHE_MB
from tuner.scoring.cases import Case
from tuner.scoring.identity import code_hash, library_versions
from tuner.scoring.runner import Setup
from tuner.scoring.workers import Resources
from tuner.search.space import Space
from tuner.studies.history import History, Start
from tuner.studies.teaching import Lessons


@dataclass(frozen=True)
class Study:
    algorithm: Algorithm
    #: With the references that score it.
    dataset: Dataset
    start: Start
    delayed: bool = False
    plan: Plan = field(default_factory=Plan)
    resources: Resources = field(default_factory=Resources)
    cache_mb: float = DEFAULT_CACHE_MB
    lessons: Lessons | None = None
    #: Told each fold as it ends.
    on_fold: Callable[[Fold], None] | None = None

    def __post_init__(self) -> None:
        for recording in self.dataset:
            if not recording.has_reference:
                raise TunerError(
                    f"{recording.name} has no reference heart rate, so it cannot be scored. "
                    "Give one with --reference FILE or --column hr=NAME, tune with --teacher hmm, "
                    "or use `tuner estimate`."
                )
            if not recording.scored.any():
                raise TunerError(
                    f"{recording.name}: no window has both a usable signal and a reference. "
                    "See `tuner inspect`, or leave it out."
                )

    @property
    def training(self) -> Sequence[Recording]:
        """The recordings with the references that choose constants: the teacher's, if any."""
        return self.lessons.recordings if self.lessons else self.dataset

    @cached_property
    def cases(self) -> list[Case]:
        """Each whole recording, for scoring."""
        return [Case.whole(recording) for recording in self.dataset]

    def training_cases(self, indices: Iterable[int]) -> list[Case]:
        return [case for index in indices if (case := self._training_cases[index])]

    @cached_property
    def recordings(self) -> dict[str, Recording]:
        """By fingerprint, with either kind of reference."""
        return {recording.fingerprint: recording for recording in (*self.training, *self.dataset)}

    @cached_property
    def moved_start(self) -> Profile:
        """What a fit falls back on: the start, with the space's fixed values and the range."""
        plan = self.plan
        return self.start.profile.with_each(
            lambda params: held(plan.space.pin(params), plan.limits, moving=True)
        )

    @cached_property
    def history(self) -> History:
        return History(self.start, self.algorithm, self.dataset)

    @property
    def has_two_references(self) -> bool:
        """A teacher chooses, and the recordings' own reference scores."""
        return self.lessons is not None and not self.lessons.also_score

    @property
    def measure(self) -> str:
        if self.lessons and self.lessons.also_score:
            return wording.TEACHER
        is_device = any(recording.reference_is_device for recording in self.dataset)
        return wording.DEVICE if is_device else wording.ERROR

    @cached_property
    def setup(self) -> Setup:
        return Setup(
            self.algorithm,
            {recording.signals.fingerprint: recording.signals for recording in self.dataset},
            self.delayed,
            code_hash(
                self.algorithm,
                self.start.params,
                self.plan.space,
                [recording.signals for recording in self.dataset],
                self.delayed,
            ),
            self.cache_mb,
            volatile_stages(self.algorithm, self.plan.space),
            has_cheap_stage(self.algorithm, self.plan.space),
            is_built_in(self.algorithm),
        )

    def bank(self) -> AbstractContextManager[Bank]:
        return open_bank(self.setup, self.recordings, self.resources)

    def fit(self, cases: Sequence[Case], *, seed: int | None = None) -> Fit:
        """A fit that can reach these cases and no others."""
        if not cases:
            raise TunerError(
                "The teacher is confident in no window of the training data. See `tuner inspect`."
            )
        plan = self.plan if seed is None else replace(self.plan, seed=seed)
        start = self.moved_start
        if start.motion_from_g != MOTION_FROM_G:
            raise TunerError(
                "A search ranks candidates by the usual conditions, and the starting profile has "
                "others. Take [motion_from_g] out of its file."
            )
        return Fit(Search(tuple(cases), start, plan), tuple(cases), self.people(cases), start)

    def fits(self, folds: Sequence[Sequence[Case]], *, seed: int | None = None) -> list[Fit]:
        """A fit for each fold's training cases.

        A team's search is steered by the cases that all its folds train on, so by nobody whom any
        of them holds out. Each fold then chooses on all of its own.
        """
        fits = [self.fit(cases, seed=seed) for cases in folds]
        teams = count_teams(self.setup)
        for team in range(min(teams, len(folds))):
            common = set.intersection(*map(set, folds[team::teams]))
            guide = tuple(case for case in folds[team] if case in common)
            for place in range(team, len(folds), teams):
                if 4 * len(guide) >= len(folds[place]):
                    fit = fits[place]
                    fits[place] = replace(fit, search=replace(fit.search, guide=guide))
        return fits

    def fitter(self, bank: Bank) -> Callable[[Sequence[Fit]], list[Outcome]]:
        """Its in-sample figures are of the study's measure, also where a teacher chose."""
        fitter = Fitter(bank)

        def fit(fits: Sequence[Fit]) -> list[Outcome]:
            outcomes = fitter.fit(fits)
            if not self.has_two_references:
                return outcomes
            return [
                replace(each, in_sample_mae=self.in_sample_mae(bank, each.profile, fit.cases))
                for each, fit in zip(outcomes, fits, strict=True)
            ]

        return fit

    def in_sample_mae(self, bank: Bank, profile: Profile, cases: Sequence[Case]) -> float:
        if not (cases := self.for_scoring(bank, cases)):
            return math.nan
        bank.ensure([Request(bank.numbers(profile.members), [case.clip for case in cases])])
        return bank.voted_mae(profile, cases)

    def for_scoring(self, bank: Bank, cases: Sequence[Case]) -> list[Case]:
        """Training cases, with the reference in place of a teacher's estimates."""
        real = {case.clip: case.fingerprint for case in self.cases}
        swapped = [case._replace(fingerprint=real[case.clip]) for case in cases]
        return [case for case in swapped if bank.windows(case).any()]

    def people(self, cases: Sequence[Case]) -> tuple[int, ...]:
        """For each case, a number that it shares with the same person's."""
        numbers: dict[str, int] = {}
        subjects = (self.recordings[case.fingerprint].subject for case in cases)
        return tuple(numbers.setdefault(subject, len(numbers)) for subject in subjects)

    @property
    def settings(self) -> dict[str, Any]:
        """All that decides the result, besides the starting constants and the protocol."""
        profile = self.start.profile
        return {
            **self.plan.to_dict(),
            **({"start_profile": digest(profile)} if profile.committees else {}),
            **(self.lessons.settings if self.lessons else {}),
            "data_fingerprint": self.dataset.fingerprint,
            "code_hash": self.setup.code_hash,
            "versions": {"ppg-tuner": __version__, **library_versions()},
        }

    @cached_property
    def _training_cases(self) -> list[Case | None]:
        return [Case.whole(each) if each.scored.any() else None for each in self.training]


def volatile_stages(algorithm: Algorithm, space: Space) -> tuple[str, ...]:
    """Those that hardly ever meet the same constants twice."""
    cheap = {
        d.name for d in space.free if not d.choices and not algorithm.parameters[d.name].costly
    }
    return tuple(name for name, s in algorithm.stages.items() if cheap.intersection(s.depends_on))


def has_cheap_stage(algorithm: Algorithm, space: Space) -> bool:
    """Some searched constants can move without running the first stage again."""
    cheap = {d.name for d in space.free if not algorithm.parameters[d.name].costly}
    name, first = next(iter(algorithm.stages.items()))
    return name not in volatile_stages(algorithm, space) and not cheap.issubset(first.depends_on)
