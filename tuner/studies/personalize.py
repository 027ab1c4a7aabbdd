"""A profile for one person. Each of their recordings is scored by a fit on their others."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from statistics import fmean

from tuner.profiles.profile import Tuned
from tuner.results import wording
from tuner.results.handover import Handover
from tuner.results.result import PERSONAL, POPULATION, START, Fold, Result, Row
from tuner.scoring.evaluator import Evaluator
from tuner.studies.assessment import Assessed
from tuner.studies.checks import check_results
from tuner.studies.conclusion import conclude, make_fold, with_record
from tuner.studies.handing_over import against_start, hand_over, sample_of_kind
from tuner.studies.splits import check_subject
from tuner.studies.study import Study
from tuner.studies.wearers import (
    Person,
    adapt_people,
    baseline_title,
    population_source,
    tunes_population,
)

#: A held-out error of this many times the start's gets a warning.
_HARM_RATIO = 1.05


def personalize(
    study: Study, *, subject: str | None = None, calibration_minutes: float | None = None
) -> Result:
    dataset, sample = study.dataset, study.history.sample_of_folds(leaves_out_people=False)
    subjects = dataset.subjects if subject is None else [check_subject(dataset, subject)]
    with study.evaluator() as evaluator:
        [people] = adapt_people(study, evaluator, subjects, [calibration_minutes])
        records = [_record(study, evaluator, person, sample) for person in people]
        folds = [
            study.announce(with_record(_fold(study, person, sample), record))
            for person, record in zip(people, records, strict=True)
        ]
        choices = [person.choice for person in people]
        checked = check_results(study, evaluator, [choice.trained for choice in choices])
        wearers = _wearers_table(study, evaluator, people)
    final = choices[0] if len(choices) == 1 else None
    result = conclude(
        study,
        "personalize",
        "personal calibration",
        sample,
        list(chain(*(person.assessed for person in people))),
        handovers=records,
        choices=[] if final else choices,
        final=final,
        fold_results=folds,
        checked=checked,
        baseline_title=baseline_title(study),
        subject=subject,
        calibration_minutes=calibration_minutes,
        population=population_source(study),
    )
    result.metrics |= {
        f"{name}_mae": _mae([each for person in people for each in person.rivals[name]])
        for name in people[0].rivals
    }
    result.metrics["adapted_people"] = sum(person.outcome == PERSONAL for person in people)
    result.tables |= {"wearers": wearers} if wearers else {}
    if tunes_population(study):
        result.notes.append("The population's constants are tuned on everyone else.")
    if final:
        others = (study.recordings[example.fingerprint] for example in people[0].others)
        result.start_params = Tuned.of(people[0].baseline, study.history.after(others))
    result.summary = _summary(study, result, people)
    for warning in _harm_warnings(study, folds):
        result.warn(warning)
    return result


def _record(study: Study, evaluator: Evaluator, person: Person, sample: str) -> Handover:
    """Its figure is that of the kind of profile that is written, in every fold."""
    choice, kind = person.choice, person.outcome
    examples = [study.examples[index] for index in study.dataset.groups("subject")[choice.label]]
    return hand_over(
        study,
        against_start(study, evaluator, choice.outcome.profile, examples),
        choice,
        label=choice.label,
        tested=person.rivals[kind],
        sample=sample_of_kind(kind, person.picks, sample),
        kind=kind,
    )


def _fold(study: Study, person: Person, sample: str) -> Fold:
    errors = {f"{name}_mae": _mae(each) for name, each in person.rivals.items()}
    opening = {START: f"Kept {study.start.title}", POPULATION: "Kept the population's constants"}
    return replace(
        make_fold(study, person.choice, person.assessed, sample),
        changed=person.choice.outcome.profile != person.baseline,
        reason=f"{opening.get(person.outcome, 'Adapted')}: {person.choice.outcome.reason}.",
        start_mae=errors["start_mae"],
        population_mae=errors.get("population_mae"),
        personal_mae=errors["personal_mae"],
    )


def _summary(study: Study, result: Result, people: Sequence[Person]) -> str:
    """The summary describes the profile that is written."""
    metrics, [fold, *others] = result.metrics, result.folds
    sides = wording.side_by_side(metrics, study.start.title)
    if not others and fold.outcome != PERSONAL:
        said = f"{fold.reason} {result.handovers[0].sentence} {sides}"
        if loss := study.plan.loss:
            title = baseline_title(study)
            said += f" {wording.loss_verdict(loss.name, metrics, title, result.sample)}"
        return said
    said = f"{result.summary} {sides}" if tunes_population(study) else result.summary
    if others:
        count = f"{metrics['adapted_people']} of {len(people)}"
        return f"{said} Constants were adapted for {count} people."
    if len(set(people[0].picks) | {PERSONAL}) > 1:
        said += f" {result.handovers[0].sentence}"
    return f"{said} {fold.reason}"


def _harm_warnings(study: Study, folds: Sequence[Fold]) -> list[str]:
    """The held-out figures change nothing that is written, or they would not be held-out."""
    harmed = [
        f"{fold.label} ({fold.mae:.2f} bpm against {fold.start_mae:.2f})"
        for fold in folds
        if fold.outcome != START and fold.start_mae and fold.mae > _HARM_RATIO * fold.start_mae
    ]
    if not harmed:
        return []
    return [
        f"On recordings that were left out, tuning did worse than {study.start.title} for "
        f"{', '.join(harmed)}. Record more days before you use such a profile."
    ]


def _wearers_table(study: Study, evaluator: Evaluator, people: Sequence[Person]) -> list[Row]:
    """The constants that describe each wearer: as written, or else as their data would set them."""
    names = [name for name, parameter in study.algorithm.parameters.items() if parameter.personal]
    written = {p.choice.label: p.choice.outcome.profile for p in people if p.outcome == PERSONAL}
    rows: list[Row] = []
    for subject, indices in study.dataset.groups("subject").items() if names else ():
        if subject in written:
            params = written[subject].params
        elif study.algorithm.calibration and (examples := study.training_examples(indices)):
            params = study.moved_start.params
            params = params | evaluator.calibrated(params, examples)
        else:
            continue
        values = {name: params[name] for name in names}
        rows.append({"subject": subject, "is_written": subject in written, "values": values})
    return rows


def _mae(assessed: Sequence[Assessed]) -> float:
    return fmean(each.result.mae for each in assessed)
