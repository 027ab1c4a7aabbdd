"""From assessed constants to a result that says what its figures are."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from tuner._types import Value
from tuner.fitting.searching import Outcome
from tuner.results import statistics
from tuner.results.result import Fold, RecordingResult, Result, SearchLog
from tuner.scoring.cases import Case
from tuner.studies.assessment import Assessed, by_recording, mean_errors, pooled_metrics
from tuner.studies.study import Study

HELD_OUT, IN_SAMPLE, FIXED = "held-out", "in-sample", "fixed constants"


@dataclass(frozen=True)
class Choice:
    """A labelled outcome, and the cases that it was chosen on."""

    label: str
    outcome: Outcome
    cases: Sequence[Case]
    seed: int


def conclude(
    study: Study,
    command: str,
    protocol: str,
    sample: str,
    assessed: Sequence[Assessed],
    *,
    choices: Sequence[Choice] = (),
    final: Choice | None = None,
    baseline_title: str = "",
    **options: Any,
) -> Result:
    """A result without folds or tables. `final` holds the constants to use, if there is one set."""
    recordings = by_recording(study, assessed)
    choices = [*choices, *([final] if final else [])]
    metrics = pooled_metrics(assessed) | _totals(recordings, [c.outcome for c in choices])
    if sample == HELD_OUT and len({recording.subject for recording in recordings}) > 1:
        metrics |= _certainty(recordings, with_baseline=bool(choices))
    fitted_on = {c.label: [*study.start.history, *study.marks(c.cases)] for c in choices}
    if final:
        fitted_on[""] = fitted_on[final.label]
    title = baseline_title or study.start.title
    return Result(
        command=command,
        protocol=protocol,
        algorithm=study.algorithm.name,
        dataset=study.dataset.name,
        sample=sample,
        delayed=study.delayed,
        simulated=any(recording.simulated for recording in study.dataset),
        mae=metrics["mae"],
        baseline_mae=metrics["baseline_mae"],
        summary=_verdict(sample, metrics, title) if choices else _plain_verdict(metrics, title),
        params=final.outcome.params if final else None,
        start_params=study.start.params,
        recordings=recordings,
        metrics=metrics,
        notes=_notes(study, recordings, assessed, [choice.outcome for choice in choices]),
        settings=study.settings | options,
        tracks=list({each.result.name: each.track for each in reversed(assessed)}.values())[::-1],
        searches=[SearchLog(c.label, c.outcome.names, c.outcome.trials) for c in choices],
        fitted_on=fitted_on,
    )


def make_fold(
    study: Study,
    choice: Choice,
    assessed: Sequence[Assessed],
    baseline: dict[str, Value] | None = None,
) -> Fold:
    outcome = choice.outcome
    return Fold(
        choice.label,
        ", ".join(dict.fromkeys(each.result.subject for each in assessed)),
        study.algorithm.name,
        choice.seed,
        outcome.params,
        *mean_errors(assessed),
        in_sample_mae=outcome.in_sample_mae,
        changed=outcome.params != (baseline or study.start.params),
        reason=outcome.reason,
        recordings=[each.result.name for each in assessed],
    )


def _totals(recordings: Sequence[RecordingResult], outcomes: Sequence[Outcome]) -> dict[str, float]:
    totals = {
        "mae": fmean(r.mae for r in recordings),
        "baseline_mae": fmean(r.baseline_mae for r in recordings),
        "lost_tracks": sum(r.lost_tracks for r in recordings),
        "baseline_lost_tracks": sum(r.baseline_lost_tracks for r in recordings),
        "scored_share": sum(r.windows for r in recordings)
        / sum(r.total_windows for r in recordings),
    }
    if outcomes:
        totals["gain"] = totals["baseline_mae"] - totals["mae"]
        totals["candidates"] = sum(len(outcome.trials) for outcome in outcomes)
        totals["failed_candidates"] = sum(outcome.failed for outcome in outcomes)
    if costly_runs := sum(outcome.costly_runs for outcome in outcomes):
        totals["costly_runs"] = costly_runs
    return totals


def _certainty(recordings: Sequence[RecordingResult], *, with_baseline: bool) -> dict[str, float]:
    people = [r.subject for r in recordings]
    low, high = statistics.interval([r.mae for r in recordings], people)
    figures = {"mae_low": low, "mae_high": high}
    if with_baseline:
        gains = [r.baseline_mae - r.mae for r in recordings]
        figures["gain_low"], figures["gain_high"] = statistics.interval(gains, people)
        figures["p_value"] = statistics.paired_p_value(gains, people)
    return figures


def _plain_verdict(metrics: dict[str, float], title: str) -> str:
    return f"The mean absolute error is {metrics['mae']:.2f} bpm with {title}."


def _verdict(sample: str, metrics: dict[str, float], title: str) -> str:
    mae, gain = metrics["mae"], metrics["gain"]
    both = f"{mae:.2f} bpm against {metrics['baseline_mae']:.2f} with {title}"
    if sample != HELD_OUT:
        return (
            f"In-sample, the tuned constants give {both}. Nothing was held out, so this does not "
            "show that they help on new data; `tuner crossval` does."
        )
    if abs(gain) < 0.005:
        return f"Tuning made no difference on held-out data: {both}."
    if "p_value" not in metrics:
        effect = "helped" if gain > 0 else "did harm"
        return f"Tuning {effect} on held-out data: {both}. One person allows no test of chance."
    effect = "brought no clear gain"
    if metrics["p_value"] < statistics.SIGNIFICANCE:
        effect = "helped" if gain > 0 else "did harm"
    return (
        f"Tuning {effect} on held-out data: {both}. The gain is {gain:.2f} bpm (95% interval over "
        f"people {metrics['gain_low']:.2f} to {metrics['gain_high']:.2f}, "
        f"paired test p = {metrics['p_value']:.2g})."
    )


def _notes(
    study: Study,
    recordings: Sequence[RecordingResult],
    assessed: Sequence[Assessed],
    outcomes: Sequence[Outcome],
) -> list[str]:
    dataset, notes = study.dataset, []
    if any(recording.simulated for recording in dataset):
        notes.append("The data is simulated. These figures say nothing about real people.")
    if study.start.provenance:
        notes.append(f"Starting point: {study.start.provenance}")
    if study.n_fitted:
        notes.append(
            f"The starting constants were fitted on {study.n_fitted} of these {len(dataset)} "
            "recordings, so their error there is in-sample"
            + (", and so is that of any search that keeps them." if outcomes else ".")
        )
    if fitted := [r.name for r in dataset if r.fitted_offset_s is not None]:
        notes.append(
            f"The reference's clock offset was fitted to the data for {', '.join(fitted)}, "
            "which flatters the error."
        )
    scored, total = sum(r.windows for r in recordings), sum(r.total_windows for r in recordings)
    if scored < total:
        notes.append(
            f"{scored} of {total} windows ({scored / total:.1%}) were scored. "
            "The rest have no reference, or lie in a gap or a flat stretch."
        )
    if missing := sum(r.missing_windows for r in recordings):
        notes.append(f"{missing:g} scored windows have no estimate, and count as the last given.")
    failures = dict.fromkeys(failure for each in assessed for failure in each.failures)
    notes += [f"No estimates at all for {failure}" for failure in failures]
    if failed := [outcome for outcome in outcomes if outcome.failed]:
        notes.append(
            f"{sum(o.failed for o in failed)} of {sum(len(o.trials) for o in outcomes)} candidates "
            f"failed and were ranked last. The first: {failed[0].first_failure}"
        )
    return notes
