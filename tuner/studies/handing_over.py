"""Making the record of a profile that a study hands over."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from tuner.fitting.fitter import Outcome
from tuner.profiles.profile import Profile, Tuned
from tuner.results import wording
from tuner.results.handover import Handover
from tuner.results.result import PERSONAL, START, TUNED, RecordingResult
from tuner.scoring.evaluator import Evaluator
from tuner.scoring.examples import Example
from tuner.studies.assessment import Assessed, Comparison, assess, by_recording, coverage
from tuner.studies.losses import loss_rows, mean_losses
from tuner.studies.study import Study


@dataclass(frozen=True)
class Choice:
    """A labelled outcome, and the examples that it was chosen on."""

    label: str
    outcome: Outcome
    examples: Sequence[Example]
    seed: int

    @property
    def trained(self) -> tuple[Profile, Sequence[Example]]:
        return self.outcome.profile, self.examples

    @property
    def kind(self) -> str:
        return START if self.outcome.is_start else TUNED

    def params(self, study: Study) -> Tuned:
        recordings = (study.recordings[example.fingerprint] for example in self.examples)
        return Tuned.of(self.outcome.profile, study.history.after(recordings))


def hand_over(
    study: Study,
    own: Sequence[Assessed],
    choice: Choice | None = None,
    *,
    label: str = "",
    tested: Sequence[Assessed] = (),
    sample: str = wording.IN_SAMPLE,
    kind: str = "",
) -> Handover:
    """`own` is the profile against the start, on the recordings that it was made for.

    `tested` is the same on data that was left out, if the study has that. `sample` says what the
    figure is. With no `choice`, the profile is the start.
    """
    params = Tuned.of(study.start.profile, study.start.history)
    if choice:
        params, kind = choice.params(study), kind or choice.kind
    scored = _results(study, tested or own)
    mae, start_mae = fmean(r.mae for r in scored), fmean(r.baseline_mae for r in scored)
    if kind == START and any(
        study.history.has_shaped_start(a.track.recording.signals) for a in own
    ):
        sample = wording.IN_SAMPLE
    # What the user asked for, with fixed values or a range of rates, is wanted even at a cost.
    is_asked_for = study.moved_start != study.start.profile or (choice and choice.outcome.is_forced)
    has_gained = mae < start_mae
    if tested and study.plan.loss:
        losses = mean_losses(loss_rows(study.plan.loss, tested))
        has_gained = losses["loss"] < losses["baseline_loss"]
    has_lost = tested and kind != START and not has_gained and not is_asked_for
    return Handover(
        label,
        study.algorithm.name,
        params,
        kind,
        mae,
        fmean(r.single_mae for r in scored),
        coverage(scored),
        study.start.title,
        start_mae,
        coverage(scored, "baseline_coverage"),
        sample,
        study.is_delayed,
        any(recording.simulated for recording in study.dataset),
        study.measure,
        in_sample_mae=fmean(r.mae for r in _results(study, own)),
        costs=choice.outcome.costs if choice else {},
        objection="tuning gained nothing on held-out data" if has_lost else "",
        comments=_comments(study, params, kind),
    )


def against_start(
    study: Study, evaluator: Evaluator, profile: Profile, examples: Sequence[Example]
) -> list[Assessed]:
    return assess(evaluator, [Comparison(profile, study.start.profile, examples)])[0]


def sample_of_kind(kind: str, folds_kinds: Sequence[str], sample: str) -> str:
    """What the held-out error of one kind of profile is, once the final fit has taken that kind.

    If some folds took another kind, the scored recordings influenced which figure is reported.
    """
    is_picked = sample == wording.HELD_OUT and any(each != kind for each in folds_kinds)
    return wording.SELECTED if is_picked else sample


def _results(study: Study, assessed: Sequence[Assessed]) -> list[RecordingResult]:
    return by_recording([recording.name for recording in study.dataset], assessed)


def _comments(study: Study, params: Tuned, kind: str) -> dict[str, str]:
    """For those that describe the wearer, and then those that were changed."""
    before = study.algorithm.defaults if study.is_personal else study.start.params
    parameters = sorted(study.algorithm.parameters.values(), key=lambda each: not each.personal)
    return {
        each.name: (each.meaning or "Tuned") + (f" ({each.unit})" if each.unit else "")
        for each in parameters
        if (each.personal and kind == PERSONAL) or params[each.name] != before[each.name]
    }
