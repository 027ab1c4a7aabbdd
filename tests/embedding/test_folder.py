"""What else the folder holds: a program for stdin, and a description that scores the C."""

import io
import re
import subprocess

import numpy as np
import pytest

import tuner
from experiments.watch.sanitised import SANITISERS, device_samples, run
from tests.helpers import QUICK, ROOT
from tuner.estimators.hmm.tracker import HMM
from tuner.estimators.registry import get_algorithm

STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-Wshadow", "-Wconversion"]


@pytest.fixture(scope="module")
def pulse(compiler, folder):
    words = ["cc", "-std=c99", *STRICT, SANITISERS, "hmm.c", "main.c", "-lm", "-o", "pulse"]
    subprocess.run(words, cwd=folder, check=True)
    return folder / "pulse"


@pytest.fixture(scope="module")
def firmware(compiler, folder, build_cache):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(build_cache))
        return get_algorithm(folder / "hmm.toml")


@pytest.fixture(scope="module")
def samples(runner):
    return device_samples(runner.signals)[2000:2400].round(3)


def as_lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows.tolist())


def start(pulse):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([pulse], env={"ASAN_OPTIONS": "detect_leaks=0"}, **pipes)


def piped(pulse, text, encoding="utf-8", status=0):
    with start(pulse) as process:
        out, err = process.communicate(text.encode(encoding))
    assert process.returncode == status
    return out.decode(), err.decode()


@pytest.mark.slow
def test_it_is_clean_as_cpp_and_needs_only_math_and_string(compiler, folder):
    sources = ["hmm.c", "main.c", "glue.c"]
    words = ["c++", "-x", "c++", "-std=c++20", *STRICT, "-fsyntax-only", *sources]
    subprocess.run(words, cwd=folder, check=True)
    text = (folder / "hmm.h").read_text() + (folder / "hmm.c").read_text()
    assert set(re.findall(r"#include (\S+)", text)) == {'"hmm.h"', "<math.h>", "<string.h>"}


def test_the_pages_loop_compiles(compiler, folder, tmp_path):
    page = (ROOT / "docs" / "on-a-watch.md").read_text("utf-8")
    (tmp_path / "loop.c").write_text(re.findall(r"```c\n(.*?)```", page, re.DOTALL)[0])
    words = ["cc", *STRICT, "-fsyntax-only", "-I", folder, tmp_path / "loop.c"]
    assert subprocess.run(words).returncode == 0


@pytest.mark.slow
def test_main_prints_the_trackers_readings(pulse, program, samples):
    table = np.genfromtxt(
        io.StringIO(piped(pulse, as_lines(samples))[0]), delimiter=",", names=True
    )
    assert table["end_s"].tolist() == [8, 10, 12, 14, 16]
    for name, column in run(program, HMM.defaults, samples).items():
        np.testing.assert_allclose(table[name], column, atol=0.02)


def test_main_prints_a_reading_before_its_input_ends(pulse, samples):
    with start(pulse) as process:
        process.stdin.write(as_lines(samples[:200]).encode())
        process.stdin.flush()
        assert process.stdout.readline().startswith(b"start_s,end_s,bpm")
        assert process.stdout.readline().startswith(b"0,8,")


@pytest.mark.slow
def test_main_reads_lines_as_people_and_devices_write_them(pulse, samples):
    plain = as_lines(samples)
    timed = as_lines(np.column_stack([np.arange(len(samples)) / 25, samples]))
    forms = [
        *(as_lines(samples, separator) for separator in (" ", "\t", ";", ", ", ",\t")),
        as_lines(samples, ";").replace(".", ","),
        plain.replace("\n", ",\r\n"),
        re.sub(r"[^,\n]+", r'"\g<0>"', plain),
        "ppg,x,y,z\n" + plain.replace("\n", "\n\ninfo: battery 80%\n", 3).rstrip(),
        "Time,ppg,x,y,z\n" + timed,
        "\ufeff" + plain,
        plain.replace("\n", "\r"),
        "My run,,,\n,,,\n" + plain,
    ]
    expected = piped(pulse, plain)
    assert [form[:40] for form in forms if piped(pulse, form) != expected] == []
    assert piped(pulse, plain, "utf-16") == expected


def test_main_takes_a_garbled_line_for_a_missing_sample(pulse, samples):
    lines = as_lines(samples).splitlines()
    holes, damage = ["nan,nan,nan,nan", ",,,", "nan,,,"], ["17", "1,2,3,4,5,6", "#1,2,3,4"]
    clean, damaged = (
        piped(pulse, "\n".join(lines[:90] + middle + lines[93:])) for middle in (holes, damage)
    )
    assert clean == (damaged[0], "")
    assert "Lines such as '17' count as missing" in damaged[1]


def test_main_warns_of_a_header_in_another_order(pulse, samples):
    assert "The PPG must be first" in piped(pulse, "acc_x,acc_y,acc_z,ppg\n" + as_lines(samples))[1]


def test_main_fails_where_no_line_is_a_sample(pulse):
    assert "No line was a sample" in piped(pulse, "0.04,1,2,3,4\n" * 300, status=2)[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate_hz", "channels", "level", "per_g"),
    [(25, 1, 0, 1), (54.75, 3, 4e6, 1000), (128, 2, 0, 9.80665), (20, 1, 0, 4096), (50, 1, 0, 0)],
)
def test_the_description_scores_any_devices_first_channel(
    firmware, rate_hz, channels, level, per_g
):
    [recording] = tuner.simulate(1, duration_s=60, rate_hz=rate_hz, channels=channels)
    recording = recording.replace(
        ppg=recording.ppg + level, acc=per_g * recording.acc if per_g else None
    )
    python = tuner.evaluate("hmm", recording.replace(ppg=recording.ppg[:1]), **QUICK)
    assert tuner.evaluate(firmware, recording, **QUICK).mae == pytest.approx(python.mae, rel=0.05)


def test_the_unit_of_acceleration_is_found_after_a_dead_start(firmware, runner):
    is_on = np.arange(runner.ppg.shape[1]) >= 449
    in_g, in_mg = (
        runner.replace(ppg=runner.ppg[:1] * is_on, acc=per_g * runner.acc * is_on)
        for per_g in (1, 1000)
    )
    difference = tuner.estimate(firmware, in_mg)["bpm"] - tuner.estimate("hmm", in_g)["bpm"]
    assert np.nanmedian(np.abs(difference)) < 0.2


def test_the_description_offers_the_constants_for_tuning(firmware):
    assert len(firmware.defaults) > 10
    assert firmware.defaults.items() <= HMM.defaults.items()
    assert b"+#define HMM_LEAK 0.5f" in firmware.patch({"leak": 0.5})
