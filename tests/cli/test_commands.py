import csv
import io
import json
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import tuner
from tests.helpers import EXAMPLE
from tuner.estimators.registry import BUILT_IN_NAMES
from tuner.simulation.writing import write_recordings

pytestmark = pytest.mark.slow
SEARCH = ["--budget", 20, "--jobs", 1, "--no-report"]


@pytest.fixture(scope="module")
def one_file(people_folder):
    return min(people_folder.glob("sim01*.csv"), key=lambda file: len(file.name))


def test_help_imports_nothing_heavy():
    script = "import sys; from tuner.cli import main; main(['--help'], standalone_mode=False)"
    script += "; print(*sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "crossval" in printed
    assert not {"numpy", "numba", "scipy", "mlflow", "optuna", "pandas"} & set(printed)


def test_the_public_names():
    assert sorted(dir(tuner)) == sorted(tuner.__all__)
    for name in set(tuner.__all__) - {"__version__"}:
        assert getattr(tuner, name).__name__ == name


@pytest.mark.parametrize(
    ("command", "keys"),
    [
        ("evaluate", set()),
        ("tune", {"baseline_mae", "run_id", "params"}),
        ("crossval", {"baseline_mae", "run_id", "folds"}),
        ("personalize", {"baseline_mae", "run_id"}),
    ],
)
def test_the_json_contract(cli, people_folder, command, keys):
    search = SEARCH if keys else ["--no-report"]
    found = json.loads(
        cli(command, "cumspec", people_folder, "--preset", "25hz", *search, "--json").stdout
    )
    assert all(found[key] for key in keys)
    assert found["mae"] == pytest.approx(np.mean([r["mae"] for r in found["recordings"]]))
    assert all(r.keys() >= {"name", "subject", "windows", "mae"} for r in found["recordings"])
    assert all(fold.keys() >= {"subject", "params", "mae"} for fold in found["folds"])
    assert found["simulated"]


def test_the_printed_command_repeats_the_study(cli, people_folder):
    words = ["crossval", EXAMPLE, people_folder, "--set", "step_bpm=9", "--folds", 2, "--delayed"]
    first = json.loads(cli(*words, *SEARCH, "--json").stdout)
    record = json.loads(Path(first["constants_path"]).with_name("result.json").read_bytes())
    repeat = shlex.split(record["command_line"])[1:]
    assert json.loads(cli(*repeat, "--no-report", "--json").stdout)["run_id"] == first["run_id"]


def test_tuned_constants_reach_estimate(cli, people_folder, one_file, tmp_path, workspace):
    tuned = json.loads(
        cli("tune", EXAMPLE, people_folder, *SEARCH, "--out", "c.toml", "--json").stdout
    )
    printed = cli("estimate", EXAMPLE, one_file, "--params", "c.toml", "--plot", "p.png").stdout
    rows = list(csv.reader(io.StringIO(printed)))
    assert rows[0] == ["start_s", "end_s", "bpm"]
    assert rows[2][:2] == ["2", "10"]
    assert [float(row[2]) for row in rows[1:]] == list(
        tuner.estimate(EXAMPLE, one_file, params=tuned["run_id"], workspace=workspace)["bpm"]
    )
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert (
        "it is for peak_tracker"
        in cli("estimate", "cpc", one_file, "--params", "c.toml", status=2).stderr
    )


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["transfer", EXAMPLE], "tuned on the row"),
        (["compare", f"{EXAMPLE},osc-anf", "--folds", 2], "p (Holm)"),
        (["curve", EXAMPLE, "--size", 1], "Learning curve"),
        (["tune", EXAMPLE, "--by", "subject"], "Tuned, in-sample"),
    ],
)
def test_tables(cli, people_folder, words, expected):
    assert expected in cli(*words, people_folder, *SEARCH).stdout


def test_restore_inspect_check_and_algorithms(cli, one_file):
    assert len(cli("restore", "lms-newton", one_file).stdout.splitlines()) == 1 + 2500
    [found] = json.loads(cli("inspect", one_file, "--json").stdout)["recordings"]
    assert (found["windows"], found["duration_s"]) == (47, 100)
    assert found["simulated"]
    assert "2 PPG, 3 axes" in cli("inspect", one_file).stdout
    assert "use no sample after" in cli("check", EXAMPLE).stdout
    assert all(name in cli("algorithms").stdout for name in BUILT_IN_NAMES)
    assert "0.0002 to 1 (log)" in cli("algorithms", "cumspec").stdout


def test_ch_with_no_reference_follows_the_second_harmonic(cli, tmp_path):
    time_s, noise = np.arange(3000) / 25, np.random.default_rng(0).normal(0, 0.1, 3000)
    found = []
    for share in (0.2, 0.9):
        ppg = np.sin(8 * time_s) + share * np.sin(16 * time_s) + noise
        write_recordings([tuner.Recording(ppg, rate_hz=25)], tmp_path / str(share))
        words = ["personalize", "cumspec", share, "--no-reference", "--preset", "25hz", "--json"]
        found.append(json.loads(cli(*words).stdout)["params"]["ch"])
    assert found[0] < 0.1 < 0.4 < found[1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["evaluate", "cumspec", "missing.mat"], "missing.mat: there is no such file"),
        (["evaluate", "cumspec", "empty.csv"], "empty.csv"),
        (["evaluate", "cumspec", "cut.mat"], "cut.mat"),
        (["evaluate", "cumspec", "unscored"], "has no reference"),
        (["crossval", "cumspec", "alone"], "has one subject"),
        (["evaluate", "cumspek", "ALL"], "Did you mean 'cumspec'"),
        (["evaluate", "cumspec", "ALL", "--set", "cdd=1"], "Did you mean"),
        (["evaluate", "cumspec", "ALL", "--set", "cd=-1"], "cd cannot be -1"),
        (["evaluate", "cumspec", "ALL", "--set", "cd"], "NAME=VALUE"),
        (["evaluate", "cumspec", "ALL", "--params", "none.toml"], "no such file, preset or run"),
        (["tune", "cumspec", "ALL", "--budget", 0], "budget must be a whole number from 1"),
        (["tune", "cumspec", "ALL", "--optimizer", "cma"], "Did you mean 'cmaes'"),
        (["tune", "cumspec", "ALL", "--by", "person"], "cannot be grouped by"),
        (["tune", "cumspec", "ALL", "--out", "empty.csv/c.toml"], "cannot be written"),
        (["tune", "cumspec", "ALL", "--workspace", "empty.csv"], "cannot be written"),
        (["personalize", "cumspec", "ALL", "--subject", "sim1"], "Did you mean 'sim01'"),
        (["compare", "cumspec", "ALL"], "at least two"),
        (["estimate", "cumspec", "ALL"], "Give one of them"),
        (["restore", "cumspec", "ONE"], "does not restore"),
        (["runs", "--workspace", "nowhere"], "is no workspace"),
    ],
)
def test_mistakes_end_with_status_2(cli, tmp_path, people, people_folder, one_file, words, message):
    (tmp_path / "empty.csv").touch()
    (tmp_path / "cut.mat").write_bytes(b"MATLAB 5.0 MAT-file")
    write_recordings([people[0].cut(0, 5).replace(reference_bpm=None)], tmp_path / "unscored")
    write_recordings([people[0].cut(0, 5)], tmp_path / "alone")
    words = [{"ALL": people_folder, "ONE": one_file}.get(word, word) for word in words]
    outcome = cli(*words, status=2)
    assert message in outcome.stderr
    assert not outcome.stdout
