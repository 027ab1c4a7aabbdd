"""The C tracker's error against its cost, the preset `small`, and the figures of on-a-watch.md.

python -m experiments.watch.trade_off lags DATA PICTURE    # each length of filter, and the choice
python -m experiments.watch.trade_off agreement DATA       # the C against the Python
"""

import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import tuner
from experiments.watch.cortex_m4 import Run, emulate
from experiments.watch.sanitised import device_samples
from tuner._types import Floats, Params
from tuner.algorithms.pipeline import Pipeline
from tuner.estimators.hmm.tracker import HMM
from tuner.estimators.registry import get_algorithm
from tuner.report import style

Sets = Mapping[str, Sequence[tuner.Recording]]

CHOSEN_ON = ("galaxy", "bami1", "wrist-exercise")
JUDGED_ON = ("spc2015", "fatigueset", "rope", "capnobase", "mimic-af/af")
LAGS = (2, 4, 5, 6, 7, 8, 10, 12, 16)
MOST_RAM_BYTES = 10_000


class Point(NamedTuple):
    lags: int
    cost: Run
    mae: dict[str, float]


def first_channels(data: Path, names: Sequence[str]) -> Sets:
    return {name: [r.replace(ppg=r.ppg[:1]) for r in tuner.load(data / name)] for name in names}


def errors(algorithm: str, sets: Sets) -> dict[str, float]:
    options = {"workspace": None, "jobs": 1, "report": False, "progress": False}
    return {name: tuner.evaluate(algorithm, each, **options).mae for name, each in sets.items()}


def measure(lags: int, sets: Sets) -> Point:
    """Measure the errors and the cost. The cost includes the wearer's prior, which takes longer."""
    with tempfile.TemporaryDirectory() as folder:
        tuner.embed("hmm", folder, set={"lags": lags})
        mae = errors(f"{folder}/hmm.toml", sets)
        tuner.embed("hmm", folder, set={"lags": lags, "trust": 0.7})
        return Point(lags, emulate(Path(folder), device_samples(sets["bami1"][0].signals)), mae)


def sweep(data: str, picture: str) -> None:
    sets = first_channels(Path(data), CHOSEN_ON + JUDGED_ON)
    python = errors("hmm", sets)
    print("| lags | RAM | Stack | Code | Instructions |", " | ".join(sets), "|")
    print("| Python | | | | |", " | ".join(f"{mae:.3f}" for mae in python.values()), "|")
    points = []
    for lags in LAGS:
        points.append(measure(lags, sets))
        _, cost, mae = points[-1]
        sizes = (lags, cost.ram_bytes, cost.stack_bytes, cost.code_bytes, cost.instructions)
        cells = [f"{size:,}" for size in sizes] + [f"{each:.3f}" for each in mae.values()]
        print("|", " | ".join(cells), "|", flush=True)
    fitting = [point for point in points if point.cost.ram_bytes <= MOST_RAM_BYTES]
    best = min(fitting, key=lambda point: sum(np.log(point.mae[name]) for name in CHOSEN_ON))
    print(f"Best within {MOST_RAM_BYTES:,} bytes on {', '.join(CHOSEN_ON)}: lags = {best.lags}")
    Path(picture).write_bytes(draw(points))


def draw(points: Sequence[Point]) -> bytes:
    marked = {HMM.presets["small"]["lags"]: "small", HMM.defaults["lags"]: "defaults"}
    costs = {
        "RAM, stack included (kB)": [point.cost.ram_bytes / 1e3 for point in points],
        "Instructions for each 2 s (millions)": [point.cost.instructions / 1e6 for point in points],
    }
    with style.house_style():
        figure = style.new_figure(4.2)
        panels = figure.subplots(1, 2, sharey=True)
        for axes, (label, cost) in zip(panels, costs.items(), strict=True):
            for name in points[0].mae:
                line = "o--" if name in CHOSEN_ON else "o-"
                axes.plot(cost, [point.mae[name] for point in points], line, ms=3, label=name)
            for point, place in zip(points, cost, strict=True):
                if point.lags in marked:
                    axes.axvline(place, color=style.NEUTRAL, lw=0.7)
                    axes.text(place, 1, marked[point.lags], ha="center", va="bottom",
                              transform=axes.get_xaxis_transform())  # fmt: skip
            axes.set(xlabel=label, yscale="log")
        ticks = [0.25, 0.5, 1, 2, 4, 8, 16, 32]
        panels[0].set_yticks(ticks, map(str, ticks))
        panels[0].minorticks_off()
        panels[0].set_ylabel("Mean absolute error (bpm), live, one channel")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
        return style.to_bytes(figure)


def differences_bpm(recordings: Sequence[tuner.Recording], params: Params) -> Floats:
    """The difference between the C, run as firmware, and the Python in each usable window."""
    with tempfile.TemporaryDirectory() as folder:
        tuner.embed("hmm", folder, params=params, channels=len(recordings[0].ppg))
        firmware = get_algorithm(f"{folder}/hmm.toml")
    c, python = Pipeline(firmware, firmware.defaults), Pipeline(HMM, params)
    signals = [recording.signals for recording in recordings]
    return np.concatenate([abs(c.raw_bpm(s) - python.raw_bpm(s))[s.usable] for s in signals])


def personal(recordings: Sequence[tuner.Recording]) -> Params:
    known = [(recording.signals, recording.reference_bpm) for recording in recordings]
    return HMM.resolve(Pipeline(HMM, HMM.defaults).calibrated(known))


def agreement(data: str) -> None:
    print("| Windows within 1 bpm | Defaults | Each person's response | Defaults, all channels |")
    for name, recordings in first_channels(Path(data), CHOSEN_ON + JUDGED_ON).items():
        subjects = dict.fromkeys(recording.subject for recording in recordings)
        people = [[r for r in recordings if r.subject == subject] for subject in subjects]
        columns = [
            differences_bpm(recordings, HMM.defaults),
            np.concatenate([differences_bpm(own, personal(own)) for own in people]),
            differences_bpm(list(tuner.load(Path(data, name))), HMM.defaults),
        ]
        print(f"| {name} |", " | ".join(f"{np.mean(d <= 1):.2%}" for d in columns), "|", flush=True)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["lags", data, picture]:
            sweep(data, picture)
        case ["agreement", data]:
            agreement(data)
        case _:
            sys.exit(__doc__)
