"""How far estimates are from the reference."""

from collections.abc import Sequence

import numpy as np

from tuner._types import Floats
from tuner.dsp._jit import kernel

#: A track is lost while it is this far off for this many scored windows in a row.
LOST_BPM, LOST_WINDOWS = 10.0, 5
#: What a missing estimate counts as before the first one; later it counts as the last one.
BLIND_GUESS_BPM = 90.0
DIVERGED_BPM = 1000.0


@kernel
def track_errors(bpm: Floats, reference_bpm: Floats) -> tuple[float, float, int, int, int]:
    """(mean absolute error, share lost, times lost, missing, diverged) where the reference is."""
    total, held = 0.0, BLIND_GUESS_BPM
    scored = lost = losses = missing = diverged = run = 0
    for window in range(bpm.size):
        is_given = abs(bpm[window]) <= DIVERGED_BPM
        held = bpm[window] if is_given else held
        if np.isnan(reference_bpm[window]):
            continue
        scored += 1
        missing += not is_given
        diverged += abs(bpm[window]) > DIVERGED_BPM
        error = abs(held - reference_bpm[window])
        total += error
        run = run + 1 if error > LOST_BPM else 0
        losses += run == LOST_WINDOWS
        lost += LOST_WINDOWS if run == LOST_WINDOWS else run > LOST_WINDOWS
    return total / scored, lost / scored, losses, missing, diverged


def hold_missing(bpm: Floats) -> Floats:
    """The estimates as they are scored: a missing one is the last one given."""
    padded = np.concatenate([[BLIND_GUESS_BPM], bpm])
    given = np.where(np.abs(padded) <= DIVERGED_BPM, np.arange(padded.size), 0)
    return np.asarray(padded[np.maximum.accumulate(given)][1:])


def agreement(tracks: Sequence[tuple[Floats, Floats]]) -> dict[str, float]:
    """The papers' figures for each recording's (estimates, reference) over its scored windows.

    The first three are means over recordings; the rest pool all windows. A correlation is left
    out where either side is constant.
    """
    from scipy.stats import rankdata

    errors = [np.abs(bpm - reference) for bpm, reference in tracks]
    bpm, reference = (np.concatenate(side) for side in zip(*tracks, strict=True))
    bias, spread = np.mean(bpm - reference), np.std(bpm - reference, ddof=min(1, bpm.size - 1))
    figures = {
        "mae": np.mean([error.mean() for error in errors]),
        "error_sd": np.mean([error.std() for error in errors]),
        "percent_error": 100
        * np.mean([(e / t[1]).mean() for e, t in zip(errors, tracks, strict=True)]),
        "bias": bias,
        "agreement_low": bias - 1.96 * spread,
        "agreement_high": bias + 1.96 * spread,
    }
    if np.ptp(bpm) > 0 and np.ptp(reference) > 0:
        figures["pearson"] = np.corrcoef(bpm, reference)[0, 1]
        figures["spearman"] = np.corrcoef(rankdata(bpm), rankdata(reference))[0, 1]
    return {name: float(value) for name, value in figures.items()}
