"""A profile as a model that MLflow loads and runs."""

import json
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

import tuner
from tests.helpers import LIGHT, ROOT

pytestmark = pytest.mark.slow
OPTIONS = {"budget": 8, "jobs": 1, "report": False}
SOURCE = """
from pathlib import Path
import numpy as np
import tuner
from helper import BASE_BPM

@tuner.algorithm(tuner.Parameter("more_bpm", 0.0, low=0, high=60))
def constant(signals, more_bpm):
    extra_bpm = float(Path(__file__).with_name("extra.txt").read_text())
    return np.full(signals.n_windows, BASE_BPM + extra_bpm + more_bpm)
"""


@pytest.fixture
def load(monkeypatch):
    import mlflow.pyfunc

    monkeypatch.setattr(sys, "path", list(sys.path))

    def load(tracking_uri, uri):
        with monkeypatch.context() as patch:
            patch.setenv("MLFLOW_TRACKING_URI", tracking_uri)
            return mlflow.pyfunc.load_model(uri)

    return load


def samples(recording):
    columns = {"time": np.arange(recording.ppg.shape[1]) / recording.rate_hz}
    columns |= {f"ppg{n + 1}": channel for n, channel in enumerate(recording.ppg)}
    return pd.DataFrame(
        columns | dict(zip(("acc_x", "acc_y", "acc_z"), recording.acc, strict=True))
    )


def test_each_persons_profile_is_a_version_that_runs_after_a_move(
    people, workspace, tmp_path, cli, load
):
    options = OPTIONS | {"budget": 40, "set": LIGHT, "form": "conditional"}
    result = tuner.tune("cumspec", people[:2], by="subject", workspace=workspace, **options)
    versions = json.loads(cli("register", result.run_id, "--name", "band", "--json").stdout)
    assert [(each["uri"], each["subject"]) for each in versions["versions"]] == [
        ("models:/band/1", people[0].subject),
        ("models:/band/2", people[1].subject),
    ]
    moved = shutil.move(workspace, tmp_path / "moved")
    _, second = tuner.register(result.run_id, name="band", workspace=moved)
    assert second.version == 2
    model, table = load(second.tracking_uri, second.uri), samples(people[4])
    expected = tuner.estimate("cumspec", people[4], params=result.folds[1].params)["bpm"]
    assert result.folds[1].form == "conditional"
    np.testing.assert_allclose(model.predict(table)["bpm"], expected)
    odd = table.drop(columns="time").rename(columns={"ppg1": "a", "ppg2": "b"})
    params = {"rate_hz": 25.0, "columns": ["ppg=a", "ppg=b"]}
    np.testing.assert_allclose(model.predict(odd, params=params)["bpm"], expected)

    folder = next(moved.rglob("MLmodel")).parent
    assert not list(folder.rglob("*.pkl"))
    needs = (folder / "requirements.txt").read_text()
    assert "numba==" in needs and "tuner" not in needs + (folder / "conda.yaml").read_text()
    # The model's own copy of the package is whole.
    with zipfile.ZipFile(next(folder.rglob("*.zip"))) as archive:
        archive.extractall(tmp_path / "copy")
    code = "import tuner.api.estimating as s, os; assert s.__file__.startswith(os.getcwd())"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path / "copy", check=True)


def test_a_users_file_goes_into_the_model_with_what_it_reads(people, workspace, tmp_path, load):
    (home := tmp_path / "code").mkdir()
    files = {"mine.py": SOURCE, "helper.py": "BASE_BPM = 70", "extra.txt": "5", "diary.txt": "no"}
    for name, text in files.items():
        (home / name).write_text(text)
    source = f"{home / 'mine.py'}:constant"
    result = tuner.tune(source, people[:2], choice="best", workspace=workspace, **OPTIONS)
    [version] = tuner.register(result.run_id, name="mine", workspace=workspace)
    (home / "helper.py").write_text("BASE_BPM = 100")
    with pytest.raises(tuner.TunerError, match="has changed since the study"):
        tuner.register(result.run_id, name="other", workspace=workspace)
    shutil.rmtree(home)
    with pytest.raises(tuner.TunerError, match=r"is not found.*--algorithm"):
        tuner.register(result.run_id, name="other", workspace=workspace)
    with pytest.raises(tuner.TunerError, match="cannot be named 'a/b'"):
        tuner.register(result.run_id, name="a/b", workspace=workspace)
    bpm = load(version.tracking_uri, version.uri).predict(samples(people[4]))["bpm"]
    assert set(bpm) == {75 + result.params["more_bpm"]}
    assert not list(workspace.rglob("diary.txt"))


@pytest.mark.parametrize(
    ("script", "cause"),
    [("cat unlisted.csv", "unlisted.csv"), ("cat unlisted.csv; true", "no reading")],
)
def test_a_model_that_cannot_run_is_not_registered(people, workspace, tmp_path, script, cause):
    (tmp_path / "unlisted.csv").write_text("0,80\n")
    (source := tmp_path / "mine.toml").write_text(
        f'command = ["sh", "-c", "{script}", "{{a}}"]\nparameters.a.default = 1'
    )
    result = tuner.evaluate(str(source), people[0], jobs=1, report=False, workspace=workspace)
    with pytest.raises(tuner.TunerError, match=f"(?s)nothing was registered.*{cause}"):
        tuner.register(result.run_id, name="mine", workspace=workspace)
    assert not list(workspace.rglob("MLmodel"))


@pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")
def test_firmware_goes_into_the_model_as_its_sources(people, workspace, tmp_path, load):
    home = shutil.copytree(ROOT / "examples" / "firmware", tmp_path / "firmware")
    source = str(home / "band.toml")
    result = tuner.evaluate(source, people[0], jobs=1, report=False, workspace=workspace)
    [version] = tuner.register(result.run_id, name="band", workspace=workspace)
    shutil.rmtree(home)
    bpm = load(version.tracking_uri, version.uri).predict(samples(people[0]))["bpm"]
    assert bpm.notna().any()
    np.testing.assert_allclose(bpm, result.tracks[0].columns["bpm"])
