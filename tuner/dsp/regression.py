"""Ridge regression on lagged signals, over a history that fades."""

import numpy as np

from tuner._types import Floats, Ints
from tuner.dsp._jit import kernel


@kernel
def fading_ridge(
    targets: Floats,
    sources: Floats,
    stops: Ints,
    weights: Floats,
    length: int,
    lags: int,
    keep: float,
    ridge_share: float,
    ridge_floor: float,
) -> Floats:
    """FIR filters (frames, targets, sources·lags) that predict `targets` from `sources`.

    Frame k is the `length` samples before `stops[k]`. Let X be the lagged sources over the samples
    that were in no earlier frame, and w = `weights[k]`. Then G ← keep·G + w·XᵀX and b ← keep·b +
    w·Xᵀy. The filter solves (G + λI)·h = b, with λ = `ridge_share`·mean(diag G) + `ridge_floor`·n,
    where n counts the samples with the same weights and fading as G. Sources are zero before their
    start.
    """
    size = len(sources) * lags
    filters = np.zeros((stops.size, len(targets), size))
    gram, factor = np.zeros((size, size)), np.zeros((size, size))
    cross = np.zeros((len(targets), size))
    done, count = 0, 0.0
    for frame in range(stops.size if size else 0):
        first, stop = max(done, stops[frame] - length), stops[frame]
        design, weight = _lagged(sources, first, stop, lags), weights[frame]
        for row in range(size):
            for column in range(row + 1):
                fresh = _dot(design[row], design[column])
                gram[row, column] = keep * gram[row, column] + weight * fresh
            for target in range(len(targets)):
                fresh = _dot(design[row], targets[target, first:stop])
                cross[target, row] = keep * cross[target, row] + weight * fresh
        done, count = stop, keep * count + weight * (stop - first)
        _cholesky(gram, ridge_share * np.trace(gram) / size + ridge_floor * count, factor)
        for target in range(len(targets)):
            _solve(factor, cross[target], filters[frame, target])
    return filters


@kernel
def predict(filters: Floats, sources: Floats, stops: Ints, length: int, lags: int) -> Floats:
    """ŷ = X·h: each frame's own filters applied to the whole of it, (targets, frames, length).

    `filters` is (frames, targets, sources·lags), `sources` (sources, samples), `stops` (frames,).
    """
    n_frames, n_targets, size = filters.shape
    predicted = np.zeros((n_targets, n_frames, length))
    for frame in range(n_frames):
        design = _lagged(sources, stops[frame] - length, stops[frame], lags)
        for target in range(n_targets):
            total = predicted[target, frame]
            for row in range(size):
                weight, samples = filters[frame, target, row], design[row]
                for index in range(length):
                    total[index] += weight * samples[index]
    return predicted


@kernel
def _lagged(sources: Floats, first: int, stop: int, lags: int) -> Floats:
    """Xᵀ, (sources·lags, stop − first): row s·lags + l is source s, l samples late."""
    design = np.zeros((len(sources) * lags, stop - first))
    for source in range(len(sources)):
        for lag in range(lags):
            samples = sources[source, max(first - lag, 0) : max(stop - lag, 0)]
            row = design[source * lags + lag, stop - first - samples.size :]
            for index in range(samples.size):
                row[index] = samples[index]
    return design


@kernel
def _dot(left: Floats, right: Floats) -> float:
    """Σ left[i]·right[i], over the length of `left`."""
    total = 0.0
    for index in range(left.size):
        total += left[index] * right[index]
    return total


@kernel
def _cholesky(lower: Floats, ridge: float, factor: Floats) -> None:
    """Fill `factor` with L, where L·Lᵀ = G + ridge·I. Both are (n, n) lower halves."""
    for row in range(len(lower)):
        for column in range(row + 1):
            rest = lower[row, column]
            for inner in range(column):
                rest -= factor[row, inner] * factor[column, inner]
            if column < row:
                factor[row, column] = rest / factor[column, column]
            else:
                # A pivot can fall below the ridge only through rounding errors.
                factor[row, row] = np.sqrt(max(rest + ridge, ridge, 1e-300))


@kernel
def _solve(factor: Floats, right: Floats, solution: Floats) -> None:
    """Fill `solution` with h, where L·Lᵀ·h = `right`. L is (n, n), and the others are (n,)."""
    for row in range(right.size):
        solution[row] = (right[row] - _dot(factor[row, :row], solution)) / factor[row, row]
    for row in range(right.size - 1, -1, -1):
        solution[row] /= factor[row, row]
        for column in range(row):
            solution[column] -= factor[row, column] * solution[row]
