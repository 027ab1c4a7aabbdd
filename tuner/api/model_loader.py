"""Runs a registered profile for `mlflow.pyfunc.load_model`.

Each model holds a copy of this file, so it uses nothing but the public functions.
"""

import json
import sys
import tempfile
import zipfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any

SETTINGS, PROFILE, PACKAGE = "model.json", "constants.toml", "ppg-tuner.zip"
_unpacked: list["tempfile.TemporaryDirectory[str]"] = []


class ProfileModel:
    def __init__(self, folder: Path) -> None:
        settings = json.loads((folder / SETTINGS).read_bytes())
        source = settings["algorithm"]
        self._algorithm = str(folder / source) if settings["is_file"] else source
        self._options = {"params": folder / PROFILE, "delayed": settings["delayed"]}

    def predict(self, model_input: Any, params: dict[str, Any] | None = None) -> Any:
        """From a table of one recording's samples, a table with a row for each window."""
        import pandas as pd

        import tuner

        samples, params = pd.DataFrame(model_input), params or {}
        columns: dict[str, list[str]] = {}
        for pair in params.get("columns", []):
            role, _, name = pair.partition("=")
            columns.setdefault(role, []).append(name)
        reading: dict[str, Any] = {
            "rate_hz": params.get("rate_hz") or None,
            "columns": columns or None,
        }
        if isinstance(samples.index, pd.DatetimeIndex):
            samples = samples.rename_axis(samples.index.name or "time")
        with tempfile.TemporaryDirectory() as scratch:
            # Write the table to a file, so that it is read in the same way as any other table.
            file = Path(scratch, "samples.csv")
            samples.to_csv(file, index=samples.index.name not in (None, *samples.columns))
            return pd.DataFrame(tuner.estimate(self._algorithm, file, **self._options, **reading))


def _load_pyfunc(data_path: str) -> ProfileModel:
    """MLflow's entry point. If ppg-tuner is not installed, the model's own copy is used."""
    folder = Path(data_path).absolute()
    if "tuner" not in sys.modules and find_spec("tuner") is None:
        _unpacked.append(tempfile.TemporaryDirectory(prefix="ppg-tuner-"))
        with zipfile.ZipFile(folder / PACKAGE) as archive:
            archive.extractall(_unpacked[-1].name)
        sys.path.append(_unpacked[-1].name)
    return ProfileModel(folder)
