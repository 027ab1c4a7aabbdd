"""What a sinusoid explains of a signal, in a joint ridge fit with the motion.

The rows of M describe the motion, and R = I − Mᵀ(MMᵀ + ridge·I)⁻¹M takes them out. With L·Lᵀ that
inverted matrix and Z = L⁻¹M, R = I − ZᵀZ. So the projections of Z and of Rx on each sinusoid are
all that is needed. Frequencies are in cycles a sample, and time is counted from a frame's centre.
"""

import math
from functools import lru_cache

import numpy as np

from tuner._types import Floats
from tuner.dsp._jit import kernel


def explained_shares(
    channels: Floats,
    sources: Floats,
    motion: Floats,
    *,
    motion_harmonics: int,
    ridge: float,
    step: float,
    first: int,
    stop: int,
    harmonics: int,
) -> Floats:
    """(frames, channels, k, fundamentals): g/xᵀRx, where g = (BRx)ᵀ(BRBᵀ)⁻¹(BRx).

    B is the cosine and sine at k + 1 times a fundamental, which runs over `first` to `stop - 1`
    times `step`. x is a row of `channels`, (frames, channels, samples). M holds a constant, the
    harmonics of each frame's `motion`, and its rows of `sources`, (frames, sources, samples).
    """
    channels, sources = (np.require(x, np.float64, ["C", "W"]) for x in (channels, sources))
    even, odd, energies = _folded_rows(channels, sources, motion, motion_harmonics, ridge)
    cosines, sines, norms = _sinusoids(channels.shape[-1], step, first, stop, harmonics)
    on_cosines, on_sines = (
        (rows.reshape(-1, rows.shape[-1]) @ waves).reshape(*rows.shape[:2], -1)
        for rows, waves in ((even, cosines), (odd, sines))
    )
    shares = _shares(on_cosines, on_sines, norms, energies)
    return shares.reshape(*energies.shape, harmonics, stop - first)


