"""Everything that a release stored opens whole, wherever it has been moved."""

import csv
import json
import re
import shutil
import subprocess
import sys
from http.client import HTTPConnection

import optuna
import pandas as pd
import pytest
from click.testing import CliRunner

import tuner
from tests.helpers import QUICK, end_tree, start
from tuner.cli import main

pytestmark = pytest.mark.slow


@pytest.fixture
def stored(release, files):
    """What the release itself read back from its files."""
    return json.loads((release / "stored.json").read_bytes())


def run(*words):
    outcome = CliRunner().invoke(main, words, catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return outcome.stdout


def test_runs_lists_the_studies_as_they_were(stored):
    listed = json.loads(run("runs", "--workspace", "workspace", "--json"))["runs"]
    now = {row["run_id"]: row for row in listed}
    assert len(stored["runs"]) >= 3
    for row in stored["runs"]:
        del row["started"]  # It is shown in local time.
        assert row.items() <= now[row["run_id"]].items()


def test_files_and_runs_give_back_their_constants_and_their_history(stored):
    for source, then in stored["constants"].items():
        workspace = None if "." in source else "workspace"
        result = tuner.evaluate(
            "cumspec", "people", params=source, jobs=1, report=False, workspace=workspace
        )
        assert then["params"].items() <= result.start_params.items(), source
        assert result.mae == pytest.approx(then["mae"], abs=0.01), source
        assert result.sample != "held-out", source


def test_profiles_firmware_and_models_give_what_they_gave(stored, files, monkeypatch):
    import mlflow.pyfunc

    if "profiles" not in stored:
        pytest.skip("this release had none")
    run("runs", "--workspace", "workspace")  # Opening a workspace follows its move.
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{files / 'workspace' / 'mlflow.db'}")
    predicted = {
        file: mlflow.pyfunc.load_model(then["model"]).predict(pd.read_csv("short.csv"))["bpm"]
        for file, then in stored["profiles"].items()
        if "model" in then
    }
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    assert len(predicted) == 2
    for file, bpm in predicted.items():
        assert bpm.tolist() == pytest.approx(stored["profiles"][file]["bpm"], abs=0.01), file
    for file, then in stored["profiles"].items():
        result = tuner.evaluate(then["algorithm"], "people", params=file, jobs=1)
        assert result.mae == pytest.approx(then["mae"], abs=0.01), file


def test_patched_sources_keep_their_history(stored):
    if "patched_mae" not in stored:
        pytest.skip("this release wrote no history files")
    result = tuner.evaluate("patched/watch.toml", "people", **QUICK)
    assert result.mae == pytest.approx(stored["patched_mae"], abs=0.01)
    assert result.sample == "in-sample"


def test_a_program_written_against_the_c_header_still_builds_and_reads(files, tmp_path):
    if not (files / "caller.c").exists() or not shutil.which("cc"):
        pytest.skip("needs cc, and a release with a C interface")
    tuner.embed("hmm", tmp_path)

    def constants_fields(header):
        [fields] = re.findall(r"typedef struct \{([^}]*)\} hmm_constants;", header.read_text())
        return re.sub(r"/\*.*?\*/", "", fields, flags=re.DOTALL).split()

    # In order, because a caller may initialise the struct by position.
    released = constants_fields(files / "released-hmm.h")
    assert constants_fields(tmp_path / "hmm.h")[: len(released)] == released
    program = tmp_path / "caller"
    sources = ["caller.c", tmp_path / "hmm.c", "-I", tmp_path, "-DHMM_QUEUE=64"]
    subprocess.run(["cc", "-Wall", "-Werror", *sources, "-lm", "-o", program], check=True)
    bpm, low_bpm, high_bpm, confidence, *rest = map(float, subprocess.check_output(program).split())
    assert low_bpm < bpm == pytest.approx(72, abs=1) and bpm < high_bpm
    assert confidence > 0.9 and rest == [1, 12, 64]


def test_export_writes_every_trial(stored, files, tmp_path):
    for row in stored["runs"]:
        journal = tmp_path / f"{row['run_id']}.log"
        run("export", row["run_id"], "--out", str(journal), "--workspace", "workspace")
        backend = optuna.storages.journal.JournalFileBackend(str(journal))
        studies = optuna.get_all_study_summaries(optuna.storages.JournalStorage(backend))
        [trials] = files.glob(f"workspace/artifacts/{row['run_id']}/**/trials.csv")
        rows = list(csv.DictReader(trials.read_text("utf-8").splitlines()))
        assert sum(study.n_trials for study in studies) == len(rows) > 0


def test_the_manifest_gives_the_same_recordings(stored):
    found = json.loads(run("inspect", "people/manifest.toml", "--json"))["recordings"]
    for key in ("name", "subject", "activity", "windows", "has_reference"):
        assert [row[key] for row in found] == [row[key] for row in stored["recordings"]]


def test_the_space_is_searched(files):
    result = tuner.tune(
        "cumspec", "people", space="space.toml", params="constants.toml", choice="best", **QUICK
    )
    assert sorted(result.searches[-1].names) == ["cd", "ch", "cp"]
    assert result.settings["budget"] == 12


def test_ui_serves_the_runs_and_their_files(stored):
    process = start("ui", "--workspace", "workspace", "--port", 0)
    try:
        port = int(re.search(r"http://127\.0\.0\.1:(\d+)", process.stdout.readline())[1])
        connection = HTTPConnection("127.0.0.1", port, timeout=60)
        for row in stored["runs"]:
            connection.request("GET", f"/get-artifact?path=result.json&run_uuid={row['run_id']}")
            assert json.load(connection.getresponse())["result"]["mae"] == row["mae"]
        connection.close()
    finally:
        end_tree(process)
