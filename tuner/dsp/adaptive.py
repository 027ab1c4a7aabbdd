"""Adaptive noise cancellers. Each starts from zero weights and returns its a-priori error.

`wanted` and `noise` are (rows, samples), and every row is filtered on its own.
"""

from collections.abc import Callable

import numpy as np

from tuner._types import Floats
from tuner.dsp._jit import kernel

Canceller = Callable[[Floats, Floats], Floats]
# An error above this size means that the filter has diverged. No working filter comes near it.
_DIVERGED_GAIN = 1e50


def cascade(wanted: Floats, axes: Floats, cancel: Canceller) -> Floats:
    """Cancel each axis in turn, from the output of the previous axis: e ← cancel(e, axis).

    `wanted` and the result are (rows, samples), and `axes` is (axes, rows, samples).
    """
    for axis in axes:
        wanted = cancel(wanted, axis)
    return wanted


def lms(wanted: Floats, noise: Floats, *, taps: int, step: float) -> Floats:
    """w += step·e·u. The step's meaning depends on the unit of `noise`."""
    return _unless_diverged(
        _lms(_contiguous(wanted), _history(noise, taps), taps, step, False), wanted
    )


def nlms(wanted: Floats, noise: Floats, *, taps: int, step: float) -> Floats:
    """w += step·e·u/(1e-6 + ‖u‖²)."""
    return _unless_diverged(
        _lms(_contiguous(wanted), _history(noise, taps), taps, step, True), wanted
    )


def rls(
    wanted: Floats, noise: Floats, *, taps: int, forgetting: float, p0: float, step: float = 1.0
) -> Floats:
    """w += step·e·P·u, where P⁻¹ ← λ·P⁻¹ + u·uᵀ, in O(taps) a sample (the fast Kalman form).

    That form needs P to start as p0·diag(λ^(i − (taps − 1)/2)), which is p0·I to within
    (1 − λ)·taps/2. Its rounding errors grow as λ⁻ⁿ, so it suits short rows and λ near 1.
    """
    energy = forgetting ** ((taps - 1) / 2) / p0
    errors = _fast_kalman(
        _contiguous(wanted), _history(noise, taps), taps, forgetting, energy, step
    )
    return _unless_diverged(errors, wanted)


def lms_newton(
    wanted: Floats, noise: Floats, *, taps: int, alpha: float, mu: float, delta: float
) -> Floats:
    """w += 2μ·e·R⁻¹u, where R ← (1 − α)·R + α·u·uᵀ from R⁻¹ = δ·I. This is RLS with P = α·R⁻¹."""
    return rls(
        wanted, noise, taps=taps, forgetting=1 - alpha, p0=alpha * delta, step=2 * mu / alpha
    )


def _contiguous(rows: Floats) -> Floats:
    # Always use the same memory layout, so that numba compiles only one version of each kernel.
    return np.require(rows, np.float64, ["C", "W"])


def _history(noise: Floats, taps: int) -> Floats:
    """(rows, samples + taps): time reversed, then zeros, so a tap vector is a forward slice."""
    history = np.zeros((noise.shape[0], noise.shape[1] + taps))
    history[:, : noise.shape[1]] = noise[:, ::-1]
    return history


def _unless_diverged(errors: Floats, wanted: Floats) -> Floats:
    """Return the input from where a filter has diverged, so that later steps stay finite."""
    diverged = ~(np.abs(errors) <= _DIVERGED_GAIN)
    if diverged.any():
        errors = np.where(np.logical_or.accumulate(diverged, axis=1), wanted, errors)
    return errors


@kernel
def _lms(wanted: Floats, history: Floats, taps: int, step: float, normalised: bool) -> Floats:
    """e[n] = d[n] − wᵀu[n], then w += step·e[n]·u[n], over 1e-6 + ‖u[n]‖² if `normalised`.

    `wanted` (d) and the result (e) are (rows, samples). u[n] is the last `taps` samples of the
    noise, read from `history`, (rows, samples + taps).
    """
    n_rows, n_samples = wanted.shape
    errors = np.empty((n_rows, n_samples))
    for row in range(n_rows):
        weights = np.zeros(taps)
        for now in range(n_samples):
            recent = history[row, n_samples - 1 - now :]
            estimate = energy = 0.0
            for tap in range(taps):
                estimate += weights[tap] * recent[tap]
                energy += recent[tap] * recent[tap]
            errors[row, now] = error = wanted[row, now] - estimate
            change = step * error / (1e-6 + energy) if normalised else step * error
            for tap in range(taps):
                weights[tap] += change * recent[tap]
    return errors


@kernel
def _fast_kalman(
    wanted: Floats, history: Floats, taps: int, forgetting: float, start_energy: float, step: float
) -> Floats:
    """e[n] = d[n] − wᵀu[n], then w += step·e[n]·k, with k = P·u[n] the gain of RLS.

    k comes from a forward predictor a, with error f and energy E, and a backward one b, with
    error g: k⁺ = [0, k] + [1, −a]·f′/E is one tap longer, where f′ is f after a's update, and with
    m its last value, k ← (k⁺[:taps] + m·b)/(1 − m·g). Shapes are as in `_lms`.
    """
    n_rows, n_samples = wanted.shape
    errors = np.empty((n_rows, n_samples))
    extended = np.empty(taps + 1)
    shifted = extended[1:]
    for row in range(n_rows):
        weights, gain = np.zeros(taps), np.zeros(taps)
        forward, backward = np.zeros(taps), np.zeros(taps)
        energy = start_energy
        for now in range(n_samples):
            recent = history[row, n_samples - 1 - now :]
            earlier = history[row, n_samples - now :]
            predicted = postdicted = estimate = leverage = 0.0
            for tap in range(taps):
                predicted += forward[tap] * earlier[tap]
                leverage += gain[tap] * earlier[tap]
                postdicted += backward[tap] * recent[tap]
                estimate += weights[tap] * recent[tap]
            errors[row, now] = error = wanted[row, now] - estimate
            forward_error = recent[0] - predicted
            backward_error = recent[taps] - postdicted
            posterior_error = forward_error * (1 - leverage)
            energy = forgetting * energy + forward_error * posterior_error
            extended[0] = newest = posterior_error / energy
            for tap in range(taps):
                forward[tap] += gain[tap] * forward_error
                shifted[tap] = gain[tap] - forward[tap] * newest
            oldest = extended[taps]
            scale = 1 / (1 - oldest * backward_error)
            for tap in range(taps):
                gain[tap] = value = (extended[tap] + backward[tap] * oldest) * scale
                backward[tap] += value * backward_error
                weights[tap] += value * (step * error)
    return errors
