"""Seeded recordings of simulated people exercising."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from tuner._types import Floats
from tuner.errors import TunerError
from tuner.model.dataset import Dataset
from tuner.model.recording import MAX_RATE_HZ, MIN_RATE_HZ, Recording
from tuner.model.windows import WINDOW_S, count_windows, window_starts_s

# Effort, from 0 (rest) to 1 (flat out), over equal parts of a session.
_EFFORT_PLANS = {
    "intervals": (0.0, 0.4, 0.9, 0.4, 0.95, 0.15),
    "ramp": (0.0, 0.25, 0.5, 0.7, 0.9, 0.3),
    "walk": (0.0, 0.3, 0.35, 0.1, 0.4, 0.3),
}

_PULSE_FADES_AT = 0.4


@dataclass(frozen=True)
class Person:
    """What stays the same in all of one person's sessions."""

    resting_bpm: float
    peak_bpm: float
    response_s: float
    second_harmonic: float
    walking_steps_per_min: float
    running_steps_per_min: float
    artefact_gain: float
    noise_gain: float
    coupling_seed: int
    #: A loose strap rattles at three times the arm's swing, which the accelerometer barely shows.
    rattle_gain: float

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "Person":
        return cls(
            resting_bpm=rng.uniform(52, 88),
            peak_bpm=rng.uniform(155, 195),
            response_s=rng.uniform(14, 40),
            second_harmonic=float(np.exp(rng.uniform(np.log(0.15), np.log(1.3)))),
            walking_steps_per_min=rng.uniform(92, 118),
            running_steps_per_min=rng.uniform(152, 182),
            artefact_gain=float(np.exp(rng.uniform(np.log(0.7), np.log(3.0)))),
            noise_gain=float(np.exp(rng.uniform(np.log(0.4), np.log(2.0)))),
            coupling_seed=int(rng.integers(2**31)),
            rattle_gain=float(np.exp(rng.uniform(np.log(0.3), np.log(6.0)))),
        )


def simulate(
    people: int = 8,
    *,
    sessions: int = 1,
    duration_s: float = 300.0,
    rate_hz: float = 125.0,
    channels: int = 2,
    seed: int = 0,
    loose_strap: bool = False,
) -> Dataset:
    """Simulate wrist recordings of people who exercise, with exact reference heart rates.

    Each recording has PPG with motion artefacts and noise, and three axes of acceleration in g.
    People differ in heart rate, pulse shape, step rate and strength of artefacts. Use these
    recordings to try the toolkit. Errors on them do not predict errors on a real device.

    Parameters
    ----------
    people : int, default=8
        The number of people. Their subjects are "sim01", "sim02" and so on.
    sessions : int, default=1
        The number of recordings of each person. The activities of the sessions are "intervals",
        "ramp" and "walk", in turn.
    duration_s : float, default=300.0
        The length of each recording in seconds, at least 8.
    rate_hz : float, default=125.0
        The sampling rate in Hz, from 8 to 10,000.
    channels : int, default=2
        The number of PPG channels.
    seed : int, default=0
        The random seed, 0 or more. The same arguments always give the same recordings.
    loose_strap : bool, default=False
        If True, the pulse fades out of the PPG as the arm swings harder.

    Returns
    -------
    Dataset
        `people * sessions` recordings, ordered by person. Each is marked as simulated.

    Examples
    --------
    >>> import tuner
    >>> data = tuner.simulate(2, sessions=2, duration_s=30, rate_hz=25)
    >>> [recording.name for recording in data]
    ['sim01_1_intervals', 'sim01_2_ramp', 'sim02_1_intervals', 'sim02_2_ramp']
    >>> data[0].ppg.shape, data[0].reference_bpm.shape
    ((2, 750), (12,))
    """
    if min(people, sessions, channels) < 1 or duration_s < WINDOW_S or seed < 0:
        raise TunerError(
            "A simulation needs at least 1 person, 1 session and 1 channel, a duration of at "
            f"least {WINDOW_S} s, and a seed of 0 or more."
        )
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise TunerError(f"rate_hz must be from {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g}, not {rate_hz}.")
    return Dataset(
        simulate_session(
            person,
            session,
            duration_s=duration_s,
            rate_hz=rate_hz,
            channels=channels,
            seed=seed,
            loose_strap=loose_strap,
        )[0]
        for person in range(people)
        for session in range(sessions)
    )


