"""From assessed profiles to a result that says what its figures are."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean, mode
from typing import Any

from tuner.algorithms.parameter import format_value
from tuner.fitting.fitter import Outcome
from tuner.fitting.narrowing import NO_EFFECT
from tuner.profiles.profile import Tuned
from tuner.results import wording
from tuner.results.certainty import certainty
from tuner.results.handover import Handover
from tuner.results.result import Fold, RecordingResult, Result, SearchLog
from tuner.scoring.metrics import DIVERGED_BPM, constant_guess
from tuner.studies import breakdown
from tuner.studies.assessment import Assessed, by_recording, coverage, mean_errors, pooled_metrics
from tuner.studies.checks import Checked
from tuner.studies.handing_over import Choice
from tuner.studies.losses import loss_rows, loss_tally, mean_losses
from tuner.studies.study import Study

#: An error that small is of use, however little the rate varies.
_USELESS_BPM = 5.0


def conclude(
    study: Study,
    command: str,
    protocol: str,
    sample: str,
    assessed: Sequence[Assessed],
    *,
    handovers: Sequence[Handover] = (),
    is_tested: bool = True,
    choices: Sequence[Choice] = (),
    final: Choice | None = None,
    fold_results: Sequence[Fold] = (),
    checked: Checked | None = None,
    baseline_title: str = "",
    **options: Any,
) -> Result:
    """`final` holds the profile to use, if there is one. `options` join the settings.

    With `is_tested`, the profiles were scored on data that was left out of their fits.
    """
    recordings = by_recording([recording.name for recording in study.dataset], assessed)
    choices = [*choices, *([final] if final else [])]
    outcomes = [choice.outcome for choice in choices]
    metrics = pooled_metrics(assessed) | _totals(recordings, outcomes)
    if is_tested or sample == wording.HELD_OUT:
        metrics |= certainty(recordings, is_tested=is_tested)
    fitted_on = {choice.label: list(choice.params(study).history) for choice in choices}
    fitted_on[""] = fitted_on[final.label] if final else list(study.start.history)
    title, measure = baseline_title or study.start.title, study.measure
    shown = final.outcome.profile if final else None if choices else study.start.profile
    form = shown.form if shown else mode(outcome.profile.form for outcome in outcomes)
    summary = wording.plain_verdict(metrics, title, measure)
    if is_tested:
        summary = wording.tested_verdict(metrics, title, measure, sample)
    elif choices:
        summary = wording.in_sample_verdict(metrics, title, measure, form)
    loss = study.plan.loss
    losses = loss_rows(loss, assessed) if loss else []
    if loss:
        metrics |= mean_losses(losses)
        verdict = wording.loss_verdict(loss.name, metrics, title, sample)
        if choices:
            verdict += f" {loss_tally(losses)}"
        summary = f"{verdict} The next figures are in bpm. {summary}"
    guess_warning = _guess_warning(study, metrics, assessed)
    if guess_warning and choices:  # The warning matters more than the gain, so it comes first.
        summary = f"{guess_warning} {summary}"
    if final:
        metrics |= handovers[0].metrics
    result = Result(
        command=command,
        protocol=protocol,
        algorithm=study.algorithm.name,
        dataset=study.dataset.name,
        sample=sample,
        delayed=study.is_delayed,
        simulated=any(recording.simulated for recording in study.dataset),
        mae=metrics["mae"],
        baseline_mae=metrics["baseline_mae"],
        summary=summary,
        params=Tuned.of(shown, tuple(fitted_on[""])) if shown else None,
        start_params=Tuned.of(study.start.profile, study.start.fitted_on),
        recordings=recordings,
        metrics=metrics | (checked.metrics if checked else {}),
        notes=[*_notes(study, recordings, assessed, outcomes), *(checked.notes if checked else [])],
        warnings=[*(checked.warnings if checked else [])],
        outcome=handovers[0].outcome if final else "",
        settings=study.settings | options,
        folds=list(fold_results),
        tracks=list({each.result.name: each.track for each in reversed(assessed)}.values())[::-1],
        searches=[
            SearchLog(c.label, c.outcome.names, c.outcome.trials, c.outcome.n_proposed)
            for c in choices
        ],
        fitted_on=fitted_on,
        form=form,
        single_mae=metrics["single_mae"],
        coverage=metrics["coverage"],
        measure=measure,
        start_is_fitted=bool(study.history.n_fitted),
        handovers=list(handovers),
    )
    tables = {"conditions": breakdown.conditions_table(assessed, shown), "losses": losses}
    if outcomes:
        costs = final.outcome.costs if final else {}
        tables["constants"] = breakdown.constants_table(study, result, costs)
        tables["screening"] = final.outcome.screening if final else []
        tables["narrowed"] = outcomes[-1].narrowed
        tables["profiles"] = breakdown.profiles_table(study, result)
    result.tables = {name: rows for name, rows in tables.items() if rows}
    result.notes += [*_screening_notes(result), *_narrowing_notes(result)]
    for warning in (*_range_warnings(outcomes), *_edge_warnings(result), guess_warning):
        if warning:
            result.warn(warning)
    return result


def make_fold(
    study: Study,
    choice: Choice,
    assessed: Sequence[Assessed],
    sample: str,
) -> Fold:
    outcome, results = choice.outcome, [each.result for each in assessed]
    return Fold(
        choice.label,
        ", ".join(dict.fromkeys(result.subject for result in results)),
        study.algorithm.name,
        choice.seed,
        choice.params(study),
        *mean_errors(assessed),
        in_sample_mae=outcome.in_sample_mae,
        changed=outcome.profile != study.start.profile,
        reason=reason(outcome),
        recordings=[result.name for result in results],
        form=outcome.profile.form,
        single_mae=fmean(result.single_mae for result in results),
        coverage=coverage(results),
        sample=sample,
        outcome=choice.kind,
    )


def with_record(fold: Fold, record: Handover) -> Fold:
    """The fold with the figures of its record. Only a fold whose profile is written has one."""
    return replace(
        fold,
        outcome=record.outcome,
        written_mae=record.mae,
        written_single_mae=record.single_mae,
        written_in_sample_mae=record.in_sample_mae,
        origin=record.origin,
    )


def reason(outcome: Outcome) -> str:
    """Why the profile is what it is, as a sentence."""
    return f"{'Kept the starting constants' if outcome.is_start else 'Tuned'}: {outcome.reason}."


def _screening_notes(result: Result) -> list[str]:
    if not (rows := result.tables.get("screening")):
        return []
    names = ", ".join(row["constant"] for row in rows)
    searched = [row["constant"] for row in rows if row["is_searched"]]
    found = (
        f"The search went on with {', '.join(searched)}"
        if searched
        else "None of them gave a clear gain"
    )
    return [f"Costly constants were screened on excerpts of the training data: {names}. {found}."]


def _narrowing_notes(result: Result) -> list[str]:
    rows, notes = result.tables.get("narrowed", []), []
    if idle := [row["constant"] for row in rows if row["reason"] == NO_EFFECT]:
        notes.append(f"Not searched, because they do not change the estimates: {', '.join(idle)}.")
    if harmful := [row for row in rows if not row["searched"] and row["constant"] not in idle]:
        notes.append(
            "Not searched, because the other values that were tried fail to run or fail a probe: "
            f"{', '.join(row['constant'] for row in harmful)}. The first: {harmful[0]['reason']}"
        )
    notes += [
        f"{row['constant']} was searched only at {row['searched']}, because {row['reason']}"
        for row in rows
        if row["searched"]
    ]
    return notes


def _range_warnings(outcomes: Sequence[Outcome]) -> list[str]:
    if not (unmet := dict.fromkeys(remark for outcome in outcomes for remark in outcome.unmet)):
        return []
    return [
        "Nothing that was tried keeps --bpm-range. The starting constants do not either: that "
        f"candidate {' and '.join(unmet)}. Add the constants that limit the rate to the search "
        "space, or ask for a narrower range."
    ]


def _edge_warnings(result: Result) -> list[str]:
    rows = result.tables.get("constants", []) if result.form == "single" else []
    return [
        f"{row['constant']} ends at the edge of its range, {format_value(row['tuned'])}. A better "
        "value may lie beyond the range, or this value may disable a part of the algorithm. "
        "Check that the value makes sense. To search a wider range, give --space."
        for row in rows
        if row.get("at_edge")
    ]


def _guess_warning(study: Study, metrics: dict[str, float], assessed: Sequence[Assessed]) -> str:
    """A warning if a fixed rate does as well. A small error gets none: rates may hardly vary."""
    references = {each.result.name: each.track.reference_bpm for each in reversed(assessed)}
    guess_bpm, guess_mae = constant_guess(list(references.values()))
    metrics["constant_guess_mae"] = guess_mae
    if metrics["mae"] < max(guess_mae, _USELESS_BPM):
        return ""
    return (
        f"{study.algorithm.name} does no better than a constant guess: always showing "
        f"{guess_bpm:.0f} bpm would be off by {guess_mae:.2f} bpm, against {metrics['mae']:.2f}."
    )


def _totals(recordings: Sequence[RecordingResult], outcomes: Sequence[Outcome]) -> dict[str, float]:
    totals = {
        name: fmean(getattr(r, name) for r in recordings)
        for name in ("mae", "baseline_mae", "single_mae")
    }
    totals |= {name: coverage(recordings, name) for name in ("coverage", "baseline_coverage")}
    totals |= {
        "lost_tracks": sum(r.lost_tracks for r in recordings),
        "baseline_lost_tracks": sum(r.baseline_lost_tracks for r in recordings),
        "scored_share": sum(r.windows for r in recordings)
        / sum(r.total_windows for r in recordings),
    }
    if outcomes:
        totals["gain"] = totals["baseline_mae"] - totals["mae"]
        totals["candidates"] = sum(len(outcome.trials) for outcome in outcomes)
        totals["proposed_candidates"] = sum(outcome.n_proposed for outcome in outcomes)
        totals["failed_candidates"] = sum(len(outcome.failures) for outcome in outcomes)
    if costly_runs := sum(outcome.costly_runs for outcome in outcomes):
        totals["costly_runs"] = costly_runs
    return totals


def _notes(
    study: Study,
    recordings: Sequence[RecordingResult],
    assessed: Sequence[Assessed],
    outcomes: Sequence[Outcome],
) -> list[str]:
    dataset, notes = study.dataset, []
    if any(recording.simulated for recording in dataset):
        notes.append("The data is simulated. These figures say nothing about real people.")
    if study.measure != wording.ERROR:
        notes.append(
            f"Every figure is {study.measure}, as a mean absolute difference. If both sources are "
            "wrong in the same way, the figures do not show it."
        )
    if study.looks_ahead:
        notes.append(
            f"{study.algorithm.name} is not live: its estimates change when later samples are cut "
            "off. So these figures are labelled delayed. See `tuner check`."
        )
    notes += study.teacher_labels.notes if study.teacher_labels else []
    notes += study.history.notes(is_searched=bool(outcomes))
    if moved := [
        n for n, value in study.moved_start.params.items() if value != study.start.params[n]
    ]:
        notes.append(
            f"{', '.join(moved)} is changed in every result, even if tuning changes nothing else. "
            "Either --bpm-range or the search space requires the change, or the constant "
            "describes one wearer. The figures from before tuning use the unchanged value."
        )
    fitted = [r.name for r in dataset if r.fitted_offset_s is not None]
    if fitted and study.measure != wording.TEACHER:
        whom = ", ".join(fitted) if len(fitted) <= 3 else f"{len(fitted)} recordings"
        notes.append(
            f"The reference's clock offset was fitted to the data for {whom}, which can make the "
            "figures look better than they are."
        )
    scored, total = sum(r.windows for r in recordings), sum(r.total_windows for r in recordings)
    if scored < total:
        notes.append(
            f"{scored} of {total} windows ({scored / total:.1%}) were scored. A window is not "
            "scored if it has no reference or no usable signal, or if it separates the training "
            "part of a recording from its test part."
        )
    if missing := sum(r.missing_windows for r in recordings):
        notes.append(
            f"{missing:.0f} scored windows have no reading. Each is scored with the last reading "
            "before it."
        )
    if diverged := sum(each.diverged for each in assessed):
        notes.append(
            f"The estimates diverged in {diverged} scored windows, and count there as "
            f"{DIVERGED_BPM:g} bpm."
        )
    failures = dict.fromkeys(failure for each in assessed for failure in each.failures)
    notes += [f"No estimates at all for {failure}" for failure in failures]
    if failed := [failure for outcome in outcomes for failure in outcome.failures]:
        notes.append(
            f"{len(failed)} of {sum(len(o.trials) for o in outcomes)} candidates failed and were "
            f"ranked last. The first: {failed[0]}"
        )
    return notes
