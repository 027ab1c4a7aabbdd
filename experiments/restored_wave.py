"""How well the restored wave correlates with the true pulse, on simulated people."""

import numpy as np
from scipy.signal import butter, sosfilt, sosfiltfilt

import tuner
from tuner.simulation.simulator import simulate_session


def restored_wave() -> None:
    band, correlations = butter(2, [0.4, 4], "bandpass", fs=125, output="sos"), []
    for person in range(8):
        recording, pulse = simulate_session(person)
        ppg = recording.ppg.mean(axis=0) - recording.ppg.mean()
        waves = [sosfilt(band, ppg), sosfiltfilt(band, ppg)]
        waves += [
            tuner.restore(name, recording)["pulse"]
            for name in ("lms-newton", "hsum", "hsum-tracked")
        ]
        correlations.append([np.corrcoef(wave, pulse)[0, 1] for wave in waves])
    print("Correlation with the pulse: band-pass, zero-phase, lms-newton, hsum, hsum-tracked")
    print(np.round(correlations, 2), np.mean(correlations, axis=0).round(2), sep="\n")


if __name__ == "__main__":
    restored_wave()
