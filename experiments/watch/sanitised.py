"""A folder that `tuner embed` wrote, run under the address and undefined-behaviour sanitisers."""

import os
import subprocess
from pathlib import Path

import numpy as np

import tuner
from tuner._types import Floats, Params
from tuner.dsp.resampling import resample
from tuner.embedding.c_files import FIELDS
from tuner.estimators.hmm.window_spectra import RATE_HZ

#: `hmm_reading`.
READING = [(name, "<f4") for name in ("bpm", "low_bpm", "high_bpm", "confidence")]
READING += [("has_pulse", "<i4")]
SANITISERS = "-fsanitize=address,undefined,float-divide-by-zero,float-cast-overflow"


def device_samples(signals: tuner.Signals, channels: int = 1, rate_hz: float = RATE_HZ) -> Floats:
    """(samples, channels + 3) at the sensor's rate, from signals whose acceleration is in g."""
    acc = np.zeros((3, signals.ppg.shape[1])) if signals.acc is None else signals.acc
    return resample(np.vstack([signals.ppg[:channels], acc]), signals.rate_hz, rate_hz).T


def build(folder: Path) -> Path:
    sources, program = [folder / "hmm.c", Path(__file__).with_name("host.c")], folder / "host"
    flags = ["-std=c99", "-O1", SANITISERS, "-fno-sanitize-recover=all", "-I", folder]
    subprocess.run(["cc", *flags, *sources, "-lm", "-o", program], check=True)
    return program


def run(
    program: Path, params: Params, samples: Floats, samples_an_update: int = 1
) -> dict[str, Floats]:
    """The readings with `params` given at run time. Raises if a sanitiser finds an error."""
    words = [program, *map(str, [samples_an_update, *(params[name] for name in FIELDS)])]
    # There is no heap, and the search for leaks fails in many containers.
    environment = os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}
    raw = subprocess.check_output(words, input=samples.astype("<f4").tobytes(), env=environment)
    rows = np.frombuffer(raw, READING)
    return {name: rows[name].astype(np.float64) for name, _ in READING}
