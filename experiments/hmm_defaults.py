"""The defaults of `hmm`, and the figures of docs/hmm.md.

python experiments/hmm_defaults.py choose DATA     # each data set left out, then the defaults
python experiments/hmm_defaults.py ablate DATA     # the defaults, with one part off at a time
python experiments/hmm_defaults.py noise DATA      # has_pulse on noise with no pulse
"""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import tuner
from tuner._types import Floats, Params
from tuner.algorithms.pipeline import Pipeline
from tuner.estimators.hmm.tracker import HMM

Sets = dict[str, list[tuner.Recording]]
Columns = dict[str, Floats]

#: The source of each data set. Data sets that come from the same recordings are left out together.
SOURCES = {
    "galaxy": "galaxy",
    "galaxy-parts": "galaxy",
    "rope": "rope",
    "rope, shared lag": "rope",
    "capnobase": "capnobase",
    "spc2015": "spc2015",
    "spc2015, slowed": "spc2015",
    "bami1": "bami1",
    "wrist-exercise": "wrist-exercise",
}
# rope's chest strap lags. If the search used it uncorrected, it would make the tracker lag too.
ONLY_SCORED = "rope"
# The constants that are searched. The prior's constants are not, because these data sets have too
# few low rates, and too little effort with a still wrist.
SCALED = [
    *("leak", "masked_evidence", "base_evidence", "harmonic_weight", "harmonic_limit"),
    *("peak_doubt", "step_bpm", "drift_bpm", "drift_doubt", "response_s", "sharpness"),
    "beat_weight",
]
POOL, ELITE, SPREAD = 500, 25, 0.4
SLOWING = 0.55
WITHOUT: dict[str, Params] = {
    "nothing": {},
    "motion cancelling": {"lags": 0},
    "whitening": {"whitening": 0},
    "the limit on power added by cancelling": {"added_limit": 1e6},
    "cutting peaks off the noise floor": {"floor_limit": 1e6},
    "division by the artefact": {"leak": 0},
    "the second harmonic": {"harmonic_weight": 0},
    "the higher harmonic limit at rest": {"still_limit": 0},
    "dominance as evidence": {"peak_weight": 0},
    "the prior": {"prior_weight": 0},
    "extending the prior to a clear pulse": {"learning": 0},
    "steps that follow the motion": {"drift_bpm": 0},
    "sharpening": {"sharpness": 0},
    "counting beats from the phase": {"beat_weight": 0},
}


class SlowStages:
    """A cache for the outputs of the stages that no cheap constant changes."""

    def __init__(self) -> None:
        self._outputs: dict[tuple[str, str, str], Any] = {}

    def get(self, signals: str, stage: str, setting: str) -> Any:
        return self._outputs.get((signals, stage, setting))

    def put(self, signals: str, stage: str, setting: str, output: Any) -> None:
        if stage in ("spectra", "presence", "rhythm"):
            self._outputs[signals, stage, setting] = output


def load_sets(folder: Path) -> Sets:
    sets = {name: list(tuner.load(folder / name)) for name in SOURCES if "," not in name}
    sets["rope, shared lag"] = list(tuner.load(folder / "rope", reference_offset_s="shared"))
    sets["spc2015, slowed"] = [slowed(recording) for recording in sets["spc2015"]]
    return {name: sets[name] for name in SOURCES}


def slowed(recording: tuner.Recording) -> tuner.Recording:
    """The same samples on a slower clock, for rates from 33 to 97 bpm."""
    assert recording.reference_bpm is not None
    slow = recording.replace(rate_hz=SLOWING * recording.rate_hz, reference_bpm=None)
    centres_s = [4 + 2 * np.arange(each.n_windows) for each in (slow, recording)]
    reference_bpm = np.interp(SLOWING * centres_s[0], centres_s[1], recording.reference_bpm)
    return slow.replace(reference_bpm=SLOWING * reference_bpm)


def scored_columns(recording: tuner.Recording, pipeline: Pipeline, memo: SlowStages) -> Columns:
    assert recording.reference_bpm is not None
    columns = pipeline.raw_columns(recording.signals, memo) | {"truth": recording.reference_bpm}
    columns["error"] = np.abs(columns["bpm"] - columns["truth"])
    scored = recording.scored
    return {name: column[scored] for name, column in columns.items()}


def mean_errors(recordings: Iterable[tuner.Recording], pipelines: Sequence[Pipeline]) -> Floats:
    errors = []
    for recording in recordings:
        memo = SlowStages()
        errors.append([scored_columns(recording, p, memo)["error"].mean() for p in pipelines])
    return np.asarray(np.mean(errors, axis=0))


def constants_at(move: Floats) -> Params:
    """The neutral constants, with each of `SCALED` multiplied by e^move. `move[-1]` is `lead_s`."""
    params = HMM.resolve(HMM.neutral)
    for name, exponent in zip(SCALED, move[:-1], strict=True):
        params[name] = min(float(params[name]) * np.exp(exponent), HMM.parameters[name].high)
    return HMM.resolve(params, {"lead_s": move[-1]})


