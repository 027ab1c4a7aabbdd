"""Tuning on all the data, or on each group of it. Every figure is in-sample."""

from itertools import chain

from tuner.fitting.searching import run_searches
from tuner.results.result import Result
from tuner.studies.assessment import Contest, assess
from tuner.studies.conclusion import IN_SAMPLE, Choice, conclude, make_fold
from tuner.studies.constants_table import constants_table
from tuner.studies.splits import labelled_groups
from tuner.studies.study import Study

ALL_DATA = "all data"


def tune(study: Study, *, by: str | None = None) -> Result:
    everything = {ALL_DATA: list(range(len(study.dataset)))}
    groups = labelled_groups(study.dataset, by) if by else everything
    searches = [study.search(indices) for indices in groups.values()]
    with study.workers() as workers:
        outcomes = run_searches(workers, searches, "Searches")
        choices = [
            Choice(label, outcome, search.cases, study.plan.seed)
            for label, outcome, search in zip(groups, outcomes, searches, strict=True)
        ]
        contests = [Contest(c.outcome.params, study.start.params, c.cases) for c in choices]
        assessed = assess(study, workers, contests)
    final = choices[0] if len(choices) == 1 else None
    result = conclude(
        study,
        "tune",
        f"tuning by {by}" if by else "tuning",
        IN_SAMPLE,
        list(chain(*assessed)),
        choices=[] if final else choices,
        final=final,
        by=by,
    )
    if by:
        result.folds = [make_fold(study, *pair) for pair in zip(choices, assessed, strict=True)]
    if final and final.outcome.params == study.start.params:
        result.summary = f"{final.outcome.reason} Their error is {result.mae:.2f} bpm."
    elif final:
        result.notes.append(final.outcome.reason)
    result.tables["constants"] = constants_table(study, result, outcomes)
    return result
