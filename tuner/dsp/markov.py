"""Inference for a hidden position that takes random steps on a grid."""

import numpy as np

from tuner._types import Floats
from tuner.dsp._jit import kernel

# The kernel takes this many steps in each pass over the states.
_GROUP = 7


@kernel
def predictions(likelihoods: Floats, steps: Floats, jump: float) -> Floats:
    """The forward filter's belief about each time before it sees that time: (times, states).

    q₀ is uniform, and qₜ[j] = jump + Σₖ steps[t, k]·p[j − (k − reach)], where p is
    qₜ₋₁ ⊙ likelihoods[t − 1] scaled to a sum of 1, and `steps` is (times, 2·reach + 1),
    an odd multiple of 7 wide. What steps off the grid is lost. All is in single precision, so
    keep `jump` above 1e-15.
    """
    n_times, n_states = likelihoods.shape
    width = steps.shape[1]
    if width % (2 * _GROUP) != _GROUP:
        raise ValueError("The length of a row of steps must be an odd multiple of 7.")
    predicted = np.empty((n_times, n_states), dtype=np.float32)
    padded = np.zeros(n_states + width - 1, dtype=np.float32)
    belief = padded[width // 2 : width // 2 + n_states]
    predicted[:1] = 1 / n_states
    for time in range(1, n_times):
        total = np.float32(0)
        for state in range(n_states):
            belief[state] = predicted[time - 1, state] * likelihoods[time - 1, state]
            total += belief[state]
        scale = np.float32(1) / total
        for state in range(n_states):
            belief[state] *= scale
        row = predicted[time]
        row[:] = jump
        for first in range(0, width, _GROUP):
            g, f, e, d, c, b, a = steps[time, first : first + _GROUP]
            source = padded[width - _GROUP - first :]
            for state in range(n_states):
                near = a * source[state] + b * source[state + 1] + c * source[state + 2]
                far = e * source[state + 4] + f * source[state + 5] + g * source[state + 6]
                row[state] += near + d * source[state + 3] + far
    return predicted


def retrodictions(likelihoods: Floats, steps: Floats, jump: float) -> Floats:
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