def simulate_session(
    person_index: int = 0,
    session_index: int = 0,
    *,
    duration_s: float = 300.0,
    rate_hz: float = 125.0,
    channels: int = 2,
    seed: int = 0,
    loose_strap: bool = False,
) -> tuple[Recording, Floats]:
    """One recording, and the clean pulse wave that is hidden in its PPG."""
    person = Person.draw(np.random.default_rng([seed, person_index]))
    rng = np.random.default_rng([seed, person_index, session_index + 1])
    activity = list(_EFFORT_PLANS)[session_index % len(_EFFORT_PLANS)]
    time_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    plan = np.array(_EFFORT_PLANS[activity]) * rng.uniform(0.9, 1.05, 6)
    effort = _lag(plan[(time_s / duration_s * plan.size).astype(int)], 3.0, rate_hz)

    beats = _heart_beats(person, effort, time_s, rate_hz, rng)
    phase = 2 * np.pi * beats
    pulse = np.sin(phase) + person.second_harmonic * np.sin(2 * phase - 0.9)
    pulse += 0.25 * person.second_harmonic * np.sin(3 * phase - 1.7)
    pulse *= 1 + 0.15 * _wander(rng, time_s, 4.0)
    motion, swing_phase = _arm_motion(person, effort, time_s, rate_hz, rng)
    rattle = person.rattle_gain * effort * np.sin(3 * swing_phase)
    if loose_strap:
        pulse, rattle = pulse * np.exp(-((effort / _PULSE_FADES_AT) ** 2)), 0 * rattle
    gravity = np.array([[0.3], [0.85], [0.43]])
    acc = motion + gravity + 0.01 * rng.standard_normal(motion.shape)
    coupling = np.random.default_rng(person.coupling_seed)
    ppg = [
        2000 + 60 * (pulse + rattle + _interference(person, motion, effort, time_s, coupling, rng))
        for _ in range(channels)
    ]

    starts_s = window_starts_s(count_windows(time_s.size, rate_hz))
    counted = np.interp(starts_s + WINDOW_S, time_s, beats) - np.interp(starts_s, time_s, beats)
    subject = f"sim{person_index + 1:02d}"
    recording = Recording(
        ppg,
        acc,
        rate_hz=rate_hz,
        name=f"{subject}_{session_index + 1}_{activity}",
        subject=subject,
        activity=activity,
        dataset="simulated",
        reference_bpm=counted * 60 / WINDOW_S,
        simulated=True,
    )
    return recording, pulse


def _heart_beats(
    person: Person, effort: Floats, time_s: Floats, rate_hz: float, rng: np.random.Generator
) -> Floats:
    """The cumulative number of beats at each sample."""
    load = _lag(effort, person.response_s, rate_hz)
    bpm = person.resting_bpm + (person.peak_bpm - person.resting_bpm) * load
    breathing = np.sin(2 * np.pi * rng.uniform(0.2, 0.3) * time_s)
    bpm += (1.1 - load) * (2.0 * breathing + 2.0 * _wander(rng, time_s, 8.0))
    return np.cumsum(bpm) / 60 / rate_hz


def _arm_motion(
    person: Person, effort: Floats, time_s: Floats, rate_hz: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Acceleration in g (the arm's swing, each step's jolt, their harmonics), and the phase."""
    walking, running = person.walking_steps_per_min, person.running_steps_per_min
    cadence = np.interp(effort, [0, 0.35, 0.55, 1], [walking - 12, walking, running - 12, running])
    swing_phase = np.pi * np.cumsum(cadence + _wander(rng, time_s, 6.0)) / 60 / rate_hz
    motion = np.zeros((3, time_s.size))
    for axis in motion:
        for harmonic, amplitude_g in enumerate((0.7, 1.0, 0.04, 0.15), start=1):
            wave = np.sin(harmonic * swing_phase + rng.uniform(0, 2 * np.pi))
            axis += amplitude_g * rng.uniform(0.4, 1.2) * wave
        axis += 0.15 * _wander(rng, time_s, 0.2)
    return motion * effort, swing_phase


def _interference(
    person: Person,
    motion: Floats,
    effort: Floats,
    time_s: Floats,
    coupling: np.random.Generator,
    rng: np.random.Generator,
) -> Floats:
    """All that one PPG channel holds besides the pulse, in units of the pulse's amplitude."""
    artefact = np.zeros(time_s.size)
    for axis in motion:
        gain = coupling.choice([-1, 1]) * coupling.uniform(0.6, 1.4)
        delayed = np.interp(time_s - coupling.uniform(0.02, 0.12), time_s, axis)
        artefact += gain * delayed * (1 + 0.15 * _wander(rng, time_s, 15.0))
    # A strap that slips leaves no trace in the accelerometer.
    slips = np.clip(_wander(rng, time_s, 6.0) - 1, 0, None) * 3
    noise = (0.3 + effort + slips) * _wander(rng, time_s, 0.12)
    drift = 0.4 * _wander(rng, time_s, 2.0) + 0.05 * rng.standard_normal(time_s.size)
    return np.asarray(person.artefact_gain * artefact + person.noise_gain * noise + drift)


def _wander(rng: np.random.Generator, time_s: Floats, period_s: float) -> Floats:
    """Noise of about unit size that changes once in `period_s`."""
    knots_s = np.arange(0, time_s[-1] + period_s, period_s)
    return np.asarray(np.interp(time_s, knots_s, rng.standard_normal(knots_s.size)))


def _lag(values: Floats, time_constant_s: float, rate_hz: float) -> Floats:
    keep = np.exp(-1 / (time_constant_s * rate_hz))
    return np.asarray(lfilter([1 - keep], [1, -keep], values))
