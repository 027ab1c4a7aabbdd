"""Cross-validation: each fold's constants are chosen without the recordings that score them."""

from collections.abc import Sequence
from itertools import chain
from statistics import fmean

from tuner.fitting.searching import run_searches
from tuner.results.result import Result, Row
from tuner.studies.assessment import Assessed, Contest, assess, mean_errors
from tuner.studies.conclusion import HELD_OUT, Choice, conclude, make_fold
from tuner.studies.constants_table import constants_table
from tuner.studies.splits import hold_out, shared_people_note
from tuner.studies.study import Study
from tuner.studies.tune import ALL_DATA


def crossval(
    study: Study, *, by: str = "subject", folds: int | None = None, repeats: int = 1
) -> Result:
    """One more search, on all the data, gives the constants to use."""
    first_seed, everything = study.plan.seed, range(len(study.dataset))
    seeds = range(first_seed, first_seed + repeats)
    rounds = [(seed, split) for seed in seeds for split in hold_out(study.dataset, by, folds, seed)]
    searches = [study.search(split.train, seed=seed) for seed, split in rounds]
    with study.workers() as workers:
        *outcomes, last = run_searches(workers, [*searches, study.search(everything)], "Searches")
        contests = [
            Contest(outcome.params, study.start.params, [study.cases[i] for i in split.test])
            for outcome, (_, split) in zip(outcomes, rounds, strict=True)
        ]
        assessed = assess(study, workers, contests)
    choices = [
        Choice(split.label + f", seed {seed}" * (repeats > 1), outcome, search.cases, seed)
        for outcome, search, (seed, split) in zip(outcomes, searches, rounds, strict=True)
    ]
    result = conclude(
        study,
        "crossval",
        f"{folds}-fold by {by}" if folds else f"leave-one-{by}-out",
        HELD_OUT,
        list(chain(*assessed)),
        choices=choices,
        final=Choice(ALL_DATA, last, study.cases, first_seed),
        by=by,
        folds=folds,
        repeats=repeats,
    )
    result.folds = [make_fold(study, *pair) for pair in zip(choices, assessed, strict=True)]
    in_sample_mae = fmean(fold.in_sample_mae for fold in result.folds)
    result.metrics |= {"in_sample_mae": in_sample_mae, "gap": result.mae - in_sample_mae}
    result.notes += shared_people_note(study.dataset, by)
    if kept := sum(not fold.changed for fold in result.folds):
        result.notes.append(f"{kept} of {len(choices)} folds kept the starting constants.")
    result.notes.append(f"The constants to use come from a search on all data. {last.reason}")
    result.tables["constants"] = constants_table(study, result, [last])
    if repeats > 1:
        result.tables["seeds"] = [_seed_row(seed, choices, assessed) for seed in seeds]
    return result


def _seed_row(seed: int, choices: Sequence[Choice], assessed: Sequence[list[Assessed]]) -> Row:
    own = [(c, each) for c, each in zip(choices, assessed, strict=True) if c.seed == seed]
    return {
        "seed": seed,
        "mae": mean_errors([recording for _, each in own for recording in each])[0],
        "in_sample_mae": fmean(choice.outcome.in_sample_mae for choice, _ in own),
    }
