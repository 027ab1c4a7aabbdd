"""The figures of docs/hmm.md on uneven beats, and on runners with no accelerometer.

python experiments/hmm_rhythm.py DATA
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import tuner
from tuner._types import Floats, Params
from tuner.algorithms.pipeline import Pipeline
from tuner.estimators.hmm.tracker import HMM


def scored(recording: tuner.Recording, changes: Params) -> dict[str, Floats]:
    assert recording.reference_bpm is not None
    columns = Pipeline(HMM, HMM.resolve(changes)).columns(recording.signals)
    truth = recording.reference_bpm
    columns["error"] = np.abs(columns["bpm"] - truth)
    columns["inside"] = ((columns["low_bpm"] <= truth) & (truth <= columns["high_bpm"])) * 1.0
    columns["width"] = columns["high_bpm"] - columns["low_bpm"]
    return {name: column[recording.scored] for name, column in columns.items()}


def pooled(tracks: Sequence[dict[str, Floats]]) -> dict[str, Floats]:
    return {name: np.concatenate([track[name] for track in tracks]) for name in tracks[0]}


def print_row(title: str, recordings: Sequence[tuner.Recording]) -> None:
    tracks = [scored(each, {}) for each in recordings]
    uncounted = [scored(each, {"upstroke_weight": 0}) for each in recordings]
    windows = pooled(tracks)
    cells = [
        title,
        f"{np.mean([track['error'].mean() for track in uncounted]):.2f}",
        f"{np.mean([track['error'].mean() for track in tracks]):.2f}",
        f"{windows['inside'].mean():.0%}",
        f"{np.median(windows['width']):.1f}",
        f"{windows['confidence'].mean():.2f}",
        f"{np.mean(windows['error'] <= 5):.0%}",
        f"{windows['has_pulse'].mean():.0%}",
    ]
    print("|", " | ".join(cells), "|")


def main(data: Path) -> None:
    print("| | Not counted | Error | Inside | Width | Confidence | Within 5 bpm | has_pulse |")
    for group in ("af", "sinus"):
        patients = sorted(tuner.load(data / "mimic-af" / group), key=lambda each: each.name)
        print_row(f"{group}, in-sample", patients[::2])
        print_row(f"{group}, held-out", patients[1::2])
    runners = [each.replace(acc=None) for each in tuner.load(data / "bami1")]
    print_row("bami1, no accelerometer", runners)
    windows = pooled([scored(each, {}) for each in runners])
    for title, chosen in (("over 10", windows["error"] > 10), ("within 5", windows["error"] <= 5)):
        confidence = windows["confidence"][chosen].mean()
        print(f"{title} bpm: {chosen.mean():.0%} of the windows, confidence {confidence:.2f}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
