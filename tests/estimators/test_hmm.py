import numpy as np
import pytest

import tuner
from tuner.algorithms.pipeline import Pipeline
from tuner.estimators.hmm.model import evidence
from tuner.estimators.hmm.period import PERIODS
from tuner.estimators.hmm.tracker import HMM
from tuner.estimators.hmm.window_spectra import RATES_BPM, Spectra
from tuner.fitting.spaces import load_space
from tuner.model.recording import Recording
from tuner.simulation.simulator import simulate_session

RATE_HZ = 50


def estimate(recording, delayed=False, **constants):
    return Pipeline(HMM, HMM.resolve(constants), delayed=delayed).columns(recording.signals)


def errors(recording, **options):
    return np.abs(estimate(recording, **options)["bpm"] - recording.reference_bpm)


def pulse(bpm, duration_s=60, harmonic=0.4, rate_hz=RATE_HZ):
    n_samples = duration_s * rate_hz
    phase = 2 * np.pi * np.cumsum(np.broadcast_to(bpm, n_samples)) / 60 / rate_hz
    noise = np.random.default_rng(0).standard_normal(n_samples)
    return np.sin(phase) + harmonic * np.sin(2 * phase + 1) + 0.1 * noise


def at_rest(ppg, rate_hz=RATE_HZ):
    acc = np.array([[0.0], [0.6], [0.8]]) * np.ones(np.shape(ppg)[-1])
    return Recording(ppg, acc, rate_hz=rate_hz)


@pytest.fixture(scope="module")
def runner():
    return simulate_session(1, duration_s=240, rate_hz=RATE_HZ, channels=3)[0]


@pytest.mark.parametrize("harmonic", [0, 0.4, 1, 1.5])
@pytest.mark.parametrize("bpm", [40, 47.3, 72.5, 111.2, 160.7, 220])
def test_finds_a_steady_pulse_and_neither_its_half_nor_its_double(bpm, harmonic):
    found = estimate(at_rest(pulse(bpm, harmonic=harmonic)))["bpm"]
    np.testing.assert_allclose(found[5:], bpm, atol=1)


def humps(bpm, delay, height, duration_s=60):
    """Each beat has a second hump, `delay` of a beat later. The rate sways by 3%."""
    time_s = np.arange(duration_s * RATE_HZ) / RATE_HZ
    beats = np.cumsum(bpm * (1 + 0.03 * np.sin(1.5 * time_s))) / 60 / RATE_HZ
    first, second = (np.exp(-0.5 * (((beats - at) % 1 - 0.5) / 0.05) ** 2) for at in (0, delay))
    return first + height * second + 0.03 * np.random.default_rng(0).standard_normal(time_s.size)


@pytest.mark.parametrize(("bpm", "delay"), [(40, 0.33), (40, 0.42), (48, 0.33), (48, 0.42)])
def test_a_second_hump_is_no_beat_of_its_own(bpm, delay):
    recording = at_rest(humps(bpm, delay, 0.7))
    np.testing.assert_allclose(estimate(recording)["bpm"][5:], bpm, atol=2)
    assert np.median(estimate(recording, overtone_weight=0)["bpm"]) > 1.9 * bpm


@pytest.mark.parametrize("breaths_per_min", [37.5, 50])
def test_heavy_breathing_in_step_with_a_fast_pulse_is_no_slow_pulse(breaths_per_min):
    breathing = 1.5 * pulse(breaths_per_min, harmonic=0.2)
    np.testing.assert_allclose(estimate(at_rest(pulse(150) + breathing))["bpm"][5:], 150, atol=2)


def test_real_finger_waves_that_are_sharpened_and_slowed_keep_their_rate(real_data):
    for recording in tuner.load(real_data / "capnobase"):
        part = recording.cut(0, 20)
        speed = 42 / np.nanmedian(part.reference_bpm)
        slowed = Recording(np.diff(part.ppg), rate_hz=speed * part.rate_hz)
        assert np.median(estimate(slowed)["bpm"]) == pytest.approx(42, abs=2), recording.name


@pytest.mark.parametrize("rate_hz", [20, 64, 1000])
def test_any_sampling_rate(rate_hz):
    found = estimate(at_rest(pulse(83, 30, rate_hz=rate_hz), rate_hz))["bpm"]
    np.testing.assert_allclose(found, 83, atol=1)


def test_follows_a_runner_and_needs_the_cancelling_to_do_so(runner):
    assert errors(runner).mean() < 1
    assert errors(runner, lags=0).mean() > 2 * errors(runner).mean()


def test_starts_in_the_middle_of_exercise(runner):
    assert errors(runner.cut(50, 100))[5:].max() < 5


