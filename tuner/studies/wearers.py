"""Each wearer's fits and folds: their own profile competes with the start and the population's."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain

from tuner.errors import TunerError
from tuner.fitting.calibrating import calibrate, calibrate_and_scan
from tuner.fitting.deciding import CLEARLY_LESS_THAN_TUNED
from tuner.fitting.fitter import Outcome
from tuner.fitting.loss_scores import profile_errors, scaled
from tuner.fitting.plan import Fit
from tuner.profiles.profile import Profile
from tuner.results.result import PERSONAL, POPULATION, START
from tuner.scoring.evaluator import Evaluator, Pending, Request
from tuner.scoring.examples import Example
from tuner.studies.assessment import Assessed, Comparison, assess, stitched
from tuner.studies.handing_over import Choice
from tuner.studies.splits import first_minutes, inner_folds, personal_folds
from tuner.studies.study import Study

Examples = Sequence[Example]
#: The share of the error that a personal profile must gain. Any change is a risk on a new day.
_LEAST_GAIN = 0.02


@dataclass(frozen=True)
class Person:
    """The profile to write for one person, and how its procedure did on what it had not seen."""

    choice: Choice
    #: START, POPULATION or PERSONAL.
    outcome: str
    #: The same for each fold.
    picks: list[str]
    #: The population's profile, or else the start.
    baseline: Profile
    #: What the population's profile was fitted on.
    others: Examples
    #: The procedure, with each fold's own pick of the three, against the baseline.
    assessed: list[Assessed]
    #: Each of the three on the same windows, as if every fold had picked it, against the start.
    rivals: Mapping[str, list[Assessed]]


def tunes_population(study: Study) -> bool:
    has_others = len(study.dataset.subjects) > 1
    return has_others and not study.start.is_given and bool(study.for_everyone.plan.space.free)


def population_source(study: Study) -> str:
    return "tuned on everyone else" if tunes_population(study) else study.start.title


def baseline_title(study: Study) -> str:
    return "the population's constants" if tunes_population(study) else study.start.title


def adapt_people(
    study: Study, evaluator: Evaluator, subjects: Sequence[str], minutes: Sequence[float | None]
) -> list[list[Person]]:
    """For each length of calibration, and each subject."""
    fit_all = study.fitter(evaluator)
    populations = _populations(study, subjects, fit_all)
    work = [
        _Work(study, evaluator, subject, *populations[subject], length)
        for length in minutes
        for subject in subjects
    ]
    fits = [fit for each in work for fit in each.fits]
    if study.algorithm.calibration:
        # The workers share the slow stages, which a calibration then finds in the cache.
        evaluator.run(study.moved_start, [example for fit in fits for example in fit.examples])
        calibrated = dict(evaluator.drive([_calibrated(study, evaluator, fit) for fit in fits]))
        fits = [calibrated[place] for place in range(len(fits))]
    fitted = iter(zip(fits, fit_all(fits), strict=True))
    people = [each.person([next(fitted) for _ in each.fits]) for each in work]
    return [people[first : first + len(subjects)] for first in range(0, len(people), len(subjects))]


def _populations(
    study: Study, subjects: Sequence[str], fit_all: Callable[[Sequence[Fit]], list[Outcome]]
) -> dict[str, tuple[Profile, Examples]]:
    if not tunes_population(study):
        return dict.fromkeys(subjects, (study.start.profile, ()))
    # Searches are shared out among everyone, so that a person's result is the same if named alone.
    groups, everyone = study.dataset.groups("subject"), range(len(study.dataset))
    others = [study.training_examples(i for i in everyone if i not in g) for g in groups.values()]
    by_subject = dict(zip(groups, study.for_everyone.fits(others), strict=True))
    fits = [by_subject[subject] for subject in subjects]
    found = zip(subjects, fits, fit_all(fits), strict=True)
    return {subject: (outcome.profile, fit.examples) for subject, fit, outcome in found}


def _calibrated(study: Study, evaluator: Evaluator, fit: Fit) -> Pending[Fit]:
    """The fit, with a search that begins at the wearer's calibration.

    If the calibration does harm on examples that are left out of it, the fit uses no personal
    constants.
    """
    search, gain = fit.search, 0.0
    for train, test in inner_folds(fit.examples, study.recordings):
        profile = calibrate(evaluator, search, train)
        yield Request(evaluator.numbers(profile.members), [example.segment for example in test])
        gain += profile_errors(evaluator, search.plan, search.start, test).sum()
        gain -= profile_errors(evaluator, search.plan, profile, test).sum()
    if gain >= 0:
        start = yield from calibrate_and_scan(evaluator, search)
        return replace(fit, search=replace(search, start=start))
    general = study.for_everyone.plan
    return replace(fit, search=replace(search, plan=general)) if general.space.free else fit


class _Work:
    """One person's fits, on their data alone: one for each fold, and the last on all of it."""

    def __init__(
        self,
        study: Study,
        evaluator: Evaluator,
        subject: str,
        baseline: Profile,
        others: Examples,
        minutes: float | None,
    ) -> None:
        self._study, self._evaluator, self._subject = study, evaluator, subject
        self._baseline, self._others = baseline, others
        self._fixed = {START: study.moved_start} | ({POPULATION: baseline} if others else {})
        self._examples = study.training_examples(study.dataset.groups("subject")[subject])
        if study.teacher_labels and not self._examples:
            raise TunerError(
                f"{study.teacher_labels.teacher} is confident in no window of {subject}, so it "
                "cannot be the teacher for this person. Name another --subject."
            )
        folds = personal_folds(self._examples, study.recordings, subject)
        self._tests = [test for _, test in folds]
        *trains, everything = (
            first_minutes(train, study.recordings, minutes)
            for train in (*(train for train, _ in folds), self._examples)
        )
        is_all = everything == self._examples
        self._extent = "all" if is_all else f"the first {minutes:g} min"
        if study.algorithm.calibration:  # Each fold has its own start, so none shares a search.
            self.fits = [replace(study.fit(train), is_fold=True) for train in trains]
        else:
            self.fits = study.fits(trains)
        self.fits.append(study.fit(everything))

    def person(self, fitted: Sequence[tuple[Fit, Outcome]]) -> Person:
        """The final fit is picked by the same rule as the folds, so their error applies to it."""
        study, tests = self._study, self._tests
        *folded, last = (outcome for _, outcome in fitted)
        *picks, pick = (self._pick(*pair) for pair in fitted)
        profiles = {name: [profile] * len(folded) for name, profile in self._fixed.items()}
        profiles[PERSONAL] = [outcome.profile for outcome in folded]
        # The figures beside this are held-out and may have another measure, so name what decided.
        judge = (
            f", against {study.teacher_labels.teacher}'s estimates" if study.teacher_labels else ""
        )
        why = f"on the training data{judge}, a fit to this person did not do clearly better"
        if pick == PERSONAL:
            why = f"the final profile is fitted on {self._extent} of this person's data"
        else:
            last = replace(last, profile=self._fixed[pick], costs={})
        examples = self.fits[-1].examples
        in_sample_mae = study.in_sample_mae(self._evaluator, last.profile, examples)
        last = replace(last, reason=why, is_start=pick == START, in_sample_mae=in_sample_mae)
        if study.has_two_references:
            tests = [study.for_scoring(self._evaluator, test) for test in tests]
            if not any(tests):
                raise TunerError(f"{self._subject}: the reference covers no held-out window.")
        start = study.start.profile
        rivals = {name: self._held_out(each, start, tests) for name, each in profiles.items()}
        picked = [profiles[name][fold] for fold, name in enumerate(picks)]
        shaped_by = [*(self._others if pick == POPULATION else ()), *self._examples]
        choice = Choice(self._subject, last, shaped_by, study.plan.seed)
        assessed = self._held_out(picked, self._baseline, tests)
        return Person(choice, pick, picks, self._baseline, self._others, assessed, rivals)

    def _pick(self, fit: Fit, outcome: Outcome) -> str:
        """START, POPULATION or PERSONAL, by the errors on the fit's own examples."""
        start, calibrated, personal, population = (
            self._error(profile, fit.examples)
            for profile in (self._fixed[START], fit.search.start, outcome.profile, self._baseline)
        )
        pick = PERSONAL if personal < scaled(start, 1 - _LEAST_GAIN) else START
        # A calibration was tested on left-out data. A search was not, so its error is too low.
        if self._baseline == self._fixed[START] or calibrated < min(start, population):
            return pick
        rival = min(start, scaled(personal, 1 / CLEARLY_LESS_THAN_TUNED))
        is_as_good = self._others and population <= scaled(rival, self._shortfall(fit))
        return POPULATION if is_as_good else pick

    def _shortfall(self, fit: Fit) -> float:
        """How many times more data each other person has. Short data covers few situations."""
        own, others = (
            sum(self._evaluator.windows(example).sum() for example in each)
            for each in (fit.examples, self._others)
        )
        return max(1.0, float(others / len(set(self._study.people(self._others))) / own))

    def _error(self, profile: Profile, examples: Examples) -> float:
        self._evaluator.run(profile, examples)
        return float(profile_errors(self._evaluator, self._study.plan, profile, examples).mean())

    def _held_out(
        self, profiles: Sequence[Profile], baseline: Profile, tests: Sequence[Examples]
    ) -> list[Assessed]:
        comparisons = [Comparison(p, baseline, t) for p, t in zip(profiles, tests, strict=True)]
        return stitched(list(chain(*assess(self._evaluator, comparisons))))
