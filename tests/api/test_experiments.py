import json

import pytest

from tests.helpers import EXAMPLE, ROOT
from tuner import TunerError
from tuner.api.experiment import read_experiment
from tuner.estimators.registry import get_algorithm
from tuner.fitting.spaces import load_space

HEAD = f"format = 1\nalgorithm = '{EXAMPLE}'\ndata = 'people'\nbudget = 30\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    "file", sorted((ROOT / "experiments").glob("*.toml")), ids=lambda file: file.stem
)
def test_shipped_experiments_name_real_constants(file, tmp_path):
    sets = ["bami1", "wrist-exercise", "galaxy", "capnobase", "rope", "galaxy-parts", "fatigueset"]
    for name in ("spc2015/Training_data/DATA_10_TYPE02.mat", *sets):
        (tmp_path / name).mkdir(parents=True)
    steps = read_experiment(file, tmp_path).steps
    assert len({step.name for step in steps}) == len(steps) > 0
    for step in steps:
        for algorithm in map(get_algorithm, step.algorithm.split(",")):
            algorithm.resolve(step.options["set"])
            assert load_space(algorithm, step.options.get("space")).free


@pytest.mark.slow
def test_sweeps_and_chains(cli, tmp_path, people_folder):
    (tmp_path / "e.toml").write_text(
        HEAD + "[[study]]\nname = 'fit'\ncommand = 'tune'\n"
        "[[study]]\nname = 'again'\ncommand = 'evaluate'\nparams_from = 'fit'\n"
        "[[study]]\ncommand = 'evaluate'\nsweep = { step_bpm = [1, 50], delayed = [true] }\n"
    )
    words = ["run", "e.toml", "--data-dir", people_folder.parent, "--jobs", 1, "--no-report"]
    fit, again, *swept = json.loads(cli(*words, "--json").stdout)["studies"]
    assert (again["mae"], again["sample"]) == (fit["mae"], "in-sample")
    assert [(s["params"]["step_bpm"], s["delayed"]) for s in swept] == [(1, True), (50, True)]
    table = cli(*words, "--only", "again").stdout
    assert "again" in table
    assert "step_bpm" not in table


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("command = 'tunes'", "study 1: there is no command 'tunes'. Did you mean 'tune'"),
        ("command = 'tune'\nseeds = 1", "Did you mean 'seed'"),
        ("command = 'tune'\nseed = '1'", "seed must be a whole number"),
        ("[[study]]\ncommand = 'evaluate'\nseed = 1", "evaluate: 'seed' is not known"),
        ("command = 'tune'\nparams_from = 'x'", "no earlier study is named 'x'"),
        ("command = 'tune'\nsweep = { seed = 1 }", "write a sweep as"),
        ("[[study]]\ncommand = 'tune'\ndata = 'gone'", "--data-dir"),
    ],
)
def test_mistakes_are_named_before_any_work(tmp_path, people_folder, text, message):
    (tmp_path / "e.toml").write_text(HEAD + text)
    with pytest.raises(TunerError, match=message):
        read_experiment(tmp_path / "e.toml", people_folder.parent)
