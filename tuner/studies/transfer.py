"""How constants carry over: tune on each group, and score on every other."""

from tuner.fitting.searching import run_searches
from tuner.results.result import Result
from tuner.studies.assessment import Assessed, Contest, assess, mean_errors
from tuner.studies.conclusion import HELD_OUT, Choice, conclude, make_fold
from tuner.studies.constants_table import constants_table
from tuner.studies.splits import labelled_groups, shared_people_note
from tuner.studies.study import Study


def transfer(study: Study, *, by: str = "subject") -> Result:
    """The matrix's diagonal is in-sample, and counts in no other figure."""
    groups = labelled_groups(study.dataset, by, least=2)
    searches = [study.search(indices) for indices in groups.values()]
    with study.workers() as workers:
        outcomes = run_searches(workers, searches, "Searches")
        contests = [Contest(o.params, study.start.params, study.cases) for o in outcomes]
        assessed = assess(study, workers, contests)
    choices, matrix = [], []
    elsewhere: list[list[Assessed]] = []
    for source, outcome, search, row in zip(groups, outcomes, searches, assessed, strict=True):
        choices.append(Choice(source, outcome, search.cases, study.plan.seed))
        elsewhere.append([each for index, each in enumerate(row) if index not in groups[source]])
        for target, indices in groups.items():
            mae, baseline_mae = mean_errors([row[index] for index in indices])
            cell = {"tuned_on": source, "scored_on": target, "held_out": source != target}
            matrix.append(cell | {"mae": mae, "baseline_mae": baseline_mae})
    held_out = [each for row in elsewhere for each in row]
    result = conclude(
        study, "transfer", f"transfer by {by}", HELD_OUT, held_out, choices=choices, by=by
    )
    result.folds = [make_fold(study, *pair) for pair in zip(choices, elsewhere, strict=True)]
    result.notes += shared_people_note(study.dataset, by)
    result.notes.append(f"A recording's error is its mean over the constants of every other {by}.")
    result.tables = {"transfer": matrix, "constants": constants_table(study, result, outcomes)}
    return result
