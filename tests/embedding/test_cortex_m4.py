"""The build for a Cortex-M4F, emulated: what it reads, and what it costs."""

import numpy as np
import pytest

import tuner
from experiments.watch import cortex_m4, sanitised
from tuner.embedding import memory
from tuner.estimators.hmm.tracker import HMM

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def tools():
    if missing := cortex_m4.missing_tools():
        pytest.skip(f"needs {', '.join(missing)}")


def emulated(folder, samples, flags=(), **options):
    embedded = tuner.embed("hmm", folder, set={"trust": 0.7}, **options)
    run = cortex_m4.emulate(folder, samples, ["-std=gnu99", *flags])
    assert run.tracker_bytes == memory.tracker_bytes(
        embedded.params["lags"], embedded.channels, embedded.rate_hz
    )
    assert run.ram_bytes <= embedded.ram_bytes < run.ram_bytes + 200
    assert run.global_bytes == 0
    resamples = embedded.rate_hz != 25
    assert run.code_bytes < (17_500 if resamples else 16_000)
    assert run.add_instructions < (15_000 if resamples else 100)
    assert max(run.instructions, run.first_instructions) < 2.5e6
    return run


def test_the_defaults_read_as_on_this_computer_within_their_budget(tmp_path, program, runner):
    samples = sanitised.device_samples(runner.signals)[:2500]
    samples[1000:1100] = np.nan
    run = emulated(tmp_path, samples)
    for name, column in sanitised.run(program, HMM.resolve({"trust": 0.7}), samples).items():
        np.testing.assert_allclose(run.readings[name], column, atol=0.25 if "bpm" in name else 0.01)
    assert run.ram_bytes < 24_000
    assert run.instructions > 0.5e6


def test_small_keeps_its_budget(tmp_path, runner):
    run = emulated(tmp_path, sanitised.device_samples(runner.signals)[:500], params="small")
    assert run.ram_bytes < 10_000
    assert run.instructions < 1e6


def test_a_build_without_the_compilers_builtins_keeps_the_budget(tmp_path, runner):
    samples = sanitised.device_samples(runner.signals)[:300]
    run = emulated(tmp_path, samples, ["-Os", "-fno-builtin", "-ffreestanding"], params="small")
    assert run.ram_bytes < 10_000
    assert run.instructions < 1.5e6


def test_the_fastest_sensor_keeps_the_budget(tmp_path, runner):
    samples = sanitised.device_samples(runner.cut(0, 3).signals, rate_hz=400)
    run = emulated(tmp_path, samples, rate_hz=400)
    assert run.ram_bytes < 24_000
    assert run.readings["bpm"] == pytest.approx(runner.reference_bpm[:3], abs=3)


def test_the_ram_is_known_for_other_sizes(tmp_path, runner):
    samples = sanitised.device_samples(runner.signals, 2)[:300]
    run = emulated(tmp_path, samples[:, [0, 1, 0, 2, 3, 4]], params={"lags": 0}, channels=3)
    assert run.readings["bpm"] == pytest.approx(runner.reference_bpm[:3], abs=3)
