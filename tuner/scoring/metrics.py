"""How far estimates are from the reference."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tuner._types import Floats, Ints
from tuner.dsp._jit import kernel

#: A track is lost while it is this far off for this many scored windows in a row.
LOST_BPM, LOST_WINDOWS = 10.0, 5
#: What a missing estimate counts as before the first one; later it counts as the last one.
BLIND_GUESS_BPM = 90.0
#: An estimate beyond this is no heart rate. It counts as this much, so that sums stay finite.
DIVERGED_BPM = 1000.0
#: The last axis of `span_sums`.
ERROR, LOST, LOSSES, MISSING, DIVERGED = range(5)


@kernel
def span_sums(
    tracks: Floats, reference_bpm: Floats, condition: Ints, first: int, stop: int
) -> Floats:
    """(tracks, conditions, 5) from (tracks, windows), over windows `first` to `stop - 1`.

    Among those with a reference: the sum of |estimate - reference|, the windows of a lost track,
    the times it was lost, the windows with no estimate, and those with a diverged one.
    """
    sums = np.zeros((tracks.shape[0], 3, 5))
    for row in range(tracks.shape[0]):
        bpm, held, run, begin = tracks[row], BLIND_GUESS_BPM, 0, first
        while begin > 0 and np.isnan(bpm[begin]):
            begin -= 1
        for window in range(begin, stop):
            value = float(bpm[window])
            if not np.isnan(value):
                held = min(max(value, -DIVERGED_BPM), DIVERGED_BPM)
            if window < first or np.isnan(reference_bpm[window]):
                continue
            place, error = condition[window], abs(held - reference_bpm[window])
            sums[row, place, ERROR] += error
            run = run + 1 if error > LOST_BPM else 0
            if run >= LOST_WINDOWS:
                sums[row, place, LOST] += LOST_WINDOWS if run == LOST_WINDOWS else 1
                sums[row, place, LOSSES] += run == LOST_WINDOWS
            if not abs(value) <= DIVERGED_BPM:
                sums[row, place, MISSING if np.isnan(value) else DIVERGED] += 1
    return sums


class TrackErrors(NamedTuple):
    mae: float
    lost_tracks: int
    missing: int
    diverged: int


def track_errors(bpm: Floats, reference_bpm: Floats) -> TrackErrors:
    """Over the windows that have a reference."""
    one_condition = np.zeros(bpm.size, dtype=np.intp)
    track, reference = np.array([bpm], dtype=np.float64), np.array(reference_bpm)
    sums = span_sums(track, reference, one_condition, 0, bpm.size)[0, 0]
    mae = float(sums[ERROR] / np.count_nonzero(~np.isnan(reference)))
    return TrackErrors(mae, int(sums[LOSSES]), int(sums[MISSING]), int(sums[DIVERGED]))


def hold_missing(bpm: Floats) -> Floats:
    """The estimates as they are scored: a missing one is the last one given."""
    guess = np.full((*bpm.shape[:-1], 1), BLIND_GUESS_BPM)
    padded = np.concatenate([guess, bpm], axis=-1).clip(-DIVERGED_BPM, DIVERGED_BPM)
    if np.isnan(bpm).any():
        given = np.where(np.isnan(padded), 0, np.arange(padded.shape[-1]))
        padded = np.take_along_axis(padded, np.maximum.accumulate(given, axis=-1), axis=-1)
    return np.asarray(padded[..., 1:])


def constant_guess(references_bpm: Sequence[Floats]) -> tuple[float, float]:
    """The one rate that is nearest to all references, and its mean error over the recordings."""
    scored = [each[~np.isnan(each)] for each in references_bpm]
    weights = np.concatenate([np.full(each.size, 1 / each.size) for each in scored])
    bpm = np.concatenate(scored)
    guess = float(np.quantile(bpm, 0.5, weights=weights, method="inverted_cdf"))
    return guess, float(np.average(np.abs(bpm - guess), weights=weights))


def agreement(
    tracks: Sequence[tuple[Floats, Floats]], weights: Sequence[float] | None = None
) -> dict[str, float]:
    """The papers' figures for each recording's (estimates, reference) over its scored windows.

    The first three are means over recordings, with `weights` if given. The rest pool all windows.
    A correlation is left out where either side is constant.
    """
    errors = [np.abs(bpm - reference) for bpm, reference in tracks]
    bpm, reference = (np.concatenate(side) for side in zip(*tracks, strict=True))
    bias, spread = np.mean(bpm - reference), np.std(bpm - reference, ddof=min(1, bpm.size - 1))
    shares = [(error / track[1]).mean() for error, track in zip(errors, tracks, strict=True)]
    figures = {
        "mae": np.average([error.mean() for error in errors], weights=weights),
        "error_sd": np.average([error.std() for error in errors], weights=weights),
        "percent_error": 100 * np.average(shares, weights=weights),
        "bias": bias,
        "agreement_low": bias - 1.96 * spread,
        "agreement_high": bias + 1.96 * spread,
    }
    if np.ptp(bpm) > 0 and np.ptp(reference) > 0:
        figures["pearson"] = np.corrcoef(bpm, reference)[0, 1]
        figures["spearman"] = np.corrcoef(_ranks(bpm), _ranks(reference))[0, 1]
    return {name: float(value) for name, value in figures.items()}


def _ranks(values: Floats) -> Floats:
    """Ties share their mean rank. scipy.stats has this, but takes a second to import."""
    _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - (counts - 1) / 2)[place])
