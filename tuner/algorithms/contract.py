"""What every algorithm must do, as checks on simulated signals."""

import logging
from collections.abc import Callable, Mapping

import numpy as np

from tuner._types import Floats, Params
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.pipeline import Pipeline
from tuner.errors import MachineError, TunerError
from tuner.model.signals import Signals
from tuner.model.windows import STEP_S, WINDOW_S
from tuner.simulation.simulator import simulate_session

Estimate = Callable[[Signals], Floats]
Checks = Mapping[str, Callable[[Estimate], bool]]
_DURATION_S = 50
# Without [input], firmware may read at only one of the usual rates.
_WATCH_RATES_HZ = (25.0, 50.0, 100.0, 125.0)
_log = logging.getLogger("tuner")


class _Broken(Exception):
    """Says which part of a promise is not kept."""


def check_contract(algorithm: Algorithm, params: Params) -> list[str]:
    """Raise `TunerError`, naming each broken promise. Returns the advice that is not followed."""
    pipeline = Pipeline(algorithm, params)

    def estimate(signals: Signals) -> Floats:
        return pipeline.columns(signals)["bpm"]

    if algorithm.may_be_silent:
        try:
            heard = (s for s in map(_watch, _WATCH_RATES_HZ) if np.isfinite(estimate(s)).any())
            read = next(heard, None)
        except MachineError:
            raise
        except TunerError as error:
            _sanitize(algorithm, params, _watch())
            raise TunerError(f"{algorithm.name} does not run: {error}") from None
        _sanitize(algorithm, params, read or _watch())
        if read is None and algorithm.explain_silence:
            raise TunerError(
                f"{algorithm.name} never gives a reading on simulated signals. "
                + algorithm.explain_silence(_watch())
            )
    required, advice = checks_for(algorithm)
    if broken := _failed(required, estimate):
        raise TunerError(f"{algorithm.name} must, but does not: {'; '.join(broken)}.")
    return _failed(advice, estimate)


def checks_for(algorithm: Algorithm) -> tuple[Checks, Checks]:
    """What is required and what is advice. Firmware is made for one sensor, and may be silent."""
    return (_REQUIRED_OF_PROGRAMS, _ADVICE) if algorithm.may_be_silent else (PROMISES, {})


