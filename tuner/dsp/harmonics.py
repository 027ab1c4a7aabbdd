"""Least-squares fits of harmonic series, for a whole grid of fundamentals at once.

With time centred, cosines and sines are orthogonal, and Gram entries are ½[D(a − b) ± D(a + b)]
with D the Dirichlet kernel. One transform gives every projection. A Cholesky factor, extended one
column at a time, gives the energy that each further harmonic explains. Frequencies are in cycles
a sample, and the grids hold whole multiples of a step.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tuner._types import Floats, Ints
from tuner.dsp._jit import kernel
from tuner.dsp.spectra import band_dft


def projections(frames: Floats, step: float, n_bins: int) -> NDArray[Any]:
    """Σ x·cos − j·Σ x·sin about the frame's centre, at 0, step, 2·step, …: (frames, n_bins)."""
    to_centre = np.exp(1j * np.pi * step * (frames.shape[-1] - 1) * np.arange(n_bins))
    return np.ascontiguousarray(band_dft(frames, 1 / step, 0, n_bins) * to_centre)


def series_energy(frames: Floats, step: float, first: int, stop: int, harmonics: int) -> Floats:
    """(frames, fundamentals): the energy explained by a constant and a harmonic series."""
    spectra = projections(frames, step, harmonics * (stop - 1) + 1)
    return _series_energy(spectra, frames.shape[-1], step, first, stop, harmonics)


def added_energy(
    frames: Floats,
    motion: Floats,
    motion_harmonics: int,
    step: float,
    first: int,
    stop: int,
    harmonics: int,
) -> Floats:
    """(frames, fundamentals, k): what k + 1 harmonics explain beyond each frame's motion series."""
    n_samples = frames.shape[-1]
    spectra = projections(frames, step, harmonics * (stop - 1) + 1)
    gains = np.empty((len(frames), stop - first, harmonics))
    for fundamental in np.unique(motion):
        rows = np.flatnonzero(motion == fundamental)
        known = _waves(n_samples, fundamental * np.arange(motion_harmonics + 1))
        fixed = np.ascontiguousarray(np.einsum("pkn,fn->pkf", known, frames[rows]))
        gains[rows] = _added_energy(
            spectra, rows, fixed, n_samples, fundamental, step, first, stop, harmonics
        )
    return gains


def fitted_series(
    samples: Floats, motion: float, motion_harmonics: int, fundamental: float, harmonics: int
) -> Floats:
    """Fit the motion's series and the series of `fundamental` together, and return the second."""
    known = _waves(samples.size, motion * np.arange(motion_harmonics + 1)).reshape(-1, samples.size)
    own = _waves(samples.size, fundamental * np.arange(1, harmonics + 1)).reshape(-1, samples.size)
    # Harmonics that nearly coincide would get huge opposite amplitudes. `rcond` makes them share
    # one amplitude instead.
    amplitudes = np.linalg.lstsq(np.vstack([own, known]).T, samples, rcond=0.1)[0]
    return np.asarray(amplitudes[: len(own)] @ own)


def _waves(n_samples: int, frequencies: Floats) -> Floats:
    """(2, frequencies, samples): cos 2πft and sin 2πft, with t counted from the frame's centre."""
    phases = 2 * np.pi * np.outer(frequencies, np.arange(n_samples) - (n_samples - 1) / 2)
    return np.array([np.cos(phases), np.sin(phases)])


@kernel
def _dirichlet(angles: Floats, one: int, other: int, sign: float, n_samples: int) -> float:
    """Σ cos(2π(f₁ ± f₂)t), from each frequency's sin and cos of πf and of Nπf."""
    below = angles[one, 0] * angles[other, 1] + sign * angles[one, 1] * angles[other, 0]
    if abs(below) > 1e-9:
        above = angles[one, 2] * angles[other, 3] + sign * angles[one, 3] * angles[other, 2]
        return float(above / below)
    above = angles[one, 3] * angles[other, 3] - sign * angles[one, 2] * angles[other, 2]
    below = angles[one, 1] * angles[other, 1] - sign * angles[one, 0] * angles[other, 0]
    return float(n_samples * above / below)


