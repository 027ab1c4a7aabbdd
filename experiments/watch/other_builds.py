"""The figures of on-a-watch.md for other flags, other sensors, and a sensor that is mostly off.

python -m experiments.watch.other_builds costs|rates|bursts DATA
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import tuner
from experiments.watch import sanitised
from experiments.watch.cortex_m4 import emulate
from experiments.watch.trade_off import errors, first_channels
from tuner.dsp.resampling import resample
from tuner.estimators.hmm.tracker import HMM
from tuner.estimators.hmm.window_spectra import RATE_HZ
from tuner.model.windows import STEP_S, WINDOW_S

#: The preset, the sensor's rate in Hz, and the compiler's flags after -O2.
BUILDS = [
    (None, 25, []),
    ("small", 25, []),
    (None, 25, ["-fno-builtin"]),
    (None, 25, ["-Os", "-fno-builtin"]),
    ("small", 25, ["-Os", "-fno-builtin"]),
    (None, 25, ["-mfloat-abi=soft"]),
    (None, 10, []),
    (None, 100, []),
    (None, 400, []),
]
RATES_HZ = (10, 50, 100)
BURSTS_S = (10, 20)
BURST_EVERY_S = 120


def costs(data: Path) -> None:
    runner = tuner.load(data / "bami1")[0].cut(0, 150)
    print("| Build | RAM | Stack | Code | Image | First reading | Later 2 s | hmm_add |")
    for preset, rate_hz, flags in BUILDS:
        with tempfile.TemporaryDirectory() as folder:
            tuner.embed("hmm", folder, params=preset, rate_hz=rate_hz, set={"trust": 0.7})
            samples = sanitised.device_samples(runner.signals, rate_hz=rate_hz)
            run = emulate(Path(folder), samples, flags)
        sizes = [run.ram_bytes, run.stack_bytes, run.code_bytes, run.image_bytes]
        sizes += [run.first_instructions, run.instructions, run.add_instructions]
        title = " ".join([preset or "defaults", f"{rate_hz} Hz", *flags])
        print(f"| {title} |", " | ".join(f"{size:,}" for size in sizes), "|", flush=True)


def at_rate(recording: tuner.Recording, rate_hz: float) -> tuner.Recording:
    """Resampled with no lag, as if the sensor had run at that rate."""
    assert recording.acc is not None
    ppg, acc = (
        resample(rows, recording.rate_hz, rate_hz, causal=False)
        for rows in (recording.ppg, recording.acc)
    )
    return recording.replace(ppg=ppg, acc=acc, rate_hz=rate_hz)


def rates(data: Path) -> None:
    runners = first_channels(data, ["bami1"])["bami1"]
    print("| Rate | Python | C |")
    for rate_hz in RATES_HZ:
        sets = {"bami1": [at_rate(each, rate_hz) for each in runners]}
        with tempfile.TemporaryDirectory() as folder:
            tuner.embed("hmm", folder, rate_hz=rate_hz)
            python, c = (errors(each, sets)["bami1"] for each in ("hmm", f"{folder}/hmm.toml"))
        print(f"| {rate_hz} | {python:.3f} | {c:.3f} |", flush=True)


def burst_errors_bpm(program: Path, recording: tuner.Recording) -> list[float]:
    """The mean error for each length of burst, then for a tracker that is always on.

    All are scored on the same windows.
    """
    assert recording.reference_bpm is not None
    samples = sanitised.device_samples(recording.signals)
    always_bpm = sanitised.run(program, HMM.defaults, samples)["bpm"]
    rows = []
    for window in range(max(BURSTS_S) // STEP_S, recording.n_windows, BURST_EVERY_S // STEP_S):
        if not recording.scored[window]:
            continue
        stop = (window * STEP_S + WINDOW_S) * RATE_HZ
        bursts = [samples[stop - length_s * RATE_HZ : stop] for length_s in BURSTS_S]
        last_bpm = [sanitised.run(program, HMM.defaults, each)["bpm"][-1] for each in bursts]
        rows.append(np.abs([*last_bpm, always_bpm[window]] - recording.reference_bpm[window]))
    return list(np.mean(rows, axis=0))


def bursts(data: Path) -> None:
    print("| Data |", " | ".join(f"{length_s} s" for length_s in BURSTS_S), "| Always on |")
    with tempfile.TemporaryDirectory() as folder:
        tuner.embed("hmm", folder)
        program = sanitised.build(Path(folder))
        for name, recordings in first_channels(data, ["capnobase", "galaxy", "bami1"]).items():
            means = np.mean([burst_errors_bpm(program, each) for each in recordings], axis=0)
            print(f"| {name} |", " | ".join(f"{mean:.2f}" for mean in means), "|", flush=True)


if __name__ == "__main__":
    commands = {"costs": costs, "rates": rates, "bursts": bursts}
    if len(sys.argv) != 3 or sys.argv[1] not in commands:
        sys.exit(__doc__)
    commands[sys.argv[1]](Path(sys.argv[2]))