def is_live(estimate: Estimate, signals: Signals, *, with_end: bool = False) -> bool:
    """Cutting the signals short leaves the estimates before the cut as they were.

    `with_end` keeps a sample taken at the very end of the last window, which a program may answer.
    """
    whole, total = estimate(signals), signals.n_windows
    for count in {max(1, count) for count in (total // 3, total // 2, total - 1)}:
        part = signals.cut(0, count)
        if with_end:
            stop = int(((count - 1) * STEP_S + WINDOW_S) * signals.rate_hz + 1e-3) + 1
            acc = None if signals.acc is None else signals.acc[:, :stop]
            part = Signals(signals.ppg[:, :stop], acc, signals.rate_hz, part.gaps_s)
        if not np.allclose(estimate(part)[:count], whole[:count], 0, 1e-4, equal_nan=True):
            return False
    return True


def _sanitize(algorithm: Algorithm, params: Params, signals: Signals) -> None:
    for finding in algorithm.sanitize(params, signals) if algorithm.sanitize else []:
        _log.warning(f"The sanitisers found a fault in {algorithm.name}: {finding}")


def _failed(checks: Checks, estimate: Estimate) -> list[str]:
    failed = []
    for promise, keeps in checks.items():
        try:
            if not keeps(estimate):
                failed.append(promise)
        except MachineError:
            raise
        except _Broken as part:
            failed.append(f"{promise} ({part})")
        except Exception as error:
            failed.append(f"{promise} ({type(error).__name__}: {error})")
    return failed


def _signals(rate_hz: float = 125.0, channels: int = 2) -> Signals:
    return simulate_session(duration_s=_DURATION_S, rate_hz=rate_hz, channels=channels)[0].signals


def _watch(rate_hz: float = 25.0) -> Signals:
    return _signals(rate_hz, channels=3)


def _is_repeatable(estimate: Estimate, signals: Signals, between: Signals) -> bool:
    first = estimate(signals)
    estimate(between)
    return np.array_equal(first, estimate(signals), equal_nan=True)


def _takes_any_device(estimate: Estimate) -> bool:
    devices = ((20.0, 1), (54.75, 3), (1000.0, 4))
    return all(np.isfinite(estimate(_signals(*device))[5:]).all() for device in devices)


def _ignores_units(estimate: Estimate) -> bool:
    signals = _signals()
    plain = estimate(signals)

    def ignores(gain: float = 1.0, offset: float = 0.0, per_g: float = 1.0) -> bool:
        assert signals.acc is not None
        other = Signals(gain * signals.ppg + offset, per_g * signals.acc, signals.rate_hz)
        return bool(np.nanmean(np.abs(estimate(other) - plain)) < 0.5)

    if ignores(-3000.0, 5e6, 1000.0) and ignores(1e-6, 0.0, 9.80665):
        return True
    parts = {
        "the gain": ignores(gain=3000.0) and ignores(gain=1e-6),
        "the offset": ignores(offset=5e6),
        "the sign": ignores(gain=-1.0, offset=2 * signals.ppg.mean()),
        "the unit of acceleration": ignores(per_g=1000.0) and ignores(per_g=9.80665),
    }
    changing = " and ".join(part for part, is_ignored in parts.items() if not is_ignored)
    raise _Broken(f"its estimates change with {changing or 'these together, though none alone'}")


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


def _reads_any_rate(estimate: Estimate) -> bool:
    signals = _watch(100.0)
    assert signals.acc is not None
    slower = Signals(signals.ppg[:, ::2], signals.acc[:, ::2], 50.0)
    return _agree(estimate(signals), estimate(slower))


def _reads_scaled(estimate: Estimate, *gains: float) -> bool:
    signals = _watch()
    level = signals.ppg.mean()
    scaled = [(signals.ppg - level) * gain + level * abs(gain) for gain in gains]
    plain = estimate(signals)
    return all(_agree(plain, estimate(Signals(x, signals.acc, signals.rate_hz))) for x in scaled)


def _reads_high_counts(estimate: Estimate) -> bool:
    signals = _watch()
    raised = Signals(signals.ppg + 2e6, signals.acc, signals.rate_hz)
    return _agree(estimate(signals), estimate(raised))


def _outlasts_bad_stretches(estimate: Estimate) -> bool:
    signals = _watch()
    ppg, second = signals.ppg.copy(), int(signals.rate_hz)
    ppg[:, 10 * second : 22 * second] = ppg[:, [10 * second]]
    ppg[:, : 28 * second] = np.minimum(ppg[:, : 28 * second], np.median(ppg))
    return bool(np.isfinite(estimate(Signals(ppg, None, signals.rate_hz))[-5:]).any())


def _agree(bpm: Floats, other_bpm: Floats) -> bool:
    """Within 5 bpm in most of the windows in which either has a reading."""
    either = np.isfinite(bpm) | np.isfinite(other_bpm)
    return bool(either.any() and np.mean(np.abs(bpm - other_bpm)[either] <= 5) > 0.5)


_REPEATABLE, _LIVE = (
    "give the same estimates for the same signals",
    "use no sample after a window's end",
)
PROMISES: Checks = {
    _REPEATABLE: lambda estimate: _is_repeatable(estimate, _signals(), _signals(channels=1)),
    _LIVE: lambda estimate: all(is_live(estimate, _signals(rate_hz)) for rate_hz in (125.0, 54.75)),
    "give finite estimates for 1 to 4 channels at 20 to 1,000 Hz": _takes_any_device,
    "ignore gain, offset, sign and the unit of acceleration": _ignores_units,
    "survive flat and clipped stretches and a still accelerometer": _survives_bad_stretches,
}
_REQUIRED_OF_PROGRAMS: Checks = {
    _REPEATABLE: lambda estimate: _is_repeatable(estimate, _watch(), _watch(50.0)),
    _LIVE: lambda estimate: is_live(estimate, _watch(), with_end=True),
}
_ADVICE: Checks = {
    "read the same at any sampling rate (rate_hz under [input] fixes the rate)": _reads_any_rate,
    "read the same at any gain (ppg_mean and ppg_sd under [input] fix the gain)": lambda estimate: (
        _reads_scaled(estimate, 30.0, 0.1)
    ),
    "read the same at counts of two million (ppg_mean under [input] fixes the level)": (
        _reads_high_counts
    ),
    "read the same with the pulse upside down": lambda estimate: _reads_scaled(estimate, -1.0),
    "read again after flat and clipped stretches, with no accelerometer": _outlasts_bad_stretches,
}
