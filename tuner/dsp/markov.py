"""Inference for a hidden position that takes random steps on a grid."""

from typing import NamedTuple

import numpy as np

from tuner._types import Floats, Ints
from tuner.dsp._jit import kernel

# The kernel takes this many steps in each pass over the states.
_GROUP = 7


@kernel
def predictions(likelihoods: Floats, steps: Floats, jump: float) -> Floats:
    """The forward filter's belief about each time, from earlier times only: (times, states).

    q₀ is uniform, and qₜ[j] = jump + Σₖ steps[t, k]·p[j − (k − reach)], where p is qₜ₋₁ ⊙
    likelihoods[t − 1] scaled to a sum of 1. `steps` is (times, 2·reach + 1), and its width must be
    an odd multiple of 7. Probability that moves off the grid is lost. The arithmetic is in single
    precision, so keep `jump` above 1e-15.
    """
    n_times, n_states = likelihoods.shape
    predicted = np.empty((n_times, n_states), dtype=np.float32)
    padded = _padded(n_states, steps.shape[1])
    predicted[:1] = 1 / n_states
    for time in range(1, n_times):
        _weigh(predicted[time - 1], likelihoods[time - 1], padded)
        _step(padded, steps[time], jump, predicted[time])
    return predicted


class Plateau(NamedTuple):
    """A prior that is 1 from state `spans[t, 0]` to `spans[t, 1]`, extended to include an anchor.

    Beyond an end e of that range, the prior is the row `pulls[e]`. The anchor is `spans[t, 0]` plus
    an offset that `guided_beliefs` learns.
    """

    pulls: Floats
    spans: Ints
    learning: float


class Peak(NamedTuple):
    """A prior exp(−weights[t]·surprises[c]), where c is `centres[t]` plus an offset that fades."""

    surprises: Floats
    centres: Floats
    weights: Floats
    learning: float
    keep: float


class ObservedPeaks(NamedTuple):
    """For each time, the state that stands out, and how clearly, from 0 to 1."""

    states: Ints
    clarity: Floats
    reach: int


@kernel
def guided_beliefs(
    likelihoods: Floats,
    steps: Floats,
    jump: float,
    plateau: Plateau,
    peak: Peak,
    seen: ObservedPeaks,
) -> tuple[Floats, Floats]:
    """The forward filter with two adaptive priors. Returns beliefs, and likelihoods times priors.

    Each prior has an offset that starts at 0. After each time, the offset moves the prior toward
    the observed peak in `seen`. The share of the distance that it moves is the prior's `learning`,
    times the peak's clarity, times the belief within `reach` of the peak.
    """
    n_times, n_states = likelihoods.shape
    beliefs, weighted = np.empty((n_times, n_states), dtype=np.float32), likelihoods.copy()
    padded, margin = _padded(n_states, steps.shape[1]), steps.shape[1] // 2
    predicted = np.full(n_states, 1 / n_states, dtype=np.float32)
    pulls, spans = plateau.pulls, plateau.spans
    plateau_offset = peak_offset = 0.0
    for time in range(n_times):
        if time:
            _step(padded, steps[time], jump, predicted)
        anchor = min(max(int(spans[time, 0] + plateau_offset + 0.5), 0), n_states - 1)
        low, high = min(spans[time, 0], anchor), max(spans[time, 1], anchor)
        row, under = weighted[time], pulls[low]
        upper, over = row[high:], pulls[high, high:]
        for state in range(low):
            row[state] *= under[state]
        for state in range(upper.size):
            upper[state] *= over[state]
        weight = np.float32(peak.weights[time])
        if weight > 0:
            centre = min(max(int(peak.centres[time] + peak_offset + 0.5), 0), n_states - 1)
            surprise = peak.surprises[centre]
            for state in range(n_states):
                row[state] *= np.exp(-weight * surprise[state])
        _weigh(predicted, row, padded)
        belief, kept = padded[margin:], beliefs[time]
        for state in range(n_states):
            kept[state] = belief[state]
        observed = seen.states[time]
        move = (
            seen.clarity[time]
            * kept[max(observed - seen.reach, 0) : observed + seen.reach + 1].sum()
        )
        plateau_offset += plateau.learning * move * (observed - spans[time, 0] - plateau_offset)
        peak_offset += peak.learning * move * (observed - peak.centres[time] - peak_offset)
        peak_offset *= peak.keep
    return beliefs, weighted


@kernel
def _padded(n_states: int, width: int) -> Floats:
    if width % (2 * _GROUP) != _GROUP:
        raise ValueError("The length of a row of steps must be an odd multiple of 7.")
    return np.zeros(n_states + width - 1, dtype=np.float32)


@kernel
def _weigh(predicted: Floats, likelihood: Floats, padded: Floats) -> None:
    """Put the product, scaled to a sum of 1, in the middle of `padded`."""
    belief, total = padded[(padded.size - predicted.size) // 2 :], np.float32(0)
    for state in range(predicted.size):
        belief[state] = predicted[state] * likelihood[state]
        total += belief[state]
    scale = np.float32(1) / total
    for state in range(predicted.size):
        belief[state] *= scale


@kernel
def _step(padded: Floats, step: Floats, jump: float, predicted: Floats) -> None:
    predicted[:] = jump
    for first in range(0, step.size, _GROUP):
        g, f, e, d, c, b, a = step[first : first + _GROUP]
        source = padded[step.size - _GROUP - first :]
        for state in range(predicted.size):
            near = a * source[state] + b * source[state + 1] + c * source[state + 2]
            far = e * source[state + 4] + f * source[state + 5] + g * source[state + 6]
            predicted[state] += near + d * source[state + 3] + far


def backward_likelihoods(likelihoods: Floats, steps: Floats, jump: float) -> Floats:
    """The backward pass: the likelihood of all later times given each state, up to a factor."""
    reversed_steps = np.ascontiguousarray(np.roll(steps[::-1, ::-1], 1, axis=0))
    return predictions(np.ascontiguousarray(likelihoods[::-1]), reversed_steps, jump)[::-1]


@kernel
def quantiles(weights: Floats, shares: Floats) -> Floats:
    """(shares, times) positions, for rising `shares`. State j is spread evenly over j ± ½."""
    n_times, n_states = weights.shape
    positions = np.empty((shares.size, n_times))
    for time in range(n_times):
        row, total = weights[time], np.float32(0)
        for state in range(n_states):
            total += row[state]
        state, below = 0, 0.0
        for index in range(shares.size):
            wanted = shares[index] * total
            while state < n_states - 1 and below + row[state] < wanted:
                below += row[state]
                state += 1
            positions[index, time] = state - 0.5 + (wanted - below) / row[state]
    return positions


@kernel
def share_near(weights: Floats, centres: Floats, reach: float) -> Floats:
    """The share of each row that lies within `reach` of its centre, spread as in `quantiles`."""
    n_times, n_states = weights.shape
    shares = np.empty(n_times)
    for time in range(n_times):
        row, total, near = weights[time], np.float32(0), np.float32(0)
        centre, edge = np.float32(centres[time]), np.float32(reach + 0.5)
        for state in range(n_states):
            inside = min(max(edge - abs(np.float32(state) - centre), np.float32(0)), np.float32(1))
            total += row[state]
            near += inside * row[state]
        shares[time] = near / total
    return np.minimum(shares, 1.0)
