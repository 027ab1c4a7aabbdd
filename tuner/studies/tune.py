"""Tuning on all the data, or on each group of it. Every figure is in-sample."""

from itertools import chain

from tuner.results.result import Result
from tuner.results.wording import IN_SAMPLE, plain_verdict
from tuner.studies.assessment import Comparison, assess
from tuner.studies.checks import check_results
from tuner.studies.conclusion import conclude, make_fold, reason, with_record
from tuner.studies.handing_over import Choice, hand_over
from tuner.studies.splits import labelled_groups
from tuner.studies.study import Study

ALL_DATA = "all data"


def tune(study: Study, *, by: str | None = None) -> Result:
    everything = {ALL_DATA: list(range(len(study.dataset)))}
    groups = labelled_groups(study.dataset, by) if by else everything
    fits = [study.fit(study.training_examples(indices)) for indices in groups.values()]
    with study.evaluator() as evaluator:
        outcomes = study.fitter(evaluator)(fits)
        choices = [
            Choice(label, outcome, fit.examples, study.plan.seed)
            for label, outcome, fit in zip(groups, outcomes, fits, strict=True)
        ]
        comparisons = [
            Comparison(outcome.profile, study.start.profile, [study.examples[i] for i in indices])
            for outcome, indices in zip(outcomes, groups.values(), strict=True)
        ]
        assessed = assess(evaluator, comparisons)
        records = [
            hand_over(study, own, choice, label=choice.label if by else "")
            for choice, own in zip(choices, assessed, strict=True)
        ]
        folds = [
            study.announce(with_record(make_fold(study, choice, own, IN_SAMPLE), record))
            for choice, own, record in zip(choices, assessed, records, strict=True)
            if by
        ]
        checked = check_results(study, evaluator, [choice.trained for choice in choices])
    final = choices[0] if len(choices) == 1 else None
    result = conclude(
        study,
        "tune",
        f"tuning by {by}" if by else "tuning",
        IN_SAMPLE,
        list(chain(*assessed)),
        handovers=records,
        is_tested=False,
        choices=[] if final else choices,
        final=final,
        fold_results=folds,
        checked=checked,
        by=by,
    )
    if final and final.outcome.is_start and final.outcome.profile == study.start.profile:
        verdict = plain_verdict(result.metrics, "them", result.measure)
        result.summary = f"{reason(final.outcome)} {verdict}"
        if loss := study.plan.loss:
            result.summary += f" The mean loss ({loss.name}) is {result.metrics['loss']:.5g}."
        if study.plan.choice != "best":
            result.summary += " To use the best trial anyway, give `--choice best`."
    elif final:
        result.notes.append(reason(final.outcome))
    return result
