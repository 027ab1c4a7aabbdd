"""Cross-validation: each fold's profile is fitted without the recordings that score it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from statistics import fmean

from tuner.results.handover import Handover
from tuner.results.result import START, Fold, Result, Row
from tuner.studies.assessment import Assessed, Comparison, assess, mean_errors
from tuner.studies.checks import check_results
from tuner.studies.conclusion import conclude, make_fold, reason
from tuner.studies.handing_over import Choice, against_start, hand_over, sample_of_kind
from tuner.studies.splits import hold_out, shared_people_note
from tuner.studies.study import Study
from tuner.studies.tune import ALL_DATA
from tuner.studies.user_splits import UserSplits, sample_of_splits


def crossval(
    study: Study,
    *,
    by: str = "subject",
    folds: int | None = None,
    repeats: int = 1,
    cv: UserSplits | None = None,
) -> Result:
    """One more fit, on all the data, gives the profile to use. `cv` replaces `by` and `folds`."""
    seeds = range(study.plan.seed, study.plan.seed + repeats)
    sample = study.history.sample_of_folds()
    everything = study.fit(study.training_examples(range(len(study.dataset))))
    splits, fits = [], []
    for seed in seeds:
        splits += (own := list(cv.splits) if cv else hold_out(study.dataset, by, folds, seed))
        fits += study.fits([study.training_examples(split.train) for split in own], seed=seed)
    samples = [sample_of_splits(sample, study.dataset, [s]) if cv else sample for s in splits]
    protocol = f"{folds}-fold by {by}" if folds else f"leave-one-{by}-out"
    if cv:
        sample = sample_of_splits(sample, study.dataset, splits)
        protocol = f"folds from {cv.name.partition('(')[0]}"

    with study.evaluator() as evaluator:
        *outcomes, last = study.fitter(evaluator)([*fits, everything])
        final = Choice(ALL_DATA, last, everything.examples, seeds[0])
        choices = [
            Choice(label, outcome, fit.examples, seed)
            for split, outcome, fit in zip(splits, outcomes, fits, strict=True)
            for seed in [fit.search.plan.seed]
            for label in [f"{split.label}, seed {seed}" if repeats > 1 else split.label]
        ]
        comparisons = [
            Comparison(
                outcome.profile, study.start.profile, [study.examples[i] for i in split.test]
            )
            for outcome, split in zip(outcomes, splits, strict=True)
        ]
        assessed = assess(evaluator, comparisons)
        scored = [
            study.announce(make_fold(study, choice, tested, label))
            for choice, tested, label in zip(choices, assessed, samples, strict=True)
        ]
        checked = check_results(study, evaluator, [final.trained])
        in_sample = against_start(study, evaluator, last.profile, study.examples)

    record = _record(study, final, in_sample, scored, list(chain(*assessed)), sample)
    result = conclude(
        study,
        "crossval",
        protocol,
        sample,
        list(chain(*assessed)),
        handovers=[record],
        choices=choices,
        final=final,
        fold_results=scored,
        checked=checked,
        by=None if cv else by,
        folds=folds,
        repeats=repeats,
    )
    in_sample_mae = fmean(fold.in_sample_mae for fold in scored)
    result.metrics |= {"in_sample_mae": in_sample_mae, "gap": result.mae - in_sample_mae}
    if cv:
        result.settings |= cv.settings
        result.tables["splits"] = cv.table(study.dataset)
        result.notes += cv.notes(study.dataset)
        for warning in cv.warnings(study.dataset):
            result.warn(warning)
    else:
        result.notes += shared_people_note(study.dataset, by)
    if kept := sum(fold.outcome == START for fold in scored):
        result.notes.append(f"{kept} of {len(choices)} folds kept the starting constants.")
    result.notes.append(f"The constants to use come from a fit on all data. {reason(last)}")
    if record.outcome == START and kept < len(choices):
        result.summary += " The fit on all data kept the starting constants, so use those."
    if not math.isclose(record.mae, result.mae):
        result.summary += f" {record.sentence}"
    if record.outcome != START and kept == len(choices):
        result.warn(
            "The fit on all data changed the constants, but no fold did. So the held-out figure "
            "is that of the starting constants, and the tuned constants were not tested."
        )
    if repeats > 1:
        result.tables["seeds"] = [_seed_row(seed, choices, assessed) for seed in seeds]
    return result


def _record(
    study: Study,
    final: Choice,
    own: Sequence[Assessed],
    folds: Sequence[Fold],
    tested: Sequence[Assessed],
    sample: str,
) -> Handover:
    """A tuned profile has the folds' figure, if any of them was tuned. The start has its own."""
    kinds = [fold.outcome for fold in folds]
    if final.kind == START:
        return hand_over(study, own, final, sample=sample_of_kind(START, kinds, sample))
    if final.kind in kinds:
        return hand_over(study, own, final, tested=tested, sample=sample)
    return replace(hand_over(study, own, final), objection="no fold found a gain to test")


def _seed_row(seed: int, choices: Sequence[Choice], assessed: Sequence[list[Assessed]]) -> Row:
    own = [(c, each) for c, each in zip(choices, assessed, strict=True) if c.seed == seed]
    return {
        "seed": seed,
        "mae": mean_errors([recording for _, each in own for recording in each])[0],
        "in_sample_mae": fmean(choice.outcome.in_sample_mae for choice, _ in own),
    }