def elite_mean(moves: Floats, errors: dict[str, Floats], left_out: str = "") -> Params:
    """The mean of the best candidates, by the geometric mean of the error over the sources."""
    by_source: dict[str, list[Floats]] = {}
    for name, source in SOURCES.items():
        if source != left_out and name != ONLY_SCORED:
            by_source.setdefault(source, []).append(np.log(errors[name]))
    loss = sum(np.mean(logs, axis=0) for logs in by_source.values())
    return constants_at(moves[np.argsort(loss)[:ELITE]].mean(axis=0))


def choose(sets: Sets) -> None:
    # The candidates are drawn before any score is seen, so all folds can share them.
    moves = SPREAD * np.random.default_rng(0).standard_normal((POOL, len(SCALED) + 1))
    pool = [Pipeline(HMM, constants_at(move)) for move in moves]
    errors = {name: mean_errors(recordings, pool) for name, recordings in sets.items()}
    report(sets, {name: elite_mean(moves, errors, source) for name, source in SOURCES.items()})
    chosen = elite_mean(moves, errors)
    print("Defaults:", ", ".join(f"{name} {chosen[name]:.2g}" for name in [*SCALED, "lead_s"]))


def report(sets: Sets, constants: dict[str, Params]) -> None:
    row("Left out", "Live", "Delayed", "Inside, live", "Inside, delayed", "Width", "`has_pulse`")
    pooled = []
    for name, recordings in sets.items():
        memo, errors, inside, joined = SlowStages(), [], [], []
        for delayed in (False, True):
            pipeline = Pipeline(HMM, constants[name], delayed=delayed)
            each = [scored_columns(recording, pipeline, memo) for recording in recordings]
            whole = {key: np.concatenate([columns[key] for columns in each]) for key in each[0]}
            is_inside = (whole["low_bpm"] <= whole["truth"]) & (whole["truth"] <= whole["high_bpm"])
            errors.append(f"{np.mean([columns['error'].mean() for columns in each]):.2f}")
            inside.append(f"{is_inside.mean():.0%}")
            joined.append(whole)
        width = np.median(joined[0]["high_bpm"] - joined[0]["low_bpm"])
        row(name, *errors, *inside, f"{width:.1f}", f"{joined[0]['has_pulse'].mean():.0%}")
        if name != ONLY_SCORED:
            pooled.append(joined)
    row("Confidence", *["Windows", "Error", "Within 5 bpm"] * 2)
    edges = [0, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 1]
    for band in range(len(edges) - 1):
        cells = []
        for mode in zip(*pooled, strict=True):
            confidence, error = (
                np.concatenate([c[k] for c in mode]) for k in ("confidence", "error")
            )
            error = error[np.digitize(confidence, edges[1:-1]) == band]
            share = error.size / confidence.size
            cells += [f"{share:.0%}", f"{error.mean():.1f}", f"{np.mean(error <= 5):.0%}"]
        row(f"{edges[band]} to {edges[band + 1]}", *cells)


def ablate(sets: Sets) -> None:
    variants = {**WITHOUT, "`neutral`": HMM.neutral, "`exercise`": HMM.presets["exercise"]}
    pipelines = [Pipeline(HMM, HMM.resolve(variant)) for variant in variants.values()]
    errors = np.array([mean_errors(recordings, pipelines) for recordings in sets.values()])
    row("Without", *sets)
    for name, by_set in zip(variants, errors.T, strict=True):
        row(name, *(f"{error:.2f}" for error in by_set))


def noise(sets: Sets) -> None:
    """Noise in place of spc2015's PPG, beside a still accelerometer or the recording's own."""
    rng, pipeline = np.random.default_rng(7), Pipeline(HMM, HMM.defaults)
    row("Noise", "Accelerometer", "`has_pulse`", "`confidence`")
    for name, slope in (("white", 0.0), ("pink", 0.5), ("drifting", 1.0)):
        for is_still in (True, False):
            found = []
            for recording in sets["spc2015"]:
                n_samples = recording.ppg.shape[1]
                white = np.fft.rfft(rng.standard_normal((rng.integers(1, 4), n_samples)))
                ppg = np.fft.irfft(white / np.arange(1, white.shape[1] + 1) ** slope, n_samples)
                still = np.c_[[0, 0, 1]] + 0.002 * rng.standard_normal((3, n_samples))
                signals = recording.replace(
                    ppg=ppg, acc=still if is_still else recording.acc
                ).signals
                columns = pipeline.columns(signals)
                found.append([columns["has_pulse"].mean(), columns["confidence"].mean()])
            has_pulse, confidence = np.mean(found, axis=0)
            row(name, "still" if is_still else "moving", f"{has_pulse:.1%}", f"{confidence:.2f}")


def row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    commands = {"choose": choose, "ablate": ablate, "noise": noise}
    if len(sys.argv) != 3 or sys.argv[1] not in commands:
        sys.exit(__doc__)
    commands[sys.argv[1]](load_sets(Path(sys.argv[2])))
