"""Trackers that follow one spectral peak from window to window.

Spectra are (windows, bins), float32 and not negative. Column k lies at (first_bin + k)·bin_bpm.
A track is (windows,), in columns, and stays within the columns `low` to `high`, both included.
"""

import math
from typing import NamedTuple

import numpy as np

from tuner._types import Floats, Ints
from tuner.dsp._jit import kernel


class Grid(NamedTuple):
    """The heart rates of a spectrum's columns."""

    first_bin: int
    stop_bin: int
    bin_bpm: float

    @classmethod
    def covering(cls, low_bpm: float, high_bpm: float, bin_bpm: float) -> "Grid":
        return cls(math.floor(low_bpm / bin_bpm), math.ceil(high_bpm / bin_bpm) + 1, bin_bpm)

    @property
    def bpm(self) -> Floats:
        return np.arange(self.first_bin, self.stop_bin) * self.bin_bpm

    def columns(self, low_bpm: float, high_bpm: float) -> tuple[int, int]:
        """The first and the last column inside a range. The result has at least one column."""
        top = self.stop_bin - 1
        low = min(max(math.ceil(low_bpm / self.bin_bpm - 1e-9), self.first_bin), top)
        high = max(min(math.floor(high_bpm / self.bin_bpm + 1e-9), top), low)
        return low - self.first_bin, high - self.first_bin


@kernel
def _argmax(bits: Ints, low: int, high: int) -> int:
    """The first column of the highest value in low…high, for (bins,) float32 viewed as int32."""
    # Non-negative floats have the same order as their bits, and an integer maximum vectorises.
    first, count = np.uint64(low), high - low + 1
    best = np.int32(0)
    for offset in range(count):
        best = max(best, bits[first + np.uint64(offset)])
    found = np.int32(count - 1)
    for offset in range(count):
        is_best = bits[first + np.uint64(offset)] == best
        found = min(found, np.int32(offset) if is_best else np.int32(count))
    return low + int(found)


@kernel
def _highest_local_peak(spectrum: Floats, low: int, high: int) -> int:
    """The highest column k in low…high with S[k − 1] < S[k] ≥ S[k + 1], or -1. S is (bins,)."""
    found = -1
    for column in range(max(low, 1), min(high, spectrum.size - 2) + 1):
        value = spectrum[column]
        is_peak = spectrum[column - 1] < value >= spectrum[column + 1]
        if is_peak and (found < 0 or value > spectrum[found]):
            found = column
    return found


@kernel
def _around(centre: float, below: float, above: float, low: int, high: int) -> tuple[int, int]:
    """⌈centre − below⌉ and ⌊centre + above⌋, kept in low…high and never fewer than one column."""
    first = min(max(math.ceil(centre - below - 1e-9), low), high)
    return first, max(min(math.floor(centre + above + 1e-9), high), first)


@kernel
def lazy_track(
    spectra: Floats,
    low: int,
    high: int,
    cd: float,
    ch: float,
    memory: int,
    below: float,
    above: float,
    jump: float,
) -> Floats:
    """Follow the peak of H[k] = D[k] + Ch·D[2k], with D = P·Cd/(A + Cd). All in columns.

    `spectra` is (windows, 4, bins): P[k], A[k], P[2k], A[2k]. The search runs from `below` under
    to `above` over the mean of the last `memory` outputs, and the step is clamped to ±`jump`.
    A memory of 0 takes each window's highest peak. H is computed only where it is searched.
    """
    track = np.empty(spectra.shape[0])
    score = np.empty(spectra.shape[2], dtype=np.float32)
    bits = score.view(np.int32)
    floor, weight = np.float32(cd), np.float32(ch)
    total = 0.0
    for window in range(track.size):
        remembered = min(window, memory)
        first, last = low, high
        if remembered:
            first, last = _around(total / remembered, below, above, low, high)
        for offset in range(last - first + 1):
            column = np.uint64(first) + np.uint64(offset)
            once, twice = spectra[window, 1, column] + floor, spectra[window, 3, column] + floor
            both = spectra[window, 0, column] * twice + weight * spectra[window, 2, column] * once
            score[offset] = both / (once * twice)
        best = _argmax(bits, 0, last - first)
        position = float(first + best)
        if remembered:
            previous = track[window - 1]
            position = min(max(position, previous - jump), previous + jump)
            position = position if score[best] > 0 else previous
        track[window] = position
        total += position - (track[window - memory] if window >= memory else 0.0)
    return track


