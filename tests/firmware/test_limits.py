"""Steps and constraints."""

import pickle
import re

import numpy as np
import pytest

from tests.firmware.making import load
from tuner import TunerError
from tuner.firmware.constraints import Constraints
from tuner.fitting.spaces import load_space
from tuner.search.parsing import parse_dimension


@pytest.mark.parametrize(
    ("entry", "values"),
    [
        ({"type": "int", "low": 3, "high": 10, "step": 2}, [3, 5, 7, 9]),
        ({"low": 0.1, "high": 0.4, "step": 0.1}, [0.1, 0.2, 0.3, 0.4]),
        ({"type": "log", "low": 0.5, "high": 2.2, "step": 0.5}, [0.5, 1.0, 1.5, 2.0]),
    ],
)
def test_a_step_leaves_just_its_multiples(entry, values):
    dimension = parse_dimension("x", entry)
    assert repr(sorted({*map(dimension.decode, np.linspace(0, 1, 99).tolist())})) == repr(values)
    assert [dimension.decode(dimension.encode(value)) for value in values] == values
    assert parse_dimension("x", dimension.to_dict()) == dimension


@pytest.mark.parametrize("step", [0, -1, 9, 1.5, "2", True])
def test_a_wrong_step(step):
    with pytest.raises(TunerError, match="x: step must be"):
        parse_dimension("x", {"low": 1, "high": 9, "step": step}, whole_numbers=True)


def test_a_description_has_both(folder):
    toml = """command = ["sh", "{short}", "{long}"]
    constraints = ["short < long"]
    parameters.short = { default = 5, low = 5, high = 50, step = 5 }
    parameters.long = { default = 20 }"""
    algorithm = load(folder, toml)
    assert load_space(algorithm).to_dict()["short"]["step"] == 5
    assert pickle.loads(pickle.dumps(algorithm.constraint))(algorithm.defaults) is None
    with pytest.raises(TunerError, match="short < long does not hold with short = 20, long = 20"):
        algorithm.resolve({"short": 20})


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("2 * a + 1 <= lambda", True),
        ("1 < a < lambda / 3", False),
        ("a % 2 == 1 && !(lambda > 1e2) || false", True),
        ("(1 << a) == 0x8 and not a != 3", True),
        ("a / (lambda - 7) > 0", False),
        ("a << 99999999999 > 0", False),
    ],
)
def test_what_a_constraint_may_say(text, holds):
    assert (Constraints([text], ["a", "lambda"])({"a": 3, "lambda": 7}) is None) == holds


@pytest.mark.parametrize(
    "text",
    ["open('x', 'w') > 0", "a(1) > 0", "a.a > 0", "a ** a > 0", "a = 1", "a + 1", "", "b < a"],
)
def test_anything_else_is_refused(text):
    with pytest.raises(TunerError, match=re.escape(f"the constraint '{text}'")):
        Constraints([text], ["a"])
