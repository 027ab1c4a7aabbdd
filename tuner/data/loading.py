"""From files and folders to a dataset."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from tuner.data.dataset import Dataset
from tuner.data.recording import Recording
from tuner.data.windows import count_windows, window_starts_s
from tuner.errors import TunerError


def load(
    *sources: str | Path,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    rate_hz: float | None = None,
    reference: str | Path | None = None,
    reference_offset_s: float | Literal["auto"] | None = None,
    device_reference: bool = False,
) -> Dataset:
    """Read every recording in `sources`."""
    if columns or rate_hz or reference or reference_offset_s or device_reference:
        raise TunerError("Tables and reference files cannot be read yet.")
    recordings = []
    for source in map(Path, sources):
        if not source.exists():
            raise TunerError(f"{source}: there is no such file or folder. Check the path.")
        for path in sorted(source.rglob("*"), key=_order) if source.is_dir() else [source]:
            if re.fullmatch(r"(DATA|TEST)_S?\d\d_T(YPE)?\d\d\.mat", path.name):
                recordings.append(_spc(path))
            elif re.fullmatch(r"BAMI1_\d+\.mat", path.name):
                recordings.append(_bami(path))
            elif path.suffix == ".edf":
                recordings.append(_edf(path))
    return Dataset(recordings)


def _order(path: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), path.name)


def _spc(path: Path) -> Recording:
    from scipy.io import loadmat

    kind, person, task = path.stem.split("_")
    name = f"{path.stem}_BPMtrace.mat"
    if "S" in person:
        name = f"{'BPM' if kind == 'DATA' else 'True'}_{person}_{task}.mat"
    beside = path.with_name(name)
    rows = loadmat(path)["sig"][-5:]
    return Recording(
        rows[:2],
        rows[2:],
        rate_hz=125,
        name=path.stem,
        subject=person if "S" in person else f"DATA_{person}",
        activity={"T01": "arm_rehabilitation", "T02": "boxing"}.get(task, "treadmill"),
        dataset="spc2015",
        reference_bpm=loadmat(beside if beside.exists() else path.parent / "../TrueBPM" / name)[
            "BPM0"
        ],
    )


def _bami(path: Path) -> Recording:
    from scipy.io import loadmat

    arrays = loadmat(path)
    labels = arrays["bpm_ecg"].ravel()
    missing = count_windows(arrays["rawPPG"].shape[1], 50) - labels.size
    return Recording(
        arrays["rawPPG"],
        (arrays["rawAcc"] - 32768.0) / 4096,
        rate_hz=50,
        name=path.stem,
        activity="treadmill",
        dataset="bami1",
        reference_bpm=np.pad(labels, (missing, 0)),
    )


def _edf(path: Path) -> Recording:
    from edfio import read_edf

    signals = read_edf(path).signals
    stop = np.flatnonzero(signals[1].digital != -32768)[-1] + 1
    rows = [line.split() for line in path.with_suffix(".txt").read_text().splitlines()]
    beats_s = np.array([int(row[1]) for row in rows if row[2] == "N"]) / 256
    starts_s = window_starts_s(count_windows(int(stop), 256))
    first, last = np.searchsorted(beats_s, starts_s), np.searchsorted(beats_s, starts_s + 8) - 1
    subject, activity = path.stem.split("_", 1)
    return Recording(
        signals[1].data[:stop],
        [signal.data[:stop] / 9.80665 for signal in signals[5:8]],
        rate_hz=256,
        name=path.stem,
        subject=subject,
        activity=activity,
        dataset="wrist-exercise",
        reference_bpm=60 * (last - first) / (beats_s[last] - beats_s[first]),
    )
