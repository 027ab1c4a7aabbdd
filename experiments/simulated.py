"""The figures on simulated people: personal constants, and the restored pulse wave."""

import tempfile

import numpy as np
from scipy.signal import butter, sosfilt, sosfiltfilt

import tuner
from tuner.simulation.simulator import simulate_session


def personal_constants(workspace: str) -> None:
    for seed in range(5):
        data = tuner.simulate(12, sessions=2, seed=seed)
        for study in (tuner.crossval, tuner.personalize):
            print(
                f"people {seed}:", study("cumspec", data, workspace=workspace, report=False).summary
            )


def restored_wave() -> None:
    band, correlations = butter(2, [0.4, 4], "bandpass", fs=125, output="sos"), []
    for person in range(8):
        recording, pulse = simulate_session(person)
        ppg = recording.ppg.mean(axis=0) - recording.ppg.mean()
        waves = [sosfilt(band, ppg), sosfiltfilt(band, ppg)]
        waves += [
            tuner.restore(name, recording)["pulse"] for name in ("lms-newton", "hsum-tracked")
        ]
        correlations.append([np.corrcoef(wave, pulse)[0, 1] for wave in waves])
    print("Correlation with the pulse: band-pass, zero-phase band-pass, lms-newton, hsum-tracked")
    print(np.round(correlations, 2), np.mean(correlations, axis=0).round(2), sep="\n")


if __name__ == "__main__":
    restored_wave()
    with tempfile.TemporaryDirectory() as folder:
        personal_constants(folder)
