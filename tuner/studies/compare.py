"""Several algorithms, cross-validated on the same folds with the same budget."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

from tuner.errors import TunerError
from tuner.results import statistics
from tuner.results.result import Fold, Result, Row
from tuner.studies.crossval import crossval
from tuner.studies.study import Study
from tuner.studies.timing import ms_per_window


def compare(
    *studies: Study, by: str = "subject", folds: int | None = None, repeats: int = 1
) -> Result:
    """The best algorithm's result, with a fold for each algorithm. The smallest budget holds."""
    names = [study.algorithm.name for study in studies]
    if len(set(names)) < len(names):
        raise TunerError(f"Two of {', '.join(names)} have the same name. Give each once.")
    budget = min(study.plan.budget for study in studies)
    studies = tuple(replace(study, plan=replace(study.plan, budget=budget)) for study in studies)
    results = [crossval(study, by=by, folds=folds, repeats=repeats) for study in studies]
    best, runner_up = sorted(results, key=lambda result: result.mae)[:2]
    pairs = _pairs(results)
    closest = next(
        p for p in pairs if {p["first"], p["second"]} == {best.algorithm, runner_up.algorithm}
    )
    is_clear = closest["corrected_p_value"] < statistics.SIGNIFICANCE
    notes = [(note, r.algorithm) for r in results for note in r.notes]
    shared = [note for note in best.notes if all(note in r.notes for r in results)]
    return replace(
        best,
        command="compare",
        algorithm=",".join(names),
        summary=(
            f"{best.algorithm} has the lowest held-out error after tuning: {best.mae:.2f} bpm "
            f"against {runner_up.mae:.2f} for {runner_up.algorithm}. The difference is "
            f"{'' if is_clear else 'not '}clear (paired test over people, corrected "
            f"p = {closest['corrected_p_value']:.2g})."
        ),
        params=None,
        notes=[
            f"Figures that name no algorithm are those of {best.algorithm}.",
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
        },
        searches=[
            replace(
                log, label=r.algorithm if log is r.searches[-1] else f"{r.algorithm}: {log.label}"
            )
            for r in results
            for log in r.searches
        ],
        fitted_on={result.algorithm: result.fitted_on[""] for result in results},
    )


def _row(study: Study, result: Result) -> Row:
    figures = ("baseline_mae", "mae", "mae_low", "mae_high", "in_sample_mae", "lost_tracks")
    row: Row = {"algorithm": result.algorithm} | {f: result.metrics.get(f) for f in figures}
    return row | {"ms_per_window": ms_per_window(study, result.params or result.start_params)}


def _pairs(results: Sequence[Result]) -> list[Row]:
    people = [recording.subject for recording in results[0].recordings]
    pairs: list[Row] = []
    for first, second in combinations(results, 2):
        gaps = [a.mae - b.mae for a, b in zip(first.recordings, second.recordings, strict=True)]
        pairs.append(
            {
                "first": first.algorithm,
                "second": second.algorithm,
                "difference": first.mae - second.mae,
                "p_value": statistics.paired_p_value(gaps, people),
            }
        )
    corrected = statistics.holm([pair["p_value"] for pair in pairs])
    return [pair | {"corrected_p_value": p} for pair, p in zip(pairs, corrected, strict=True)]


def _as_fold(result: Result) -> Fold:
    params = result.params or result.start_params
    return Fold(
        result.algorithm,
        ", ".join(dict.fromkeys(recording.subject for recording in result.recordings)),
        result.algorithm,
        result.settings["seed"],
        params,
        result.mae,
        result.baseline_mae,
        in_sample_mae=result.metrics["in_sample_mae"],
        changed=params != result.start_params,
        reason=result.summary,
        recordings=[recording.name for recording in result.recordings],
    )