@kernel
def corrected_track(
    magnitudes: Floats,
    motion_columns: Ints,
    low: int,
    high: int,
    first_reach: float,
    settling_windows: int,
    reach_bias: float,
    suspect_jump: float,
    motion_reach: float,
    ratios: tuple[float, float, float],
) -> Floats:
    """Track within a reach that depends on the largest jump so far, and check large jumps.

    After a jump over `suspect_jump`, the highest local peak that is nearer the last output replaces
    the new peak, if its height is over a ratio of the new peak's height. The three `ratios` apply
    when the motion's peak is at the new peak, at the nearer peak, or at neither. All distances are
    in columns.
    """
    track = np.empty(magnitudes.shape[0])
    bits = magnitudes.view(np.int32)
    previous = largest_jump = 0
    for window in range(track.size):
        first, last = low, high
        if window:
            reach = first_reach if window < settling_windows else largest_jump + reach_bias
            first, last = _around(previous, reach, reach, low, high)
        peak = _argmax(bits[window], first, last)
        jump = abs(peak - previous)
        if window and jump > suspect_jump:
            spectrum, motion = magnitudes[window], motion_columns[window]
            nearer = _highest_local_peak(
                spectrum, max(previous - jump + 1, low), min(previous + jump - 1, high)
            )
            ratio = ratios[1] if abs(motion - nearer) <= motion_reach else ratios[2]
            ratio = ratios[0] if abs(motion - peak) <= motion_reach else ratio
            if nearer >= 0 and spectrum[nearer] > ratio * spectrum[peak]:
                peak = nearer
        if window:
            largest_jump = max(largest_jump, abs(peak - previous))
        track[window] = previous = peak
    return track


@kernel
def gated_track(
    powers: Floats,
    start: int,
    low: int,
    high: int,
    gate: float,
    reach: int,
    weights: tuple[float, float, float],
    settling_windows: int,
) -> Floats:
    """Take the highest peak if it is within `gate` of the last output, else one near the last peak.

    After `settling_windows`, the output is a weighted mean of the new peak and the last two
    outputs. All distances are in columns.
    """
    track = np.empty(powers.shape[0])
    bits = powers.view(np.int32)
    previous, output = start, float(start)
    for window in range(track.size):
        peak = _argmax(bits[window], low, high)
        if abs(peak - output) >= gate:
            first, last = _around(previous, reach - 1, reach - 1, low, high)
            peak = _highest_local_peak(powers[window], first, last)
            if peak < 0:
                first, last = _around(previous, reach, reach, low, high)
                peak = _argmax(bits[window], first, last)
        previous, output = peak, float(peak)
        if window >= max(settling_windows, 2):
            output = weights[0] * peak + weights[1] * track[window - 1]
            output += weights[2] * track[window - 2]
        track[window] = output
    return track


@kernel
def refine_peaks(spectra: Floats, columns: Ints, reach: float, low: int, high: int) -> Ints:
    """argmax of S[w, k] over |k − columns[w]| ≤ `reach`: (windows,), for S of (windows, bins)."""
    bits = spectra.view(np.int32)
    refined = np.empty(columns.size, dtype=np.int64)
    for window in range(columns.size):
        first, last = _around(columns[window], reach, reach, low, high)
        refined[window] = _argmax(bits[window], first, last)
    return refined