def test_recovers_after_a_jump_and_no_later_when_delayed():
    bpm = np.repeat([70.0, 165.0], 60 * RATE_HZ)
    recording = at_rest(pulse(bpm, 120))
    lost = [
        (np.abs(estimate(recording, delayed)["bpm"][30:] - 165) > 2).sum()
        for delayed in (False, True)
    ]
    assert lost[1] <= lost[0] <= 3


@pytest.mark.parametrize("stop", [1, 33, 70])
def test_cutting_a_recording_short_changes_no_earlier_value(runner, stop):
    whole = estimate(runner)
    for name, column in estimate(runner.cut(0, stop)).items():
        np.testing.assert_allclose(column, whole[name][:stop], atol=1e-3)


def test_gain_offset_sign_and_unit_do_not_matter(runner):
    gains = np.array([[1e-9], [-1.0], [1e7]])
    other = runner.replace(ppg=gains * (runner.ppg + 1e5), acc=981 * runner.acc)
    np.testing.assert_allclose(estimate(other)["bpm"], estimate(runner)["bpm"], atol=0.05)


def test_acceleration_without_gravity_is_taken_in_g(runner):
    linear = runner.replace(acc=runner.acc - runner.acc[:, :100].mean(axis=1, keepdims=True))
    motion_g = [
        Pipeline(HMM, HMM.defaults).stage_output("spectra", each.signals).motion_g
        for each in (linear, runner)
    ]
    np.testing.assert_allclose(*motion_g, rtol=0.05)


def test_dead_and_noisy_channels_do_not_spoil_a_good_one():
    good = pulse(95)
    noise = 1e3 * np.random.default_rng(1).standard_normal(good.size)
    found = estimate(at_rest([np.full(good.size, 7.0), noise, good]))["bpm"]
    np.testing.assert_allclose(found, 95, atol=1)


def test_a_clipped_stretch_is_marked_and_the_track_resumes(runner):
    ppg = runner.ppg.copy()
    ppg[:, 100 * RATE_HZ : 130 * RATE_HZ] = 1e5
    clipped = runner.replace(ppg=ppg)
    for column in estimate(clipped).values():
        np.testing.assert_array_equal(np.isfinite(column), clipped.signals.usable)
    assert errors(clipped)[75:].mean() < 1.5


def test_the_interval_widens_and_confidence_falls_without_a_pulse():
    ppg = pulse(75, 180)
    ppg[60 * RATE_HZ :] = np.random.default_rng(2).standard_normal(120 * RATE_HZ)
    columns = estimate(at_rest(ppg))
    assert np.all((columns["low_bpm"] < columns["bpm"]) & (columns["bpm"] < columns["high_bpm"]))
    width, confidence = columns["high_bpm"] - columns["low_bpm"], columns["confidence"]
    assert width[45:].mean() > 3 * width[5:25].mean()
    assert confidence[45:].mean() < 0.7 < 0.9 < confidence[5:25].min() <= confidence.max() <= 1


@pytest.mark.slow
@pytest.mark.parametrize("delayed", [False, True])
def test_any_valid_constants_give_finite_values_in_range(runner, delayed):
    rng, short = np.random.default_rng(3), runner.cut(15, 55)
    for _ in range(30):
        ends = {name: rng.choice([p.low, p.high]) for name, p in HMM.parameters.items()}
        ends |= {"min_bpm": 200.2, "max_bpm": 200.4} if rng.random() < 0.5 else {}
        ends |= {"min_bpm": 40, "max_bpm": 220} if ends["min_bpm"] >= ends["max_bpm"] else {}
        columns = estimate(short, delayed, **ends)
        assert np.isfinite(list(columns.values())).all(), ends
        assert ends["min_bpm"] <= columns["low_bpm"].min() <= columns["high_bpm"].max()
        assert columns["high_bpm"].max() <= ends["max_bpm"]


def test_the_evidence_follows_its_equations():
    residual, floor, artefact = np.random.default_rng(4).lognormal(size=(3, 5, 2, RATES_BPM.size))
    motion_g = np.full(5, 0.04, np.float32)
    powers = (x.astype(np.float32) for x in (residual, floor, artefact))
    spectra = Spectra(*powers, motion_g, None, np.zeros((5, PERIODS.size), np.float32), None)
    found = evidence(
        spectra, leak=0.2, masked_evidence=3, base_evidence=0.7, harmonic_weight=0.6,
        harmonic_limit=1, still_limit=5, peak_doubt=5, overtone_weight=20,
    )  # fmt: skip
    noise = floor + 0.2 * artefact
    first = 0.7 + ((residual + 3 * 0.2 * artefact) / noise)[:, 0]
    second = ((residual + 0.2 * artefact) / noise)[:, 1]
    limit = 4 + 2 * first * floor[:, 0] / floor[:, 1]
    contrast = first * (1 + 0.6 / (1 / second + 1 / limit)) ** 2
    power = residual[:, 0] + 0.6 * np.minimum(residual[:, 1], 2 * residual[:, 0])
    dominance = 1 + power / (16 + 5 * noise[:, 0])
    np.testing.assert_allclose(np.exp(found), [contrast, dominance], rtol=1e-4)


