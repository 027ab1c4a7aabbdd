"""What every algorithm must do, as checks on simulated signals."""

from collections.abc import Callable

import numpy as np

from tuner._types import Floats, Params
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.pipeline import Pipeline
from tuner.errors import TunerError
from tuner.model.signals import Signals
from tuner.simulation.simulator import simulate_session

Estimate = Callable[[Signals], Floats]
_DURATION_S = 50


def check_contract(algorithm: Algorithm, params: Params) -> None:
    """Raise `TunerError`, naming each broken promise."""
    pipeline = Pipeline(algorithm, params)
    broken = []
    for promise, keeps in PROMISES.items():
        try:
            if not keeps(lambda signals: pipeline.columns(signals)["bpm"]):
                broken.append(promise)
        except Exception as error:
            broken.append(f"{promise} ({type(error).__name__}: {error})")
    if broken:
        raise TunerError(f"{algorithm.name} must, but does not: {'; '.join(broken)}.")


def is_live(estimate: Estimate, signals: Signals) -> bool:
    """Cutting the signals short leaves the estimates before the cut as they were."""
    whole, total = estimate(signals), signals.n_windows
    return all(
        np.allclose(estimate(signals.cut(0, count)), whole[:count], 0, 1e-4, equal_nan=True)
        for count in {max(1, count) for count in (total // 3, total // 2, total - 1)}
    )


def _signals(rate_hz: float = 125.0, channels: int = 2) -> Signals:
    return simulate_session(duration_s=_DURATION_S, rate_hz=rate_hz, channels=channels)[0].signals


def _is_repeatable(estimate: Estimate) -> bool:
    first = estimate(_signals())
    estimate(_signals(channels=1))
    return np.array_equal(first, estimate(_signals()), equal_nan=True)


def _takes_any_device(estimate: Estimate) -> bool:
    devices = ((20.0, 1), (54.75, 3), (1000.0, 4))
    return all(np.isfinite(estimate(_signals(*device))[5:]).all() for device in devices)


def _ignores_units(estimate: Estimate) -> bool:
    signals = _signals()
    assert signals.acc is not None
    plain = estimate(signals)
    for gain, offset, per_g in ((-3000.0, 5e6, 1000.0), (1e-6, 0.0, 9.80665)):
        other = Signals(gain * signals.ppg + offset, per_g * signals.acc, signals.rate_hz)
        if not np.nanmean(np.abs(estimate(other) - plain)) < 0.5:
            return False
    return True


def _survives_bad_stretches(estimate: Estimate) -> bool:
    signals = _signals()
    assert signals.acc is not None
    ppg, second = signals.ppg.copy(), int(signals.rate_hz)
    ppg[:, 10 * second : 22 * second] = ppg[:, [10 * second]]
    ppg[:, 30 * second :] = np.minimum(ppg[:, 30 * second :], np.median(ppg))
    still = np.broadcast_to([[0.0], [0.0], [1.0]], signals.acc.shape)
    for acc in (signals.acc, still, np.zeros_like(still)):
        bpm = estimate(Signals(ppg, acc, signals.rate_hz))
        if np.isinf(bpm).any() or not np.isfinite(bpm[-5:]).all():
            return False
    return True


PROMISES: dict[str, Callable[[Estimate], bool]] = {
    "give the same estimates for the same signals": _is_repeatable,
    "use no sample after a window's end": lambda estimate: all(
        is_live(estimate, _signals(rate_hz)) for rate_hz in (125.0, 54.75)
    ),
    "give finite estimates for 1 to 4 channels at 20 to 1,000 Hz": _takes_any_device,
    "ignore gain, offset, sign and the unit of acceleration": _ignores_units,
    "survive flat and clipped stretches and a still accelerometer": _survives_bad_stretches,
}
