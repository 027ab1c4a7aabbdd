"""How constants carry over: tune on each group, and score on every other."""

from itertools import chain

from tuner.results.result import Result
from tuner.results.wording import HELD_OUT
from tuner.studies.assessment import Assessed, Comparison, assess, mean_errors
from tuner.studies.checks import check_results
from tuner.studies.conclusion import conclude, make_fold, with_record
from tuner.studies.handing_over import Choice, hand_over
from tuner.studies.splits import labelled_groups, shared_people_note
from tuner.studies.study import Study


def transfer(study: Study, *, by: str = "subject") -> Result:
    """The matrix's diagonal is in-sample, and counts in no other figure."""
    groups, sample = labelled_groups(study.dataset, by, least=2), study.history.sample_of_folds()
    fits = [study.fit(study.training_examples(indices)) for indices in groups.values()]
    with study.evaluator() as evaluator:
        choices = [
            Choice(source, outcome, fit.examples, study.plan.seed)
            for source, outcome, fit in zip(
                groups, study.fitter(evaluator)(fits), fits, strict=True
            )
        ]
        comparisons = [
            Comparison(c.outcome.profile, study.start.profile, study.examples) for c in choices
        ]
        assessed = assess(evaluator, comparisons)
        checked = check_results(study, evaluator, [choice.trained for choice in choices])
    matrix, elsewhere = [], list[list[Assessed]]()
    records, folds = [], []
    for source, choice, row in zip(groups, choices, assessed, strict=True):
        elsewhere.append([each for index, each in enumerate(row) if index not in groups[source]])
        own = [row[index] for index in groups[source]]
        records.append(
            hand_over(study, own, choice, label=source, tested=elsewhere[-1], sample=sample)
        )
        fold = make_fold(study, choice, elsewhere[-1], sample)
        folds.append(study.announce(with_record(fold, records[-1])))
        for target, indices in groups.items():
            mae, baseline_mae = mean_errors([row[index] for index in indices])
            is_held_out = source != target and sample == HELD_OUT
            cell = {"tuned_on": source, "scored_on": target, "held_out": is_held_out}
            matrix.append(cell | {"mae": mae, "baseline_mae": baseline_mae})
    result = conclude(
        study,
        "transfer",
        f"transfer by {by}",
        sample,
        list(chain(*elsewhere)),
        choices=choices,
        handovers=records,
        fold_results=folds,
        checked=checked,
        by=by,
    )
    result.notes += shared_people_note(study.dataset, by)
    result.notes.append(f"A recording's figure is its mean over the profiles of every other {by}.")
    result.tables["transfer"] = matrix
    return result
