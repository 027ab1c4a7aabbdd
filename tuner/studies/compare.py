"""Several algorithms, cross-validated on the same folds with the same budget."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

from tuner.errors import TunerError
from tuner.profiles.profile import profile_of
from tuner.results import statistics, wording
from tuner.results.certainty import paired_metrics
from tuner.results.result import Fold, Result, Row
from tuner.studies.conclusion import with_record
from tuner.studies.crossval import crossval
from tuner.studies.study import Study
from tuner.studies.timing import ms_per_window
from tuner.studies.user_splits import UserSplits

_PAIRED_FIGURES = (
    "people_better",
    "people_worse",
    "error_ratio",
    "ratio_low",
    "ratio_high",
    "p_value",
)


def compare(
    *studies: Study,
    by: str = "subject",
    folds: int | None = None,
    repeats: int = 1,
    cv: UserSplits | None = None,
) -> Result:
    """The best algorithm's result, with a fold for each algorithm. The smallest budget holds."""
    names = [study.algorithm.name for study in studies]
    if len(set(names)) < len(names):
        raise TunerError(f"Two of {', '.join(names)} have the same name. Give each once.")
    budget = min(study.plan.budget for study in studies)
    studies = tuple(replace(study, plan=replace(study.plan, budget=budget)) for study in studies)
    results = []
    for study in studies:
        silent = replace(study, on_fold=None)
        results.append(crossval(silent, by=by, folds=folds, repeats=repeats, cv=cv))
        if study.on_fold:
            study.on_fold(_as_fold(results[-1]))
    figure = "loss" if studies[0].plan.loss else "mae"
    best, runner_up = sorted(results, key=lambda result: result.metrics[figure])[:2]
    pairs = _pairs(results)
    closest = next(
        p for p in pairs if {p["first"], p["second"]} == {best.algorithm, runner_up.algorithm}
    )
    lead, gain = _paired(best, runner_up), runner_up.mae - best.mae
    if "p_value" in lead:
        lead["p_value"] = closest["corrected_p_value"]
    test = f"With {best.algorithm}, {wording.tally(lead)}. " + wording.ratio_verdict(
        lead, gain, best.measure, f"that with {runner_up.algorithm}"
    )
    if "p_value" in lead:
        test += f" The difference is {'clear' if wording.is_clear(lead, gain) else 'not clear'}"
        test += f" after correcting for {len(pairs)} pairs." if len(pairs) > 1 else "."
    notes = [(note, r.algorithm) for r in results for note in r.notes]
    written = best.handovers[0].metrics
    shared = [note for note in best.notes if all(note in r.notes for r in results)]
    return replace(
        best,
        command="compare",
        algorithm=",".join(names),
        sample=wording.SELECTED if best.sample == wording.HELD_OUT else best.sample,
        summary=f"{_winner_sentence(best, runner_up)} {test}",
        params=None,
        notes=[
            f"Figures that name no algorithm are those of {best.algorithm}. It was picked as the "
            "best on these same folds, so its figures are somewhat too good.",
            *shared,
            *(f"{name}: {note}" for note, name in notes if note not in shared),
        ],
        settings=best.settings
        | {
            "space": {},
            "spaces": {r.algorithm: r.settings["space"] for r in results},
            "starts": {r.algorithm: r.start_params for r in results},
            "code_hash": [r.settings["code_hash"] for r in results],
        },
        folds=[_as_fold(result) for result in results],
        tables={
            "algorithms": [_row(*pair) for pair in zip(studies, results, strict=True)],
            "pairs": pairs,
            **{name: best.tables[name] for name in ("losses", "splits") if name in best.tables},
        },
        searches=[
            replace(
                log, label=r.algorithm if log is r.searches[-1] else f"{r.algorithm}: {log.label}"
            )
            for r in results
            for log in r.searches
        ],
        handovers=[replace(r.handovers[0], label=r.algorithm) for r in results],
        metrics={name: value for name, value in best.metrics.items() if name not in written},
        delayed=any(result.delayed for result in results),
        fitted_on={result.algorithm: result.fitted_on[""] for result in results},
    )


def _winner_sentence(best: Result, runner_up: Result) -> str:
    errors = f"{best.mae:.2f} bpm against {runner_up.mae:.2f}"
    if "loss" in best.metrics:
        return (
            f"{best.algorithm} has the lowest {best.sample} loss ({best.settings['objective']}) "
            f"after tuning: {best.metrics['loss']:.5g} against {runner_up.metrics['loss']:.5g} for "
            f"{runner_up.algorithm}. The next figures are in bpm. The {best.measure} is {errors}."
        )
    return (
        f"{best.algorithm} has the {'lowest' if best.measure == wording.ERROR else 'closest'} "
        f"{best.sample} {best.measure} after tuning: {errors} for {runner_up.algorithm}."
    )


def _row(study: Study, result: Result) -> Row:
    figures = ["baseline_mae", "mae", "mae_low", "mae_high", "single_mae", "in_sample_mae"]
    figures += ["coverage", "lost_tracks"]
    figures += ["baseline_loss", "loss"] if study.plan.loss else []
    row: Row = {"algorithm": result.algorithm} | {f: result.metrics.get(f) for f in figures}
    return row | {"ms_per_window": ms_per_window(study, profile_of(result.params or {}))}


def _paired(first: Result, second: Result) -> dict[str, float]:
    """How `first` fares against `second`."""
    after, before = ([recording.mae for recording in r.recordings] for r in (first, second))
    return paired_metrics(before, after, [recording.subject for recording in first.recordings])


def _pairs(results: Sequence[Result]) -> list[Row]:
    pairs: list[Row] = []
    for first, second in combinations(results, 2):
        metrics = _paired(first, second)
        pairs.append(
            {
                "first": first.algorithm,
                "second": second.algorithm,
                "difference": first.mae - second.mae,
                **{name: metrics.get(name) for name in _PAIRED_FIGURES},
            }
        )
    p_values = [pair["p_value"] for pair in pairs]
    corrected = p_values if None in p_values else statistics.holm(p_values)
    return [pair | {"corrected_p_value": p} for pair, p in zip(pairs, corrected, strict=True)]


def _as_fold(result: Result) -> Fold:
    params = result.params or result.start_params
    fold = Fold(
        result.algorithm,
        ", ".join(dict.fromkeys(recording.subject for recording in result.recordings)),
        result.algorithm,
        result.settings["seed"],
        params,
        result.mae,
        result.baseline_mae,
        in_sample_mae=result.metrics["in_sample_mae"],
        changed=profile_of(params) != profile_of(result.start_params),
        reason=result.summary,
        recordings=[recording.name for recording in result.recordings],
        form=result.form,
        single_mae=result.single_mae,
        coverage=result.coverage,
        sample=result.sample,
    )
    return with_record(fold, result.handovers[0])
