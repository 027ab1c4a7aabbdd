import numpy as np
import pytest

from tests.reading import forms
from tuner import Recording, load, simulate
from tuner.reading.building.pulse import pulse_warnings

NOISE = np.random.default_rng(0).normal(size=2050)


@pytest.mark.parametrize("channel", [NOISE - 600, NOISE.cumsum(), NOISE.cumsum() + 3 * NOISE[::-1]])
def test_a_channel_with_no_pulse_is_named(channel, recording, tmp_path):
    forms.save(forms.frame(recording).assign(ppg2=channel), tmp_path)
    (warning,) = load(tmp_path)[0].warnings
    assert "'ppg2' shows no pulse" in warning


@pytest.mark.parametrize(("rate_hz", "bpm"), [(100, 300), (8, 22)])
def test_a_rate_that_makes_the_pulse_impossible(rate_hz, bpm, tmp_path):
    np.savetxt(tmp_path / "a.txt", np.sin(2 * np.pi * 1.25 * np.arange(2050) / 25) + NOISE / 50)
    assert load(tmp_path, rate_hz=25)[0].warnings == ()
    (warning,) = load(tmp_path, rate_hz=rate_hz)[0].warnings
    assert f"about {bpm} times a minute" in warning


def test_a_noisy_bpm_series(recording):
    series = forms.bpm_at(recording, forms.seconds(recording) // 1) + NOISE
    assert "not raw PPG" in pulse_warnings(Recording(series, rate_hz=50))[0]


def test_simulated_pulses_raise_no_alarm():
    recordings = simulate(20, duration_s=40, rate_hz=25)
    assert [w for r in recordings for w in pulse_warnings(r, is_rate_given=True)] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", ["spc2015", "wrist-exercise", "galaxy-parts/P03", "empatica-e4"])
def test_real_pulses_raise_no_alarm(name, real_data):
    assert [w for r in load(real_data / name) for w in pulse_warnings(r)] == []


@pytest.mark.parametrize("sizes", [(1, 1.5, 0.6), (1, 0.6, 1.4), (1, 0, 1.5)])
@pytest.mark.parametrize("bpm", [120, 145, 160])
def test_strong_overtones_are_no_wrong_rate(sizes, bpm):
    phase = 2 * np.pi * bpm / 60 * np.arange(2050) / 50
    wave = sum(size * np.sin(n * phase + n) for n, size in enumerate(sizes, 1)) + NOISE / 5
    assert pulse_warnings(Recording(wave, rate_hz=50)) == []
    assert "not a plausible heart rate" in pulse_warnings(Recording(wave, rate_hz=125))[0]
