import json
import re
import shutil
import tomllib

import pytest

import tuner
from tests.firmware.making import glue, shown, write
from tests.helpers import ROOT
from tuner.estimators.registry import get_algorithm
from tuner.fitting.spaces import load_space

pytestmark = pytest.mark.usefixtures("compiler")

FILES = {
    "in c/beat.h": """#if ARDUINO >= 100
#include <vendor/board.h>
#define MIN_HR 40
#else
#define MIN_HR 30
#endif
#define SAMPLE_RATE 25
#define CONTROL 0x1F
#define UNUSED 9
int beat(uint16_t x);
""",
    "src/beat.c": b"""#include "beat.h" /* caf\xe9 "12" */
static const uint8_t taps[5] = {3, 9, 200, 9, 3};
static uint8_t limit = 200;
int beat(uint16_t x) {
    float level = 0;
    for (int i = 0; i < 5; i++) level += 0.9f * taps[i];
    if (x + 1 > 20 && level < limit) return 60 * SAMPLE_RATE / (x & CONTROL);
    if (x < 12) x = 12;
    return MIN_HR;
}
""",
}


@pytest.mark.slow
def test_from_sources_without_their_vendors_headers_to_a_build(folder, cli, monkeypatch):
    write(folder, FILES)
    monkeypatch.chdir(folder)
    words = ["scan", "src/beat.c", "--flag", "-Iin c", "--flag", "-DARDUINO=100"]
    listed = cli(*words, "--json")
    assert "Not found: vendor/board.h" in listed.stderr
    numbers = {each["name"]: each for each in json.loads(listed.stdout)["numbers"]}
    searched = {name: (n["line"], n["value"]) for name, n in numbers.items() if not n["doubt"]}
    assert searched == {
        "MIN_HR": (3, 40),
        "limit": (3, 200),
        "taps_6": (6, 0.9),
        "x_7": (7, 20),
        "x_8": (8, 12),
    }
    assert numbers["x_8"]["entry"]["number"] == [1, 2]
    assert numbers["limit"]["entry"] == {"low": 100, "high": 255}
    assert numbers["MIN_HR"]["entry"]["bounds_rate"] == "below"
    assert numbers["SAMPLE_RATE"]["doubt"] == "the sampling rate"
    assert sorted(file.name for file in folder.iterdir()) == ["in c", "src"]

    assert re.search(r"beat.c:7 +x_7 +20 +10 to 40", cli(*words, "--out", "my/watch.toml").stdout)
    toml = folder / "my/watch.toml"
    assert len(load_space(get_algorithm(toml)).free) == 5
    assert "never gives a reading" in cli("check", toml, status=2).stderr
    filled = (folder / "my/watch_glue.c").read_text().replace("return 0;", "return beat(15);")
    every_entry = re.sub(r"(?m)^# (?=\w+ = \{)", "", toml.read_text())
    write(folder, {"my/watch_glue.c": filled, "my/watch.toml": every_entry})
    algorithm = get_algorithm(toml)
    assert algorithm.defaults == {name: each["value"] for name, each in numbers.items()}
    assert len(load_space(algorithm).free) == len(numbers)
    assert shown(algorithm, MIN_HR=55) == [55] * 3


def test_a_number_that_a_comment_warns_of_is_left_out_with_that_comment(folder):
    source = """#define SECONDS 4 // WARNING: if you change this, you MUST recalcuate the sum below!
/* Keep in sync
   with the table. */
#define TAPS 12
#define MEAN 49
#define GATE 30 // The change from one beat to the next.
const float sum = 833.0f; // Must be recomputed from MEAN.
int f(int x) { return x * SECONDS * TAPS * MEAN * GATE * sum; }
"""
    write(folder, {"a.c": source})
    doubts = {each.name: each.doubt for each in tuner.scan(folder / "a.c", out=folder / "a.toml")}
    assert doubts["TAPS"] == 'a comment warns: "Keep in sync with the table."'
    assert doubts["MEAN"] == doubts["sum"] == 'a comment warns: "Must be recomputed from MEAN."'
    assert "you MUST recalcuate" in doubts["SECONDS"]
    assert list(tomllib.loads((folder / "a.toml").read_text())["parameters"]) == ["GATE"]


def test_a_coefficient_in_a_variable_that_is_set_again_is_offered(folder):
    source = "void f(float *x) {\nfloat alpha = 0.816f;\n*x *= alpha;\nalpha = 0.3f; *x *= alpha; }"
    write(folder, {"a.c": source})
    assert [each.value for each in tuner.scan(folder / "a.c") if not each.doubt] == [0.816, 0.3]


def test_the_oximeters_description_is_what_scan_writes(folder):
    examples = ROOT / "examples" / "firmware"
    shutil.copytree(examples / "oximeter", folder / "oximeter")
    tuner.scan(folder / "oximeter", out=folder / "oximeter.toml")
    assert (folder / "oximeter.toml").read_text() == (examples / "oximeter.toml").read_text()


def test_no_file_is_overwritten(folder):
    files = {"a.c": "int f(int x) { return x > 30; }", "a_glue.c": "mine", "b.toml": "mine"}
    write(folder, files)
    with pytest.raises(tuner.TunerError, match=r"b\.toml is there already"):
        tuner.scan(folder / "a.c", out=folder / "b.toml")
    tuner.scan(folder / "a.c", out=folder / "a.toml")
    assert {name: (folder / name).read_text() for name in files} == files


def test_glue_among_the_sources_is_used(folder):
    write(folder, {"a.c": "#error no board\n" + glue("return 70;")})
    [number] = tuner.scan([folder], out=folder / "a.toml")
    assert number.doubt == "in the glue"
    assert tomllib.loads((folder / "a.toml").read_text())["sources"] == ["a.c"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["gone.c"], "There is no file"),
        (["notes.txt"], "not a C or C++ file"),
        (["a.c", "--out", "a.c"], "ends in .toml"),
        (
            ["a.c", "--flag", "-mcpu=cortex-m4", "--flag", "-mthumb"],
            "Leave out flags for the device's",
        ),
    ],
)
def test_mistakes(cli, tmp_path, words, message):
    write(tmp_path, {"a.c": "int x = 3;", "notes.txt": ""})
    assert message in cli("scan", *words, status=2).stderr


def test_the_third_example_is_what_scan_writes(monkeypatch):
    monkeypatch.chdir(ROOT / "examples" / "firmware")
    scanned = {n.name: n.entry for n in tuner.scan("ring/PulseMeter.cpp", flags=["-std=c++17"])}
    entries = tomllib.loads((ROOT / "examples/firmware/ring.toml").read_text())["parameters"]
    assert entries == {name: scanned[name] for name in entries}
