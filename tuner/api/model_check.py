"""Running a model once, as its user will: in another process, from another folder."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from tuner.algorithms.algorithm import Algorithm
from tuner.api import model_loader
from tuner.api.estimating import estimate
from tuner.errors import TunerError, describe
from tuner.simulation.simulator import simulate

_DURATION_S = 60
_NO_READING = 3


def check_model(folder: Path, algorithm: Algorithm, shape: dict[str, Any]) -> None:
    """Raise a TunerError if the copy of `algorithm` in `folder` fails on a simulated recording.

    `shape` gives the sampling rate and the number of channels of the study's recordings.
    """
    recording = simulate(1, duration_s=_DURATION_S, **shape)[0]
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(folder, Path(scratch, "model"), symlinks=True)
        np.savez(Path(scratch, "samples"), recording.ppg, np.asarray(recording.acc))
        # Do not pass on all of `sys.path`: the calling script's folder will be missing where the
        # model is used.
        paths = [*os.environ.get("PYTHONPATH", "").split(os.pathsep), Path(__file__).parents[2]]
        ran = subprocess.run(
            [sys.executable, "-P", "-m", __name__, copy, str(recording.rate_hz)],
            cwd=scratch,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(str(path) for path in paths if path)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
        )
    cause = ran.stderr.strip()[-600:] or f"It ended with status {ran.returncode}."
    if ran.returncode == _NO_READING:
        if np.isnan(estimate(algorithm, recording, **_options(folder))["bpm"]).all():
            return
        cause = "The copy gives no reading, but the original does."
    if ran.returncode:
        raise TunerError(
            f"The model's copy of {algorithm.name} fails on a simulated minute, so nothing was "
            f"registered. {cause}\nKeep every file that the algorithm needs in its own folder. For "
            "a program, list those files under `files`. In Python, import modules at the top of "
            "the file, and build the paths of data files from `__file__`."
        )


def _options(folder: Path) -> dict[str, Any]:
    settings = json.loads((folder / model_loader.SETTINGS).read_bytes())
    return {"params": folder / model_loader.PROFILE, "delayed": settings["delayed"]}


def _run(folder: Path, rate_hz: float) -> int | str:
    """Run the model. Returns the exit status, or an error message, for `sys.exit`."""
    ppg, acc = np.load("samples.npz").values()
    table = {f"ppg{number}": row for number, row in enumerate(ppg, start=1)}
    table |= {f"acc_{axis}": row for axis, row in zip("xyz", acc, strict=True)}
    try:
        windows = model_loader.ProfileModel(folder).predict(table, {"rate_hz": rate_hz})
    except Exception as error:
        return describe(error)
    return 0 if windows["bpm"].notna().any() else _NO_READING


if __name__ == "__main__":
    sys.exit(_run(Path(sys.argv[1]), float(sys.argv[2])))
