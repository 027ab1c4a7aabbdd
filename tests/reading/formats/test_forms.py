"""However a recording is written out, it reads back as the same recording."""

import numpy as np
import pytest

from tests.reading import forms
from tuner.algorithms.pipeline import Pipeline
from tuner.estimators.registry import get_algorithm
from tuner.reading.loading import load


def written_and_read(write, recording, folder):
    options = write(recording, folder) or {}
    (read,) = load(folder, **options)
    return read


@pytest.mark.slow
@pytest.mark.parametrize("form", forms.EXACT)
def test_keeps_every_sample(form, recording, tmp_path):
    read = written_and_read(forms.EXACT[form], recording, tmp_path)
    assert read.rate_hz == recording.rate_hz
    np.testing.assert_allclose(read.ppg, recording.ppg, rtol=1e-14)
    np.testing.assert_allclose(read.acc, recording.acc, atol=1e-14)
    np.testing.assert_allclose(read.reference_bpm, recording.reference_bpm, rtol=1e-14)


@pytest.mark.parametrize("form", forms.APPROXIMATE)
def test_keeps_signals_and_reference_in_step(form, recording, tmp_path):
    read = written_and_read(forms.APPROXIMATE[form], recording, tmp_path)
    assert read.scored.sum() == recording.n_windows
    # Averaging a series again costs about 0.5 bpm here; a shift of one second costs 1.4.
    assert np.abs(read.reference_bpm - recording.reference_bpm).mean() < 0.7
    for rows, originals in ((read.ppg, recording.ppg), (read.acc, recording.acc)):
        for row, original in zip(rows, originals, strict=True):
            expected = np.interp(forms.seconds(read), forms.seconds(recording), original)
            assert np.percentile(np.abs(row - expected), 90) < 0.15 * original.std()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("form", "tolerance_bpm"),
    [
        ("late_packets", 0.05),
        ("whole_seconds", 0.05),
        ("interleaved_at_two_rates", 0.5),
        ("polar_sensor_logger", 0.5),
    ],
)
def test_a_real_recording_scores_the_same(form, tolerance_bpm, real_data, tmp_path):
    cumspec = get_algorithm("cumspec")

    def error_bpm(recording):
        bpm = Pipeline(cumspec, cumspec.defaults).columns(recording.signals)["bpm"]
        return np.abs(bpm - recording.reference_bpm)[recording.scored].mean()

    (original,) = load(real_data / "spc2015/Training_data/DATA_05_TYPE02.mat")
    read = written_and_read((forms.EXACT | forms.APPROXIMATE)[form], original, tmp_path)
    assert error_bpm(read) == pytest.approx(error_bpm(original), abs=tolerance_bpm)
