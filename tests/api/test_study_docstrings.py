import inspect
import re

import pytest

import tuner
from tuner.api.experiment import COMMANDS
from tuner.api.options import EvaluateOptions, StudyOptions


@pytest.mark.parametrize("command", COMMANDS)
def test_help_lists_exactly_the_options_that_a_study_takes(command):
    function = getattr(tuner, command)
    shared = EvaluateOptions if command == "evaluate" else StudyOptions
    taken = {*inspect.signature(function).parameters, *shared.__annotations__} - {"options"}
    listed = re.findall(r"^(\w+) : ", function.__doc__, re.MULTILINE)
    assert sorted(listed) == sorted(taken - {"out"} if command == "curve" else taken)
    assert not re.search(r"^\{\w+\}$", function.__doc__, re.MULTILINE)
