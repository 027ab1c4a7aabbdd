import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

import tuner
from tests.helpers import EXAMPLE
from tuner.estimators.registry import BUILT_IN_NAMES
from tuner.simulation.simulator import simulate_session

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", [*BUILT_IN_NAMES, EXAMPLE])
def test_keeps_the_contract(name):
    assert tuner.check_algorithm(name) is None


@pytest.mark.parametrize(
    "params",
    [
        {"spectrum": "periodogram"},
        {"spectrum": "arma"},
        {"spectrum": "music"},
        {"imat_iterations": 6},
        {"memoryless": True},
    ],
    ids=str,
)
def test_cumspec_variants_keep_it(params):
    assert (
        tuner.check_algorithm(
            "cumspec", {"working_rate_hz": 25, "ar_order": 40, "fft_size": 2048} | params
        )
        is None
    )


def test_the_check_catches_look_ahead_and_scale():
    @tuner.algorithm()
    def peeks(signals):
        return np.full(signals.n_windows, signals.ppg.std())

    with pytest.raises(tuner.TunerError, match=r"no sample after a window's end.*ignore gain"):
        tuner.check_algorithm(peeks)


@pytest.mark.parametrize(
    ("part", "figure"),
    [
        ("the gain", lambda ppg, acc: np.log(ppg.std())),
        ("the offset", lambda ppg, acc: np.log(abs(ppg.mean()) / ppg.std())),
        ("the sign", lambda ppg, acc: ppg[1] > ppg[0]),
        ("the unit of acceleration", lambda ppg, acc: np.abs(acc).max()),
    ],
)
def test_the_check_says_what_is_not_ignored(part, figure):
    @tuner.algorithm()
    def fussy(signals):
        return np.full(signals.n_windows, 80.0 + figure(signals.ppg[0, :50], signals.acc[:, :50]))

    with pytest.raises(tuner.TunerError, match=rf"its estimates change with {part}\)"):
        tuner.check_algorithm(fussy)


@pytest.mark.parametrize("name", BUILT_IN_NAMES)
def test_a_gap_is_marked_and_the_rest_is_finite(name):
    recording = simulate_session(duration_s=60, rate_hz=50)[0]
    ppg = recording.ppg.copy()
    ppg[:, 1000:1500] = np.nan
    for delayed in (False, True):
        columns = tuner.estimate(name, recording.replace(ppg=ppg), delayed=delayed)
        in_gap = (columns["end_s"] > 20) & (columns["start_s"] < 30)
        np.testing.assert_array_equal(np.isnan(columns["bpm"]), in_gap)


@pytest.mark.parametrize("name", BUILT_IN_NAMES)
def test_one_window_and_an_all_flat_signal(name):
    recording = simulate_session(duration_s=8, rate_hz=50)[0]
    assert np.isfinite(tuner.estimate(name, recording, delayed=True)["bpm"]).tolist() == [True]
    flat = recording.replace(ppg=np.ones_like(recording.ppg))
    assert np.isnan(tuner.estimate(name, flat, delayed=True)["bpm"]).all()


@pytest.mark.parametrize("name", ["cpc", "osc-anf", "lms-newton"])
def test_two_hours_with_a_still_hour_do_not_wind_up(name):
    recording = simulate_session(duration_s=7200, rate_hz=25, channels=1)[0]
    acc = recording.acc.copy()
    acc[:, : acc.shape[1] // 2] = acc[:, [0]]
    assert np.isfinite(
        tuner.estimate(name, recording.replace(acc=acc), set={"working_rate_hz": 25})["bpm"]
    ).all()


@pytest.mark.parametrize("name", BUILT_IN_NAMES)
def test_without_an_accelerometer(name):
    recording = simulate_session(duration_s=20, rate_hz=50)[0].replace(acc=None)
    if name in ("cumspec", "hmm"):
        assert np.isfinite(tuner.estimate(name, recording)["bpm"]).all()
    else:
        with pytest.raises(tuner.TunerError, match="needs an accelerometer"):
            tuner.estimate(name, recording)


@pytest.mark.parametrize("name", ["lms-newton", "hsum", "hsum-tracked"])
def test_the_restored_wave_is_nearer_the_pulse_than_the_band_passed_ppg(name):
    band, gains = butter(2, [0.4, 4], "bandpass", fs=125, output="sos"), []
    for person in range(4):
        recording, pulse = simulate_session(person, duration_s=120)
        waves = (
            tuner.restore(name, recording)["pulse"],
            sosfiltfilt(band, recording.ppg.mean(axis=0)),
        )
        restored, band_passed = (np.corrcoef(wave, pulse)[0, 1] for wave in waves)
        gains.append(restored - band_passed)
    assert np.mean(gains) > 0.05