@lru_cache(maxsize=8)
def _sinusoids(
    n_samples: int, step: float, first: int, stop: int, harmonics: int
) -> tuple[Floats, Floats, Floats]:
    """Cosines and sines over a frame's first half, and the squared norms (2, waves) of the whole.

    A cosine is even and a sine is odd. So each is multiplied only with the even or the odd part of
    a row, which halves the cost.
    """
    frequencies = step * np.outer(np.arange(1, harmonics + 1), np.arange(first, stop)).ravel()
    phases = 2 * np.pi * np.outer(np.arange(n_samples // 2) - (n_samples - 1) / 2, frequencies)
    waves = np.array([np.cos(phases), np.sin(phases)], dtype=np.float32)
    return waves[0], waves[1], 2 * (waves**2).sum(axis=1)


@kernel
def _folded_rows(
    channels: Floats, sources: Floats, motion: Floats, motion_harmonics: int, ridge: float
) -> tuple[Floats, Floats, Floats]:
    """The even and odd parts of the rows of Z and then of each Rx, and each xᵀRx.

    A frame has an even number of samples. Each x is scaled to a norm of 1, for single precision.
    """
    n_frames, n_channels, n_samples = channels.shape
    n_series, half = 1 + 2 * motion_harmonics, n_samples // 2
    n_motion = n_series + sources.shape[1]
    even = np.empty((n_frames, n_motion + n_channels, half), dtype=np.float32)
    odd, energies = np.empty_like(even), np.empty((n_frames, n_channels), dtype=np.float32)
    rows, factor = np.empty((n_motion + n_channels, n_samples)), np.empty((n_motion, n_motion))
    weights = np.empty(n_motion)
    for frame in range(n_frames):
        _fill_series(rows[:n_series], motion[frame])
        rows[n_series:n_motion] = sources[frame]
        _factorise(rows, ridge, factor)
        for row in range(n_motion):
            _subtract(rows, row, factor[row, :row])
            rows[row] *= 1 / factor[row, row]
        for channel in range(n_channels):
            x, row = channels[frame, channel], n_motion + channel
            norm = math.sqrt(_dot(x, x))
            rows[row] = x
            rows[row] *= 1 / norm if norm > 0 else 0.0
            for other in range(n_motion):
                weights[other] = _dot(rows[other], rows[row])
            energies[frame, channel] = 1 - _dot(weights, weights)
            _subtract(rows, row, weights)
        for row in range(len(rows)):
            for now in range(half):
                early, late = rows[row, now], rows[row, n_samples - 1 - now]
                even[frame, row, now], odd[frame, row, now] = early + late, early - late
    return even, odd, energies


@kernel
def _fill_series(rows: Floats, fundamental: float) -> None:
    """A constant, then each harmonic's cosine and sine, by the rules for a sum of angles."""
    angle, n_samples = 2 * math.pi * fundamental, rows.shape[1]
    turn = complex(math.cos(angle), math.sin(angle))
    begin = -angle * (n_samples - 1) / 2
    wave = complex(math.cos(begin), math.sin(begin))
    rows[0] = 1.0
    for now in range(n_samples):
        rows[1, now], rows[2, now] = wave.real, wave.imag
        wave *= turn
    for row in range(3, len(rows), 2):
        for now in range(n_samples):
            cosine, sine = rows[row - 2, now], rows[row - 1, now]
            rows[row, now] = cosine * rows[1, now] - sine * rows[2, now]
            rows[row + 1, now] = sine * rows[1, now] + cosine * rows[2, now]


@kernel
def _factorise(rows: Floats, ridge: float, factor: Floats) -> None:
    """Fill `factor` with Cholesky's L of MMᵀ + ridge·I, where M is `rows[: len(factor)]`."""
    for row in range(len(factor)):
        for column in range(row + 1):
            value = _dot(rows[row], rows[column])
            value -= _dot(factor[row, :column], factor[column, :column])
            if column < row:
                factor[row, column] = value / factor[column, column]
            else:
                factor[row, row] = math.sqrt(value + ridge)


@kernel
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for place in range(one.size):
        total += one[place] * other[place]
    return total


@kernel
def _subtract(rows: Floats, row: int, weights: Floats) -> None:
    """Subtract the weighted sum of the first `weights.size` rows from `rows[row]`, in place."""
    target = rows[row]
    for other in range(weights.size):
        source, weight = rows[other], weights[other]
        for now in range(target.size):
            target[now] -= weight * source[now]


@kernel
def _shares(on_cosines: Floats, on_sines: Floats, norms: Floats, energies: Floats) -> Floats:
    """(frames, channels, waves), from the projections (frames, rows, waves) of `_folded_rows`."""
    n_frames, n_channels = energies.shape
    n_motion, n_waves = on_cosines.shape[1] - n_channels, on_cosines.shape[2]
    shares = np.empty((n_frames, n_channels, n_waves), dtype=np.float32)
    # The three entries of BRBᵀ.
    cc, ss, cs = np.empty_like(norms[0]), np.empty_like(norms[0]), np.empty_like(norms[0])
    for frame in range(n_frames):
        cc[:], ss[:], cs[:] = norms[0], norms[1], 0.0
        for row in range(n_motion):
            c, s = on_cosines[frame, row], on_sines[frame, row]
            for wave in range(n_waves):
                cc[wave] -= c[wave] * c[wave]
                ss[wave] -= s[wave] * s[wave]
                cs[wave] -= c[wave] * s[wave]
        for channel in range(n_channels):
            c, s = on_cosines[frame, n_motion + channel], on_sines[frame, n_motion + channel]
            energy, share = energies[frame, channel], shares[frame, channel]
            for wave in range(n_waves):
                cross = cs[wave] * c[wave] * s[wave]
                above = ss[wave] * c[wave] ** 2 + cc[wave] * s[wave] ** 2 - cross - cross
                # `below` is zero for a harmonic at half the sampling rate, which has no cosine.
                below = energy * (cc[wave] * ss[wave] - cs[wave] * cs[wave])
                share[wave] = above / below if below > 1e-12 and above > 0 else 0.0
    return shares


@kernel
def odds(shares: Floats, harmonic_weight: float, most_share: float) -> Floats:
    """(frames, fundamentals): the sum over channels of s/(1 − s), from `explained_shares`.

    s is the sum of the harmonics' shares, capped at `most_share`. Each harmonic has
    `harmonic_weight` times the weight of the harmonic below it.
    """
    n_frames, n_channels, n_harmonics, count = shares.shape
    total, share = np.zeros((n_frames, count), np.float32), np.empty(count, np.float32)
    most, one = np.float32(most_share), np.float32(1)
    for frame in range(n_frames):
        for channel in range(n_channels):
            share[:] = 0.0
            for harmonic in range(n_harmonics):
                weight, own = (
                    np.float32(harmonic_weight**harmonic),
                    shares[frame, channel, harmonic],
                )
                for column in range(count):
                    share[column] += weight * own[column]
            for column in range(count):
                capped = min(share[column], most)
                total[frame, column] += capped / (one - capped)
    return total
