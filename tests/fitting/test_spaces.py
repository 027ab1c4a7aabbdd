import pytest

from tuner import TunerError
from tuner.estimators.registry import BUILT_IN_NAMES, get_algorithm
from tuner.fitting.spaces import load_space
from tuner.profiles.files import Constants, read_constants
from tuner.profiles.profile import Profile

CUMSPEC = get_algorithm("cumspec")
TEXT = """# μ
format = 1
[parameters]
ar_order = { low = 9, high = 99, when = { spectrum = "ar" } }
spectrum = { choices = ["ar", "music"] }
Cd = { type = "log", low = 0.01, high = 1 }
cp = 3
"""


@pytest.mark.parametrize("name", BUILT_IN_NAMES)
def test_shipped_spaces_tell_cheap_from_costly(name):
    algorithm = get_algorithm(name)
    quick, usual, full = (
        {d.name for d in load_space(algorithm, source).free} for source in ("quick", None, "full")
    )
    costly = {each for each in full if algorithm.parameters[each].costly}
    assert costly and usual - quick == costly and quick < usual <= full
    assert load_space(algorithm).budget == load_space(algorithm, "quick").budget


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1253"])
def test_a_space_file_as_people_save_it(tmp_path, encoding):
    (tmp_path / "space.toml").write_text(TEXT, encoding, newline="\r\n")
    assert load_space(CUMSPEC, tmp_path / "space.toml").to_dict() == {
        "spectrum": {"type": "categorical", "choices": ["ar", "music"]},
        "ar_order": {"type": "int", "low": 9, "high": 99, "when": {"spectrum": ["ar"]}},
        "cd": {"type": "log", "low": 0.01, "high": 1},
        "cp": {"type": "fixed", "value": 3},
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cj_bmp = { low = 1, high = 2 }", "Did you mean 'cj_bpm'"),
        ("cd = { low = 2, high = 1 }", r"cd: low \(2\) must be under high \(1\)"),
        ("ch = { type = 'log', low = 0, high = 1 }", "ch: a log range needs low above 0"),
        ("ch = { low = 0, high = 99 }", "ch: high = 99 is outside 0 to 10"),
        ("ch = { low = 0, high = nan }", "high must be a finite number"),
        ("ch = { low = 0, hihg = 1 }", "Did you mean 'high'"),
        ("cp = { low = 1.5, high = 9 }", "low must be a whole number"),
        ("ch = [0, 1]", "could be a range or choices"),
        ("spectrum = { choices = ['ar', 'musik'] }", "Did you mean 'music'"),
        ("ch = { low = 0, high = 1, when = { ch = 1 } }", "go in a circle"),
        ("ch = { low = 0, high = 1 }\nCh = 1", "given twice"),
        ("ch = 1", "varies nothing"),
        ("algorithm = 'cpc'\nch = 1", "it is for cpc"),
        ("format = 2\nch = 1", "Upgrade ppg-tuner"),
        ("ch = {", "not valid TOML"),
        ("", "is empty"),
    ],
)
def test_a_bad_space_is_named(tmp_path, text, message):
    (tmp_path / "space.toml").write_text(text)
    with pytest.raises(TunerError, match=rf"space\.toml.*{message}"):
        load_space(CUMSPEC, tmp_path / "space.toml")


def test_format_1_constants_stay_readable(tmp_path):
    text = """
        format = 1
        algorithm = "cpc"
        [groups.run.params]
        mix = 0.25
        [groups.run.origin]
        study = "x"
    """
    (tmp_path / "c.toml").write_text(text)
    assert read_constants(tmp_path / "c.toml", "run") == Constants(
        "cpc", Profile({"mix": 0.25}), {"study": "x"}
    )
    with pytest.raises(TunerError, match=r"Choose one, as .*c\.toml:run"):
        read_constants(tmp_path / "c.toml")
