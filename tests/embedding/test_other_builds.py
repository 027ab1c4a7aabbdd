"""hmm.c in other projects: at their sensor's rate, with their flags, and under CMake."""

import shutil
import subprocess

import numpy as np
import pytest

import tuner
from experiments.watch import cortex_m4, sanitised
from tests.helpers import QUICK
from tuner.estimators.hmm.tracker import HMM
from tuner.simulation.simulator import simulate_session

pytestmark = pytest.mark.slow
CALLER = """
#include "hmm.h"
static hmm_tracker tracker;
int main(void) { return !hmm_init(&tracker, &hmm_embedded); }
"""
PROJECT = """
cmake_minimum_required(VERSION 3.13)
project(watch C)
add_subdirectory(pulse)
add_executable(firmware caller.c)
target_link_libraries(firmware PRIVATE hmm)
"""
TOOLCHAIN = """
set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_C_COMPILER arm-none-eabi-gcc)
set(CMAKE_C_FLAGS_INIT "-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16")
set(CMAKE_EXE_LINKER_FLAGS_INIT --specs=nosys.specs)
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
"""


@pytest.mark.parametrize("rate_hz", [10, 51.2])
def test_another_rate_is_read_as_in_python_and_a_gap_gives_no_reading(compiler, tmp_path, rate_hz):
    recording = simulate_session(duration_s=100, rate_hz=rate_hz, channels=1)[0]
    recording = recording.replace(ppg=recording.ppg + 1e5)
    tuner.embed("hmm", tmp_path, rate_hz=rate_hz)
    program = sanitised.build(tmp_path)
    samples = sanitised.device_samples(recording.signals, rate_hz=rate_hz).copy()
    python_bpm = tuner.estimate("hmm", recording)["bpm"]
    c_bpm = sanitised.run(program, HMM.defaults, samples)["bpm"]
    assert np.quantile(np.abs(c_bpm - python_bpm), 0.9) < 0.1

    time_s = np.arange(len(samples)) / rate_hz
    samples[(time_s > 20.1) & (time_s < 23.5), 0] = np.nan
    samples[time_s > 80, 0] = 1e5 + 0.1
    samples[::197] = np.nan
    c_bpm = sanitised.run(program, HMM.defaults, samples)["bpm"]
    assert np.flatnonzero(c_bpm == 0).tolist() == [*range(7, 12), *range(41, 47)]
    assert np.median(np.abs(c_bpm - python_bpm)[c_bpm > 0]) < 0.5


def test_the_description_scores_the_c_at_its_own_rate(compiler, cli, tmp_path):
    assert "at 100 Hz" in cli("embed", "hmm", "--rate", 100, "--out", "pulse").stdout
    recording = simulate_session(duration_s=60, rate_hz=100, channels=1)[0]
    c, python = (tuner.evaluate(each, recording, **QUICK) for each in ("pulse/hmm.toml", "hmm"))
    assert c.mae == pytest.approx(python.mae, rel=0.05)


def test_a_queue_of_another_length_in_the_caller_does_not_link(compiler, folder, tmp_path):
    (tmp_path / "caller.c").write_text(CALLER)
    subprocess.run(["cc", "-c", folder / "hmm.c"], cwd=tmp_path, check=True)

    def link(queue):
        words = ["cc", f"-DHMM_QUEUE={queue}", "-I", folder, "caller.c", "hmm.o", "-lm"]
        return subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)

    assert link("(1 << 5)").returncode == 0
    for queue in (16, 64):
        failed = link(queue)
        assert failed.returncode != 0
        assert f"hmm_init_with_HMM_QUEUE_{queue}" in failed.stderr
    # Other languages call it by its plain name.
    assert " T hmm_init\n" in subprocess.check_output(["nm", tmp_path / "hmm.o"], text=True)


def test_cmake_cross_compiles_the_library_and_passes_the_queue_on(tmp_path):
    if cortex_m4.missing_tools() or not (shutil.which("cmake") and shutil.which("make")):
        pytest.skip("needs cmake, make and the tools for a Cortex-M4F")
    tuner.embed("hmm", tmp_path / "pulse", rate_hz=50)
    texts = {"CMakeLists.txt": PROJECT, "toolchain.cmake": TOOLCHAIN, "caller.c": CALLER}
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    options = ["-DCMAKE_TOOLCHAIN_FILE=toolchain.cmake", "-DHMM_QUEUE=64"]
    subprocess.run(["cmake", "-S", ".", "-B", "build", *options], cwd=tmp_path, check=True)
    subprocess.run(["cmake", "--build", "build"], cwd=tmp_path, check=True)
    symbols = subprocess.check_output(["arm-none-eabi-nm", tmp_path / "build" / "firmware"])
    assert b"T hmm_init_with_HMM_QUEUE_64" in symbols


def test_a_projects_own_cmake_file_is_kept_and_the_rest_is_written(tmp_path, caplog):
    (tmp_path / "CMakeLists.txt").write_text(PROJECT)
    written = [path.name for path in tuner.embed("hmm", tmp_path).files]
    assert written == ["hmm.h", "hmm.c", "main.c", "glue.c", "hmm.toml"]
    assert (tmp_path / "CMakeLists.txt").read_text() == PROJECT
    assert "CMakeLists.txt is left as it is" in caplog.text
