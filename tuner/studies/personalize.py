"""A profile for one person. Each of their recordings is scored by a fit on their others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

from tuner.errors import TunerError
from tuner.fitting.fitting import Outcome
from tuner.fitting.plan import Fit
from tuner.profiles.profile import Profile, Tuned
from tuner.results.result import Result
from tuner.scoring.evaluator import Evaluator
from tuner.scoring.examples import Example
from tuner.studies.assessment import Assessed, Contest, assess, mean_errors, stitched
from tuner.studies.conclusion import Choice, conclude, make_fold, reason
from tuner.studies.splits import check_subject, first_minutes, personal_folds
from tuner.studies.stretching import stretch
from tuner.studies.study import Study

POPULATION_TITLE = "the population's constants"
_LARGEST_CROWD = 40


@dataclass(frozen=True)
class Personal:
    """The profile to write for one person, and how fits like it did on what they had not seen."""

    choice: Choice
    population: Profile
    assessed: list[Assessed]
    #: The examples that the population's profile was fitted on.
    others: Sequence[Example]


def personalize(
    study: Study, *, subject: str | None = None, calibration_minutes: float | None = None
) -> Result:
    dataset, sample = study.dataset, study.history.sample_of_folds(leaves_out_people=False)
    subjects = dataset.subjects if subject is None else [check_subject(dataset, subject)]
    with study.evaluator() as evaluator:
        [people] = adapt_people(study, evaluator, subjects, [calibration_minutes])
        folds = [make_fold(study, p.choice, p.assessed, sample, p.population) for p in people]
        choices = [person.choice for person in people]
        stretched = stretch(study, evaluator, [choice.trained for choice in choices])
    final = choices[0] if len(choices) == 1 else None
    result = conclude(
        study,
        "personalize",
        "personal calibration",
        sample,
        list(chain(*(person.assessed for person in people))),
        choices=[] if final else choices,
        final=final,
        fold_results=folds,
        stretched=stretched,
        baseline_title=baseline_title(study),
        subject=subject,
        calibration_minutes=calibration_minutes,
        population=population_source(study),
    )
    adapted = sum(fold.reason.startswith("Adapted") for fold in folds)
    result.metrics["adapted_people"] = adapted
    if tunes_population(study):
        result.notes.append("The population's constants are tuned on everyone else.")
    if final:
        result.summary += f" {final.outcome.reason}"
        others = (study.recordings[example.fingerprint] for example in people[0].others)
        result.start_params = Tuned.of(people[0].population, study.history.after(others))
    else:
        result.summary += f" Constants were adapted for {adapted} of {len(people)} people."
    return result


def tunes_population(study: Study) -> bool:
    return not study.start.is_given and len(study.dataset.subjects) > 1


def population_source(study: Study) -> str:
    return "tuned on everyone else" if tunes_population(study) else study.start.title


def baseline_title(study: Study) -> str:
    return POPULATION_TITLE if tunes_population(study) else study.start.title


def adapt_people(
    study: Study, evaluator: Evaluator, subjects: Sequence[str], minutes: Sequence[float | None]
) -> list[list[Personal]]:
    """For each length of calibration, and each subject."""
    groups, fit_all = study.dataset.groups("subject"), study.fitter(evaluator)
    own = [study.training_examples(groups[subject]) for subject in subjects]
    for subject, examples in zip(subjects, own, strict=True):
        if study.lessons and not examples:
            raise TunerError(
                f"{study.lessons.teacher} is confident in no window of {subject}, so it cannot "
                "teach there. Name another --subject."
            )
    folds = [
        personal_folds(examples, study.recordings, s)
        for examples, s in zip(own, subjects, strict=True)
    ]
    crowds: Sequence[Fit | None] = [None] * len(subjects)
    populations = [study.start.profile] * len(subjects)
    if tunes_population(study):
        # Teams are dealt among everyone, so that a person's result is the same if named alone.
        everyone = range(len(study.dataset))
        others = [
            study.training_examples(i for i in everyone if i not in g) for g in groups.values()
        ]
        by_subject = dict(zip(groups, study.fits(others), strict=True))
        crowds = chosen = [by_subject[subject] for subject in subjects]
        populations = [outcome.profile for outcome in fit_all(chosen)]
    plans = [
        _Person(study, *person, length)
        for length in minutes
        for person in zip(subjects, own, folds, crowds, populations, strict=True)
    ]
    outcomes = iter(fit_all([fit for plan in plans for fit in plan.fits]))
    people = [plan.judge(evaluator, [next(outcomes) for _ in plan.fits]) for plan in plans]
    return [people[first : first + len(subjects)] for first in range(0, len(people), len(subjects))]


class _Person:
    """One person's fits: one for each fold, and the last on all of their data."""

    def __init__(
        self,
        study: Study,
        subject: str,
        examples: Sequence[Example],
        folds: Sequence[tuple[list[Example], list[Example]]],
        crowd: Fit | None,
        population: Profile,
        minutes: float | None,
    ) -> None:
        self._study, self._subject, self._population = study, subject, population
        # What is held out decides whether to adapt, so all of it shapes the profile.
        self._examples = examples
        self._tests = [test for _, test in folds]
        self._others = crowd.examples if crowd else ()
        *trains, everything = (
            first_minutes(train, study.recordings, minutes)
            for train in (*(train for train, _ in folds), examples)
        )
        self.fits = [*study.fits(trains), study.fit(everything)]
        if crowd:
            some = crowd.examples[:: -(-len(crowd.examples) // _LARGEST_CROWD)]
            leaning = {"search": crowd.search, "baseline": population, "crowd": some}
            self.fits = [replace(fit, **leaning) for fit in self.fits]  # type: ignore[arg-type]

    def judge(self, evaluator: Evaluator, outcomes: Sequence[Outcome]) -> Personal:
        """The last outcome, unless the population's profile or the start did better held-out."""
        study, (*folded, last) = self._study, outcomes
        profiles, start = [outcome.profile for outcome in folded], study.moved_start
        assessed = self._held_out(evaluator, profiles, self._population, self._tests)
        after, before = mean_errors(assessed)
        from_start = before
        if self._population != start:
            from_start = mean_errors(self._held_out(evaluator, profiles, start, self._tests))[1]
        examples, title = [*self._others, *self._examples], baseline_title(study)
        if from_start < min(after, before) and self._others:
            said = f"Kept {study.start.title}, which did better than any tuning."
            last = replace(last, profile=self.fits[-1].search.start, reason=said)
        elif after >= (before if self._others else from_start) or last.is_baseline:
            why = "on their held-out data, fits to this person did " + (
                "worse" if after > before else "no better"
            )
            said = reason(last, title) if last.is_baseline else f"Kept {title}: {why}."
            last = replace(last, profile=self.fits[-1].baseline, reason=said)
        else:
            last = replace(last, reason="Adapted: the profile is fitted on all of their data.")
        in_sample_mae = study.in_sample_mae(evaluator, last.profile, self.fits[-1].examples)
        last = replace(last, is_baseline=False, in_sample_mae=in_sample_mae)
        if study.has_two_references:
            if not any(tests := [study.for_scoring(evaluator, test) for test in self._tests]):
                raise TunerError(f"{self._subject}: the reference covers no held-out window.")
            assessed = self._held_out(evaluator, profiles, self._population, tests)
        return Personal(
            Choice(self._subject, last, examples, study.plan.seed),
            self._population,
            assessed,
            self._others,
        )

    @staticmethod
    def _held_out(
        evaluator: Evaluator,
        profiles: Sequence[Profile],
        baseline: Profile,
        tests: Sequence[Sequence[Example]],
    ) -> list[Assessed]:
        contests = [Contest(p, baseline, test) for p, test in zip(profiles, tests, strict=True)]
        return stitched(list(chain(*assess(evaluator, contests))))
