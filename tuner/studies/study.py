"""What every protocol starts from: an algorithm, data, a starting profile and a search plan."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from tuner._hashing import digest
from tuner._version import __version__
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.time_limit import after, programs_limited_to
from tuner.errors import TunerError
from tuner.estimators.registry import is_built_in
from tuner.fitting.bpm_range import held
from tuner.fitting.fitter import Fitter, Outcome
from tuner.fitting.plan import Fit, Plan, Search
from tuner.fitting.spaces import without_personal
from tuner.model.dataset import Dataset
from tuner.model.recording import Recording
from tuner.profiles.conditions import MOTION_FROM_G
from tuner.profiles.profile import Profile
from tuner.results import wording
from tuner.results.result import Fold
from tuner.scoring.code_hash import code_hash, library_versions
from tuner.scoring.evaluator import Evaluator, open_evaluator
from tuner.scoring.examples import Example
from tuner.scoring.isolation import call_isolated, is_isolated
from tuner.scoring.runner import Setup
from tuner.scoring.stage_cache import DEFAULT_CACHE_MB
from tuner.scoring.workers import Resources
from tuner.search.space import Space
from tuner.studies.start_provenance import History, Start
from tuner.studies.teaching import TeacherLabels

#: How many searches a study's folds share. With two, they cost as much as one on all data.
_SHARED_SEARCHES = 2
_LIVE_CHECK_WINDOWS = 24


@dataclass(frozen=True)
class Study:
    algorithm: Algorithm
    #: The recordings, with the references that score the result.
    dataset: Dataset
    start: Start
    delayed: bool = False
    plan: Plan = field(default_factory=Plan)
    resources: Resources = field(default_factory=Resources)
    cache_mb: float = DEFAULT_CACHE_MB
    teacher_labels: TeacherLabels | None = None
    #: Called with each fold when it ends.
    on_fold: Callable[[Fold], None] | None = None
    #: Each fit is for one wearer, so it may tune the constants that describe a wearer.
    is_personal: bool = False
    #: For one candidate on one recording. None is the default limit, and 0 is none.
    timeout_s: float | None = 0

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
        return self.teacher_labels.recordings if self.teacher_labels else self.dataset

    @cached_property
    def examples(self) -> list[Example]:
        """Each whole recording, for scoring."""
        return [Example.whole(recording) for recording in self.dataset]

    def training_examples(self, indices: Iterable[int]) -> list[Example]:
        return [example for index in indices if (example := self._training_examples[index])]

    @cached_property
    def recordings(self) -> dict[str, Recording]:
        """By fingerprint, with either kind of reference."""
        return {recording.fingerprint: recording for recording in (*self.training, *self.dataset)}

    @cached_property
    def moved_start(self) -> Profile:
        """What a fit falls back on: the start, with the space's fixed values and the range.

        In a fit for several people, the constants that describe one wearer are at their defaults.
        """
        plan, parameters = self.plan, self.algorithm.parameters.values()
        is_shared = plan.space.free and not self.is_personal and len(self.dataset.subjects) > 1
        nobody = {p.name: p.default for p in parameters if p.personal and is_shared}
        return self.start.profile.with_each(
            lambda params: held(plan.space.pin(params | nobody), plan.limits, moving=True)
        )

    @cached_property
    def for_everyone(self) -> "Study":
        """The same study, for fits on other people than the wearer."""
        plan = replace(self.plan, space=without_personal(self.algorithm, self.plan.space))
        return replace(self, plan=plan, is_personal=False)

    @cached_property
    def history(self) -> History:
        return History(self.start, self.algorithm, self.dataset)

    @property
    def has_two_references(self) -> bool:
        """A teacher's estimates choose the constants, and the real reference scores the result."""
        return self.teacher_labels is not None and not self.teacher_labels.also_score

    @property
    def measure(self) -> str:
        if self.teacher_labels and self.teacher_labels.also_score:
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
                self.timeout_s,
            ),
            self.cache_mb,
            volatile_stages(self.algorithm, self.plan.space),
            has_cheap_stage(self.algorithm, self.plan.space),
            is_built_in(self.algorithm),
            self.timeout_s,
            self.start.params,
        )

    @cached_property
    def looks_ahead(self) -> bool:
        """The algorithm should run live, but uses later samples. Built-in ones never do."""
        if self.delayed or is_built_in(self.algorithm):
            return False
        from tuner.algorithms.contract import runs_live  # scipy.signal is slow to import.

        signals = self.dataset[0].signals
        opening = signals.cut(0, min(signals.n_windows, _LIVE_CHECK_WINDOWS))

        def check() -> bool:
            return not runs_live(self.algorithm, self.start.params, opening)

        # The study reports a start that fails.
        with suppress(Exception), programs_limited_to(self.timeout_s):
            if is_isolated(self.algorithm, self.timeout_s):
                # The check runs the start on several parts of the opening.
                return call_isolated(check, after(self.timeout_s and 10 * self.timeout_s))
            return check()
        return False

    @property
    def is_delayed(self) -> bool:
        """Whether the study's figures are labelled delayed."""
        return self.delayed or self.looks_ahead

    def evaluator(self) -> AbstractContextManager[Evaluator]:
        return open_evaluator(self.setup, self.recordings, self.resources)

    def fit(self, examples: Sequence[Example], *, seed: int | None = None) -> Fit:
        """A fit that can reach these examples and no others."""
        if not examples:
            raise TunerError(
                "The teacher is confident in no window of the training data. See `tuner inspect`."
            )
        plan = self.plan if seed is None else replace(self.plan, seed=seed)
        start = self.moved_start
        if start.motion_from_g != MOTION_FROM_G:
            raise TunerError(
                "The starting profile has its own thresholds for the wrist's conditions, but a "
                "search works only with the default thresholds. Take [motion_from_g] out of its "
                "file."
            )
        signals = (self.recordings[example.fingerprint].signals for example in examples)
        is_fitted = any(map(self.history.has_shaped_start, signals))
        search = Search(tuple(examples), start, plan)
        return Fit(search, tuple(examples), self.people(examples), is_fitted)

    def fits(self, folds: Sequence[Sequence[Example]], *, seed: int | None = None) -> list[Fit]:
        """A fit for each fold's training examples.

        The folds share two searches. A search uses only the examples that all of its folds train
        on, so it never sees an example that one of them holds out. Each fold then chooses among the
        search's trials on all of its own training examples.
        """
        fits = [replace(self.fit(examples, seed=seed), is_fold=True) for examples in folds]
        count = min(_SHARED_SEARCHES, len(folds))
        for first in range(count):
            common = set.intersection(*map(set, folds[first::count]))
            shared = tuple(example for example in folds[first] if example in common)
            for place in range(first, len(folds), count):
                if 4 * len(shared) >= len(folds[place]):
                    fit = fits[place]
                    fits[place] = replace(fit, search=replace(fit.search, examples=shared))
        return fits

    def announce(self, fold: Fold) -> Fold:
        if self.on_fold:
            self.on_fold(fold)
        return fold

    def fitter(self, evaluator: Evaluator) -> Callable[[Sequence[Fit]], list[Outcome]]:
        """A function that runs fits. Their in-sample errors use the real reference, if any."""
        self.check_start(evaluator)
        fitter = Fitter(evaluator)

        def fit(fits: Sequence[Fit]) -> list[Outcome]:
            outcomes = fitter.fit(fits)
            if not self.has_two_references:
                return outcomes
            return [
                replace(
                    each, in_sample_mae=self.in_sample_mae(evaluator, each.profile, fit.examples)
                )
                for each, fit in zip(outcomes, fits, strict=True)
            ]

        return fit

    def check_start(self, evaluator: Evaluator) -> None:
        """Stop at once if a program does not run as it is, or never shows a reading."""
        algorithm, reads = self.algorithm, False
        if not algorithm.may_be_silent:
            return
        evaluator.numbers(self.start.profile.members)  # So that these tracks are kept.
        outputs = evaluator.columns([(self.start.profile, each.segment) for each in self.examples])
        for recording, output in zip(self.dataset, outputs, strict=True):
            if isinstance(output, str):
                raise TunerError(f"The starting constants fail on {recording.name}: {output}")
            reads |= not np.isnan(output["bpm"]).all()
        if not reads:
            raise self.silence_error()

    def silence_error(self) -> TunerError:
        name, explain = self.algorithm.name, self.algorithm.explain_silence
        cause = explain(self.dataset[0].signals) if explain else ""
        return TunerError(f"{name} never gives a reading, on any recording. {cause}".strip())

    def in_sample_mae(
        self, evaluator: Evaluator, profile: Profile, examples: Sequence[Example]
    ) -> float:
        if not (examples := self.for_scoring(evaluator, examples)):
            return math.nan
        evaluator.run(profile, examples)
        return evaluator.voted_mae(profile, examples)

    def for_scoring(self, evaluator: Evaluator, examples: Sequence[Example]) -> list[Example]:
        """Training examples, with the reference in place of a teacher's estimates."""
        real = {example.segment: example.fingerprint for example in self.examples}
        swapped = [example._replace(fingerprint=real[example.segment]) for example in examples]
        return [example for example in swapped if evaluator.windows(example).any()]

    def people(self, examples: Sequence[Example]) -> tuple[int, ...]:
        """For each example, a number that identifies its person."""
        numbers: dict[str, int] = {}
        subjects = (self.recordings[example.fingerprint].subject for example in examples)
        return tuple(numbers.setdefault(subject, len(numbers)) for subject in subjects)

    @property
    def settings(self) -> dict[str, Any]:
        """All that decides the result, besides the starting constants and the protocol."""
        profile = self.start.profile
        return {
            **self.plan.to_dict(),
            **({"start_profile": digest(profile)} if profile.committees else {}),
            **(self.teacher_labels.settings if self.teacher_labels else {}),
            "data_fingerprint": self.dataset.fingerprint,
            "code_hash": self.setup.code_hash,
            "versions": {"ppg-tuner": __version__, **library_versions()},
        }

    @cached_property
    def _training_examples(self) -> list[Example | None]:
        return [Example.whole(each) if each.scored.any() else None for each in self.training]


def volatile_stages(algorithm: Algorithm, space: Space) -> tuple[str, ...]:
    """The stages that hardly ever run twice with the same constants, so caching them is useless."""
    cheap = {
        d.name for d in space.free if not d.choices and not algorithm.parameters[d.name].costly
    }
    return tuple(name for name, s in algorithm.stages.items() if cheap.intersection(s.depends_on))


def has_cheap_stage(algorithm: Algorithm, space: Space) -> bool:
    """Some searched constants can move without running the first stage again."""
    cheap = {d.name for d in space.free if not algorithm.parameters[d.name].costly}
    name, first = next(iter(algorithm.stages.items()))
    return name not in volatile_stages(algorithm, space) and not cheap.issubset(first.depends_on)
