"""Firmware that builds, but not as it should."""

import subprocess

import pytest

import tuner
from tests.firmware.making import RAMP, glue, load, one_file, shown, wrap_compiler
from tuner import TunerError
from tuner.model.signals import Signals

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("compiler")]

OUT_OF_BOUNDS = """#define LENGTH 4
static int history[4], other[4]; void i2c(void), (*const unused[])(void) = {i2c};
__attribute__((noinline)) int at(const int *values, int n) { return values[n]; }
""" + glue("other[0] = ppg[0];\nreturn 70 + at(history, LENGTH - 1);")


@pytest.fixture
def sanitizers(tmp_path):
    words = ["cc", "-fsanitize=address,undefined", "-x", "c", "-", "-o", tmp_path / "a"]
    if subprocess.run(words, input=b"int main(void) {}").returncode:
        pytest.skip("needs the compiler's sanitisers")


@pytest.mark.parametrize(("source", "linkage"), [("a.c", ""), ("a.cpp", 'extern "C"')])
def test_a_step_of_another_type_does_not_build(folder, source, linkage):
    right = glue("return 70;", linkage)
    for old, new in (("float tuner", "int tuner"), ("float *ppg", "int *ppg")):
        algorithm = load(folder, f'sources = ["{source}"]', {source: right.replace(old, new)})
        with pytest.raises(TunerError, match="tuner_step has the wrong type"):
            shown(algorithm)
    harmless = right.replace("const ", "").replace("*acc", "acc[3]")
    assert shown(load(folder, f'sources = ["{source}"]', {source: harmless})) == [70] * 3


def test_silence_shows_the_input_as_it_arrives(folder, caplog):
    source = glue("return ppg[0] < 65536 ? 70 : 0;")
    algorithm = one_file(folder, source, top="input = { ppg_mean = 2e6, ppg_sd = 1 }")
    with pytest.raises(TunerError, match=r"never gives a reading.*PPG from 1,999,99.*\[input\]"):
        tuner.check_algorithm(algorithm)
    tuner.check_algorithm(as_recorded := one_file(folder, source))
    assert "does not read the same at counts of two million" in caplog.text
    explained = as_recorded.explain_silence(Signals(RAMP.ppg + 2e6, None, 10.0))
    assert "from 2,000,001 to 2,000,121 and no acceleration, at 10 Hz" in explained


def test_the_sanitisers_name_the_line(folder, sanitizers, caplog):
    algorithm = one_file(folder, OUT_OF_BOUNDS, "LENGTH = {}")
    assert algorithm.sanitize({"LENGTH": 4}, RAMP) == []
    assert algorithm.sanitize({"LENGTH": 5}, RAMP) == ["pulse.c:3: global-buffer-overflow"]
    tuner.check_algorithm(one_file(folder, glue("return 70 + ((char)ppg[0] > 0);")))
    assert "pulse.c:2: " in caplog.text
    assert "outside the range of representable values of type 'char'" in caplog.text


def test_they_see_into_an_object_through_the_library(folder, sanitizers):
    source = "#include <array>\nstruct { std::array<int, 2> a; int b[9]; } s;\n"
    source += glue("return 70 + s.a[int(ppg[0]) % 3];", 'extern "C"')
    [finding] = load(folder, 'sources = ["s/a.cpp"]', {"s/a.cpp": source}).sanitize({}, RAMP)
    assert finding.startswith("s/a.cpp:4: ")


def test_without_sanitisers_nothing_is_found(folder, monkeypatch):
    wrap_compiler(folder, monkeypatch, 'case "$*" in *=undefined*) echo error >&2; exit 1;; esac')
    assert one_file(folder, OUT_OF_BOUNDS, "LENGTH = {}").sanitize({"LENGTH": 5}, RAMP) == []
