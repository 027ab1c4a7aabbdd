"""Reporting a study's loss beside its mean absolute error."""

from collections.abc import Sequence
from statistics import fmean

from tuner.results.result import Row
from tuner.scoring.loss import Loss
from tuner.studies.assessment import Assessed

_FIGURES = ("loss", "baseline_loss", "single_loss")


def loss_rows(loss: Loss, assessed: Sequence[Assessed]) -> list[Row]:
    """A row for each recording. One that was scored several times has its mean losses."""
    losses: dict[tuple[str, str], list[list[float]]] = {}
    for track in (each.track for each in assessed):
        assert track.single_bpm is not None
        name, tracks = track.recording.name, (track.columns["bpm"], track.baseline_bpm)
        own = [loss.of_track(bpm, track.reference_bpm, name) for bpm in (*tracks, track.single_bpm)]
        losses.setdefault((name, track.recording.subject), []).append(own)
    return [
        {"name": name, "subject": subject}
        | {figure: fmean(each[place] for each in own) for place, figure in enumerate(_FIGURES)}
        for (name, subject), own in losses.items()
    ]


def mean_losses(rows: Sequence[Row]) -> dict[str, float]:
    """The mean over recordings for the profile, the baseline and the best single set."""
    return {figure: fmean(row[figure] for row in rows) for figure in _FIGURES}


def loss_tally(rows: Sequence[Row]) -> str:
    """A sentence on how many recordings have a lower and a higher loss than before."""
    better = sum(row["loss"] < row["baseline_loss"] for row in rows)
    worse = sum(row["loss"] > row["baseline_loss"] for row in rows)
    return f"It is lower in {better} and higher in {worse} of {len(rows)} recordings."
