"""An adaptive band-pass that follows the frequency common to several analytic signals."""

import math

import numpy as np

from tuner._types import Floats
from tuner.dsp._jit import kernel

# Abramowitz and Stegun 4.4.49, highest power first: atan(t)/t in t², to 2e-8.
_ARCTANGENT = (
    0.0028662257, -0.0161657367, 0.0429096138, -0.0752896400, 0.1065626393,
    -0.1420889944, 0.1999355085, -0.3333314528, 1.0,
)  # fmt: skip
_TINY = 1e-200


@kernel
def _angle(real: float, imaginary: float) -> float:
    """arg(real + j·imaginary) in −π…π, to 2e-8."""
    # Unlike atan2, this vectorises.
    across, up = abs(real), abs(imaginary)
    ratio = min(across, up) / (max(across, up) + _TINY)
    series = 0.0
    for coefficient in _ARCTANGENT:
        series = series * ratio * ratio + coefficient
    angle = ratio * series
    angle = math.pi / 2 - angle if up > across else angle
    angle = math.pi - angle if real < 0 else angle
    return -angle if imaginary < 0 else angle


@kernel
def track_frequency(
    real: Floats,
    imaginary: Floats,
    start: float,
    hold_samples: int,
    beta: float,
    delta: float,
    weighted: bool,
    lowest: float,
    highest: float,
) -> Floats:
    """ω in radians a sample, (samples,), for x = `real` + j·`imaginary` of (samples, inputs).

    For each input y = β·e^(jω)·y₋₁ + (1 − β)·x. Q, S and J are δ-averages of y·conj(y₋₁), |y|²
    and |y − e^(jω)·y₋₁|². Then ω = Σ(S/J)·arg Q / Σ(S/J), kept between `lowest` and `highest`.
    """
    n_samples, n_inputs = real.shape
    frequency = np.empty(n_samples)
    y_real, y_imaginary = np.zeros(n_inputs), np.zeros(n_inputs)
    q_real, q_imaginary = np.zeros(n_inputs), np.zeros(n_inputs)
    power, misfit = np.zeros(n_inputs), np.zeros(n_inputs)
    omega = start
    for now in range(n_samples):
        cosine, sine = math.cos(omega), math.sin(omega)
        weighted_sum = total_weight = 0.0
        for i in range(n_inputs):
            old_re, old_im = y_real[i], y_imaginary[i]
            turned_re, turned_im = cosine * old_re - sine * old_im, sine * old_re + cosine * old_im
            y_real[i] = re = beta * turned_re + (1 - beta) * real[now, i]
            y_imaginary[i] = im = beta * turned_im + (1 - beta) * imaginary[now, i]
            # The factor 1 − δ of each average cancels.
            q_real[i] = delta * q_real[i] + re * old_re + im * old_im
            q_imaginary[i] = delta * q_imaginary[i] + im * old_re - re * old_im
            power[i] = delta * power[i] + re * re + im * im
            misfit[i] = delta * misfit[i] + (re - turned_re) ** 2 + (im - turned_im) ** 2
        for i in range(n_inputs):
            weight = power[i] / (misfit[i] + _TINY) if weighted else 1.0
            weighted_sum += weight * _angle(q_real[i], q_imaginary[i])
            total_weight += weight
        if now >= hold_samples and total_weight > 0:
            omega = min(max(weighted_sum / total_weight, lowest), highest)
        frequency[now] = omega
    return frequency
