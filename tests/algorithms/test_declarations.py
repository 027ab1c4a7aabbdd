"""Declarations as people write them work through a whole study. Impossible ones fail at once."""

from functools import partial

import numpy as np
import pytest

import tuner
from tests.helpers import QUICK, SHIFT, biased, level
from tuner import Parameter

pytestmark = pytest.mark.slow
DATA = [biased(name, 1.7) for name in "abc"]


def biased_by(level, bias):
    return level + {None: 1.7, "far": 9}.get(bias, bias)


@pytest.mark.parametrize(
    ("declared", "expected"),
    [
        (Parameter("bias", 1, low=0.1, high=2.5), pytest.approx(1.7, abs=0.25)),
        (Parameter("bias", 1, low=0, high=2.5), 2),
        (Parameter("bias", np.int64(0), low=np.int64(-3), high=np.float32(3)), 2),
        (Parameter("bias", 0, choices=np.arange(4)), 2),
        (Parameter("bias", 0.0, choices=np.linspace(0, 3, 3)), 1.5),
        (Parameter("bias", 0, choices=[0, 1.5, 4]), 1.5),
        (Parameter("bias", 5, choices=[5, None, "far"]), None),
        (Parameter("bias", "far", choices={"far", None}), None),
    ],
)
@pytest.mark.parametrize("name", ["out.toml", "out.json"])
def test_what_is_tuned_can_be_read_back(tmp_path, declared, expected, name):
    algorithm = tuner.Algorithm("own", parameters=[declared], stages=[level, biased_by])
    result = tuner.crossval(algorithm, DATA, budget=30, out=tmp_path / name, **QUICK)
    assert result.params["bias"] == expected
    assert not isinstance(result.params["bias"], np.generic)
    again = tuner.evaluate(algorithm, DATA, params=tmp_path / name, **QUICK)
    assert again.params.profile == result.params.profile


def test_none_reaches_the_report_mlflow_and_the_command_line(cli, tmp_path, people_folder):
    (tmp_path / "own.py").write_text(
        "import numpy as np, tuner\n"
        "@tuner.algorithm(tuner.Parameter('bpm', None, choices=[None, 30, 'x']))\n"
        "def own(signals, bpm):\n"
        "    return np.full(signals.n_windows, {None: 110, 'x': 220}.get(bpm, bpm))\n"
    )
    options = ("--budget", 6, "--jobs", 1, "--set", "bpm=30")
    run_id = cli("crossval", "own.py:own", people_folder, *options).stdout.split("run: ")[1][:32]
    for words in (("--params", run_id), ("--set", "bpm=None")):
        shown = cli("estimate", "own.py:own", min(people_folder.glob("*s.csv")), *words)
        assert shown.stdout.splitlines()[1].split(",")[2].startswith("110")
    cli("export", run_id, "--out", "trials.log")


def scaled(signals, shift_bpm, gain):
    """A level, scaled."""
    return gain * level(signals) + shift_bpm


class Scaled:
    def __init__(self, gain):
        self.gain = gain

    def __call__(self, signals, shift_bpm):
        return scaled(signals, shift_bpm, self.gain)


@pytest.mark.parametrize(
    ("make", "name"), [(lambda gain: partial(scaled, gain=gain), "scaled"), (Scaled, "Scaled")]
)
def test_a_partial_and_a_callable_object_are_functions(workspace, make, name):
    options = {"budget": 20, "jobs": 1, "workspace": workspace, "report": False}
    for gain in (1, 0.9):  # Stored scores must follow the gain.
        algorithm = tuner.algorithm(*SHIFT.parameters.values())(make(gain))
        result = tuner.tune(algorithm, DATA, **options)
        assert result.algorithm == name
        assert result.params["shift_bpm"] == pytest.approx(101.7 - 100 * gain, abs=1.5)


@pytest.mark.parametrize(
    ("default", "options", "message"),
    [
        (1.0, {"low": 2, "high": 0}, r"low \(2\) must not be above high \(0\)"),
        (1.0, {"low": "0"}, "low and high must be numbers"),
        (1.0, {"high": np.nan}, "low and high must be numbers"),
        (9.0, {"low": 0, "high": 5}, "cannot be 9"),
        (None, {}, "With choices, None is also allowed"),
        ("a", {"choices": "ab"}, "choices must be a list"),
        (1, {"choices": [1, (2, 3)]}, r"not \(2, 3\)"),
        (1, {"choices": [2, 3]}, "cannot be 1"),
        (1, {"choices": [1, 7], "high": 5}, "cannot be 7"),
        (1.0, {"choices": [1.0, np.nan]}, "finite"),
    ],
)
def test_an_impossible_declaration_is_refused_when_it_is_made(default, options, message):
    with pytest.raises(tuner.TunerError, match=f"^x.*{message}"):
        Parameter("x", default, **options)
