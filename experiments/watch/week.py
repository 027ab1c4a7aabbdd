"""One tracker for a simulated week, under the sanitisers. The last hour repeats the first.

python -m experiments.watch.week
"""

import tempfile
from pathlib import Path

import numpy as np

import tuner
from experiments.watch import sanitised
from tuner._types import Floats, Params
from tuner.estimators.hmm.tracker import HMM
from tuner.estimators.hmm.window_spectra import RATE_HZ
from tuner.model.windows import STEP_S
from tuner.simulation.simulator import simulate_session

CHANNELS = 2
#: `trust` is above 0, so that both priors are in use and adapt.
PARAMS = HMM.resolve({"trust": 0.5})
_SESSION_S, _HOURS = 1200, 7 * 24


def damaged(samples: Floats) -> Floats:
    """Add 30 s each of: a gap, a flat PPG, a clipped PPG, no accelerometer, and extreme values."""
    samples = samples.copy()
    gap, flat, clipped, still, wild = samples[10 * RATE_HZ : 160 * RATE_HZ].reshape(
        5, 30 * RATE_HZ, -1
    )
    gap[:] = np.nan
    flat[:, :-3] = flat[0, :-3]
    clipped[:, :-3] = np.minimum(clipped[:, :-3], np.median(clipped[:, :-3]))
    still[:, -3:] = np.nan
    wild[::50] = np.resize([np.inf, -np.inf, 3e38], wild[::50].shape)
    return samples


def errors_bpm(program: Path, params: Params, sessions: list[int], duration_s: int) -> Floats:
    """The error in each of one person's sessions, worn without a break. Every fifth is damaged."""
    n_windows, pieces = duration_s // STEP_S, []
    reference_bpm = np.full((len(sessions), n_windows), np.nan)
    for place, session in enumerate(sessions):
        recording, _ = simulate_session(
            0, session, duration_s=duration_s, rate_hz=RATE_HZ, channels=CHANNELS
        )
        samples = sanitised.device_samples(recording.signals, CHANNELS).astype(np.float32)
        samples[:, :CHANNELS] += 2e6
        pieces.append(damaged(samples) if session % 5 == 4 else samples)
        reference_bpm[place, : recording.n_windows] = recording.reference_bpm
    readings = sanitised.run(program, params, np.vstack(pieces))
    assert all(np.isfinite(column).all() for column in readings.values())
    bpm = np.full(reference_bpm.size, np.nan)
    bpm[: readings["bpm"].size] = np.where(readings["bpm"] > 0, readings["bpm"], np.nan)
    return np.asarray(np.nanmean(np.abs(bpm.reshape(reference_bpm.shape) - reference_bpm), axis=1))


def main() -> None:
    an_hour = 3600 // _SESSION_S
    sessions = [*range((_HOURS - 1) * an_hour), *range(an_hour)]
    with tempfile.TemporaryDirectory() as folder:
        tuner.embed("hmm", folder, channels=CHANNELS)
        errors = errors_bpm(sanitised.build(Path(folder)), PARAMS, sessions, _SESSION_S)
    print("Mean absolute error in bpm, live, simulated")
    print("Each day:", errors.reshape(7, -1).mean(axis=1).round(2))
    print("The sessions of the first hour:", errors[:an_hour].round(3))
    print("The same signals as the last hour:", errors[-an_hour:].round(3))


if __name__ == "__main__":
    main()
