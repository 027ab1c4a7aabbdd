"""Constants for one person, scored on data of theirs that played no part in any choice."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

from tuner._types import Value
from tuner.fitting.adaptation import adapt_task, adaptation
from tuner.fitting.searching import Outcome, run_searches
from tuner.results.result import Result
from tuner.scoring.cases import Case
from tuner.scoring.workers import Workers
from tuner.studies.assessment import Assessed, Contest, assess
from tuner.studies.conclusion import HELD_OUT, Choice, conclude, make_fold
from tuner.studies.constants_table import constants_table
from tuner.studies.splits import calibration_split, check_subject
from tuner.studies.study import Study

POPULATION_TITLE = "the population's constants"


@dataclass(frozen=True)
class Personal:
    """What was chosen for one person, and how it then did."""

    choice: Choice
    population: dict[str, Value]
    assessed: list[Assessed]


def personalize(
    study: Study, *, subject: str | None = None, calibration_minutes: float | None = None
) -> Result:
    dataset = study.dataset
    subjects = dataset.subjects if subject is None else [check_subject(dataset, subject)]
    with study.workers() as workers:
        [people] = adapt_people(study, workers, subjects, [calibration_minutes])
    choices = [person.choice for person in people]
    final = choices[0] if len(choices) == 1 else None
    result = conclude(
        study,
        "personalize",
        "personal calibration",
        HELD_OUT,
        list(chain(*(person.assessed for person in people))),
        choices=[] if final else choices,
        final=final,
        baseline_title=POPULATION_TITLE,
        subject=subject,
        calibration_minutes=calibration_minutes,
        population=population_source(study),
    )
    result.folds = [make_fold(study, p.choice, p.assessed, p.population) for p in people]
    adapted = sum(fold.changed for fold in result.folds)
    result.metrics["adapted_people"] = adapted
    result.notes.append(f"The population's constants are {population_source(study)}.")
    if final:
        result.summary += f" {final.outcome.reason}"
        result.start_params = people[0].population
    else:
        result.summary += f" Constants were adapted for {adapted} of {len(people)} people."
    result.tables["constants"] = constants_table(study, result, [c.outcome for c in choices])
    return result


def tunes_population(study: Study) -> bool:
    return not study.start.is_given and len(study.dataset.subjects) > 1


def population_source(study: Study) -> str:
    return "tuned on everyone else" if tunes_population(study) else study.start.title


def adapt_people(
    study: Study, workers: Workers, subjects: Sequence[str], minutes: Sequence[float | None]
) -> list[list[Personal]]:
    """For each length of calibration, and each subject."""
    dataset, groups = study.dataset, study.dataset.groups("subject")
    splits = [
        calibration_split([dataset[index] for index in groups[subject]], length)
        for length in minutes
        for subject in subjects
    ]
    populations = [study.start.params] * len(subjects)
    others: list[Sequence[Case]] = [()] * len(subjects)
    if tunes_population(study):
        everyone = range(len(dataset))
        searches = [study.search(i for i in everyone if i not in groups[s]) for s in subjects]
        populations = [outcome.params for outcome in run_searches(workers, searches, "Population")]
        others = [search.cases for search in searches]
    rounds = list(zip(splits, populations * len(minutes), strict=True))
    tasks = [adaptation(calibration, start, study.plan) for (calibration, _), start in rounds]
    outcomes = [Outcome(**output) for output in workers.run(adapt_task, tasks, "People")]
    contests = [
        Contest(outcome.params, start, scored)
        for outcome, ((_, scored), start) in zip(outcomes, rounds, strict=True)
    ]
    people = []
    for place, assessed in enumerate(assess(study, workers, contests)):
        who, outcome = place % len(subjects), outcomes[place]
        own = tasks[place].cases if outcome.params != populations[who] else ()
        choice = Choice(subjects[who], outcome, [*others[who], *own], study.plan.seed)
        people.append(Personal(choice, populations[who], assessed))
    return [people[first : first + len(subjects)] for first in range(0, len(people), len(subjects))]