def noise(slope, duration_s, seed=5):
    white = np.fft.rfft(np.random.default_rng(seed).standard_normal(duration_s * RATE_HZ))
    coloured = np.fft.irfft(white / np.arange(1, white.size + 1) ** slope)
    return coloured / coloured.std()


@pytest.mark.parametrize("delayed", [False, True])
@pytest.mark.parametrize("slope", [0, 0.5, 1, 2], ids=["white", "pink", "brown", "drifting"])
def test_noise_has_a_rate_but_no_pulse_and_little_confidence(runner, slope, delayed):
    ppg = noise(slope, 240)
    for recording in (at_rest(ppg), runner.replace(ppg=ppg)):
        columns = estimate(recording, delayed)
        assert columns["has_pulse"].mean() < 0.05
        assert columns["confidence"].mean() < 0.25
        assert np.isfinite(columns["bpm"]).all()


@pytest.mark.parametrize("bpm", [38, 50, 120, 220])
def test_a_pulse_is_one_from_the_first_window(bpm):
    assert estimate(at_rest(pulse(bpm, 30)))["has_pulse"].all()


def test_has_pulse_follows_a_watch_that_is_taken_off_and_put_on_whatever_the_tuning():
    ppg = pulse(75, 240)
    ppg[60 * RATE_HZ : 180 * RATE_HZ] = noise(0, 120)
    has_pulse = estimate(at_rest(ppg))["has_pulse"]
    assert has_pulse[:27].all()
    assert not has_pulse[50:86].any()
    assert has_pulse[95:].all()
    tuned = estimate(at_rest(ppg), evidence_weight=2, step_bpm=12, base_evidence=0.01)
    np.testing.assert_array_equal(tuned["has_pulse"], has_pulse)


def test_counting_beats_gives_the_mean_of_a_rate_that_sways():
    bpm = 70 + 10 * np.sin(2 * np.pi * np.arange(120 * RATE_HZ) / (11 * RATE_HZ))
    means = np.lib.stride_tricks.sliding_window_view(bpm, 8 * RATE_HZ)[:: 2 * RATE_HZ].mean(axis=1)
    recording = at_rest(pulse(bpm, 120)).replace(reference_bpm=means)
    assert errors(recording).mean() < 0.7 * errors(recording, beat_weight=0).mean()


@pytest.mark.parametrize("bpm", [48, 150])
def test_a_rate_seen_clearly_is_not_given_up_to_the_prior(bpm):
    ppg = pulse(bpm, 100)
    ppg[40 * RATE_HZ :] = 0
    # A flat window holds no evidence, so only the prior moves the belief.
    learnt, fixed = (
        abs(Pipeline(HMM, HMM.resolve(change)).raw_bpm(at_rest(ppg).signals)[-1] - bpm)
        for change in ({}, {"learning": 0})
    )
    assert learnt < 0.7 * fixed


def test_the_exercise_preset_gives_the_first_releases_estimates(runner):
    released = [83.73, 83.76, 99.21, 122.61, 144.03, 132.07, 147.08, 140.01]
    found = estimate(runner, **HMM.presets["exercise"])["bpm"]
    np.testing.assert_allclose(found[::15], released, atol=0.05)


def test_the_first_releases_constants_work_with_the_later_parts_on(runner):
    preset = list(HMM.presets["exercise"].items())
    released = dict(preset[: list(dict(preset)).index("peak_weight")])
    assert len(released) == 23
    assert errors(runner, **released).mean() < 1


def test_the_quick_space_is_cheap_and_every_tuned_constant_has_a_neutral_value():
    cheap, full = ({d.name for d in load_space(HMM, name).free} for name in ("quick", "full"))
    assert not any(HMM.parameters[name].costly for name in cheap)
    assert cheap < full == {*HMM.neutral, "trust"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "most_bpm"), [("spc2015", 1.3), ("wrist-exercise", 11), ("galaxy", 1.8)]
)
def test_in_sample_error_of_the_defaults(real_data, name, most_bpm):
    assert np.mean([np.nanmean(errors(each)) for each in tuner.load(real_data / name)]) < most_bpm
