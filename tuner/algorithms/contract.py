"""What every algorithm must do, as checks on simulated signals."""

import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

import numpy as np

from tuner._types import Floats, Params
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.failures import NAN_HINT, may_be_lack_of_pulse
from tuner.algorithms.output_forms import BEATS_S, BPM, SAMPLE_BPM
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
_HOW_TO_BE_LIVE = {
    BEATS_S: "Beats are live if no later sample adds, moves or removes a beat. Report each beat at "
    "the time when it is detected, or run your detector on each of signals.windows() and return "
    "a rate for each window.",
    SAMPLE_BPM: "A rate for each sample is live if no later sample changes it, so do not "
    "interpolate towards the next beat. Or run your code on each of signals.windows() and return "
    "a rate for each window.",
}
_log = logging.getLogger("tuner")


class _Broken(Exception):
    """Its message says which part of a requirement is not met."""


def check_contract(algorithm: Algorithm, params: Params) -> list[str]:
    """Raises `TunerError`, naming each unmet requirement. Returns the advice not followed."""
    pipeline, hints = Pipeline(algorithm, params), set[str]()

    def estimate(signals: Signals) -> Floats:
        try:
            return pipeline.columns(signals)[BPM]
        except Exception as error:
            if may_be_lack_of_pulse(error):
                hints.add(NAN_HINT)
            raise

    if algorithm.may_be_silent:
        try:
            readable = (s for s in map(_watch, _WATCH_RATES_HZ) if np.isfinite(estimate(s)).any())
            read = next(readable, None)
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
    form = BPM
    if not algorithm.may_be_silent:
        with suppress(Exception):  # The checks below report the exception.
            form = pipeline.output_form(_signals())
    if form != BPM:
        required = {**required, _LIVE: partial(_is_live_at_two_rates, every_window=True)}
    if broken := _failed(required, estimate):
        if form != BPM and _LIVE in broken:
            hints.add(_HOW_TO_BE_LIVE[form])
        problem = f"{algorithm.name} must, but does not: {'; '.join(broken)}."
        raise TunerError(" ".join([problem, *sorted(hints)]))
    return _failed(advice, estimate)


def checks_for(algorithm: Algorithm) -> tuple[Checks, Checks]:
    """The required checks, and the checks that are only advice.

    Less is required of firmware, because it is made for one sensor and may give no reading.
    """
    return (_REQUIRED_OF_PROGRAMS, _ADVICE) if algorithm.may_be_silent else (_REQUIRED, {})


def runs_live(algorithm: Algorithm, params: Params, signals: Signals) -> bool:
    """`is_live` for an algorithm, with the options that suit its kind and its form of output."""
    pipeline, is_program = Pipeline(algorithm, params), algorithm.may_be_silent
    return is_live(
        lambda part: pipeline.columns(part)[BPM],
        signals,
        with_end=is_program,
        every_window=not is_program and pipeline.output_form(signals) != BPM,
    )


def is_live(
    estimate: Estimate, signals: Signals, *, with_end: bool = False, every_window: bool = False
) -> bool:
    """Whether the estimates before a cut stay the same when the signals are cut short.

    `with_end` keeps a sample taken exactly at the end of the last window, because a program may
    write its reading at that sample.

    The signals are cut at three places. With `every_window`, they are cut after every window from
    the first of those places on. Beat detectors need this: their look-ahead shows only if a beat
    lies just before the cut.
    """
    whole, total = estimate(signals), signals.n_windows
    counts = range(total // 3, total) if every_window else (total // 3, total // 2, total - 1)
    for count in {max(1, count) for count in counts}:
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
    for requirement, is_met in checks.items():
        try:
            if not is_met(estimate):
                failed.append(requirement)
        except MachineError:
            raise
        except _Broken as part:
            failed.append(f"{requirement} ({part})")
        except Exception as error:
            failed.append(f"{requirement} ({type(error).__name__}: {error})")
    return failed


def _signals(rate_hz: float = 125.0, channels: int = 2) -> Signals:
    return simulate_session(duration_s=_DURATION_S, rate_hz=rate_hz, channels=channels)[0].signals


def _watch(rate_hz: float = 25.0) -> Signals:
    return _signals(rate_hz, channels=3)


def _is_repeatable(estimate: Estimate, signals: Signals, between: Signals) -> bool:
    first = estimate(signals)
    estimate(between)
    return np.array_equal(first, estimate(signals), equal_nan=True)


def _is_live_at_two_rates(estimate: Estimate, *, every_window: bool = False) -> bool:
    return all(
        is_live(estimate, _signals(rate_hz), every_window=every_window)
        for rate_hz in (125.0, 54.75)
    )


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


def _reads_after_bad_stretches(estimate: Estimate) -> bool:
    signals = _watch()
    ppg, second = signals.ppg.copy(), int(signals.rate_hz)
    ppg[:, 10 * second : 22 * second] = ppg[:, [10 * second]]
    ppg[:, : 28 * second] = np.minimum(ppg[:, : 28 * second], np.median(ppg))
    return bool(np.isfinite(estimate(Signals(ppg, None, signals.rate_hz))[-5:]).any())


def _agree(bpm: Floats, other_bpm: Floats) -> bool:
    """Whether two tracks are within 5 bpm in most of the windows where either has a reading."""
    either = np.isfinite(bpm) | np.isfinite(other_bpm)
    return bool(either.any() and np.mean(np.abs(bpm - other_bpm)[either] <= 5) > 0.5)


_REPEATABLE, _LIVE = (
    "give the same estimates for the same signals",
    "use no sample after a window's end",
)
_REQUIRED: Checks = {
    _REPEATABLE: lambda estimate: _is_repeatable(estimate, _signals(), _signals(channels=1)),
    _LIVE: _is_live_at_two_rates,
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
    "read again after flat and clipped stretches, with no accelerometer": (
        _reads_after_bad_stretches
    ),
}