@kernel
def _extend(factor: Floats, angles: Floats, row: int, frequency: float, n_samples: int) -> None:
    """Add a row to the cosine and sine factors. Diagonals hold reciprocals; 0 drops a column."""
    angle = math.pi * frequency
    angles[row, 0], angles[row, 1] = math.sin(angle), math.cos(angle)
    angles[row, 2], angles[row, 3] = math.sin(n_samples * angle), math.cos(n_samples * angle)
    for column in range(row + 1):
        difference = _dirichlet(angles, row, column, -1.0, n_samples)
        total = _dirichlet(angles, row, column, 1.0, n_samples)
        for part in range(2):
            value = (difference + (1 - 2 * part) * total) / 2
            for earlier in range(column):
                value -= factor[part, row, earlier] * factor[part, column, earlier]
            if column < row:
                factor[part, row, column] = value * factor[part, column, column]
            else:
                factor[part, row, row] = value**-0.5 if value > 1e-8 * n_samples / 2 else 0.0


@kernel
def _solve_row(factor: Floats, solved: Floats, row: int, energy: Floats) -> None:
    """Turn projections (2, rows, frames) into orthonormal coordinates, and add their energy."""
    for part in range(2):
        for earlier in range(row):
            weight = factor[part, row, earlier]
            for frame in range(energy.size):
                solved[part, row, frame] -= weight * solved[part, earlier, frame]
        for frame in range(energy.size):
            solved[part, row, frame] *= factor[part, row, row]
            energy[frame] += solved[part, row, frame] ** 2


@kernel
def _series_energy(
    spectra: NDArray[Any], n_samples: int, step: float, first: int, stop: int, harmonics: int
) -> Floats:
    """(frames, fundamentals): ‖L⁻¹p‖² over cosines and sines, for the series 0, f, 2f, …

    p is that series' projections, from `spectra` (frames, bins), and L·Lᵀ is its Gram matrix.
    """
    size, n_frames = harmonics + 1, spectra.shape[0]
    factor, angles = np.zeros((2, size, size)), np.empty((size, 4))
    solved, energy = np.empty((2, size, n_frames)), np.zeros((stop - first, n_frames))
    for multiple in range(first, stop):
        for row in range(size):
            _extend(factor, angles, row, row * multiple * step, n_samples)
            for frame in range(n_frames):
                value = spectra[frame, row * multiple]
                solved[0, row, frame], solved[1, row, frame] = value.real, -value.imag
            _solve_row(factor, solved, row, energy[multiple - first])
    return energy.T


@kernel
def _added_energy(
    spectra: NDArray[Any],
    frames: Ints,
    fixed: Floats,
    n_samples: int,
    motion: float,
    step: float,
    first: int,
    stop: int,
    harmonics: int,
) -> Floats:
    """(frames, fundamentals, harmonics): the running sum of (L⁻¹p)² over f, 2f, …

    L and p are as in `_series_energy`, but begin with the motion's series, whose projections are
    `fixed`, (2, motion harmonics + 1, frames). `frames` picks the rows of `spectra`.
    """
    n_fixed = fixed.shape[1]
    size = n_fixed + harmonics
    factor, angles = np.zeros((2, size, size)), np.empty((size, 4))
    solved, energy = np.empty((2, size, frames.size)), np.zeros(frames.size)
    solved[:, :n_fixed] = fixed
    for row in range(n_fixed):
        _extend(factor, angles, row, row * motion, n_samples)
        _solve_row(factor, solved, row, energy)
    gains = np.empty((frames.size, stop - first, harmonics))
    for multiple in range(first, stop):
        energy[:] = 0.0
        for harmonic in range(1, harmonics + 1):
            row = n_fixed + harmonic - 1
            _extend(factor, angles, row, harmonic * multiple * step, n_samples)
            for frame in range(frames.size):
                value = spectra[frames[frame], harmonic * multiple]
                solved[0, row, frame], solved[1, row, frame] = value.real, -value.imag
            _solve_row(factor, solved, row, energy)
            for frame in range(frames.size):
                gains[frame, multiple - first, harmonic - 1] = energy[frame]
    return gains
