import pickle

import numpy as np
import pandas as pd
import pytest

from tests.reading import forms
from tuner import Recording, load, simulate
from tuner.reading.inspection import inspect_recordings
from tuner.simulation.writing import write_recordings


@pytest.fixture(scope="module")
def sessions():
    return simulate(3, duration_s=160, rate_hz=25)


def with_straps(sessions, folder, late_s):
    for number, session in enumerate(sessions):
        forms.save(forms.frame(session), folder, f"s{number}_run.csv")
        time_s = np.arange(161.0)
        table = pd.DataFrame({"time": time_s, "hr": forms.bpm_at(session, time_s - late_s)})
        forms.save(table, folder, f"s{number}_run_strap.csv")
    return folder


def warnings_of(recordings):
    return [warning for recording in recordings for warning in recording.warnings]


def test_a_lag_in_every_recording_is_named_once_and_fitted_once(sessions, tmp_path):
    late = load(with_straps(sessions, tmp_path, 6))
    for found in (late, inspect_recordings(late)):
        (warning,) = warnings_of(found)
        assert "6 s late" in warning
        assert "--reference-offset shared" in warning
    fitted = load(tmp_path, reference_offset_s="shared")
    (offset_s,) = {recording.fitted_offset_s for recording in fitted}
    assert offset_s == pytest.approx(-6, abs=0.75)
    assert sum("fitted to all 3" in warning for warning in warnings_of(fitted)) == 1
    assert fitted.fingerprint == load(tmp_path, reference_offset_s=offset_s).fingerprint
    rows = "".join(f"s{number}_run.csv,ann,shared\n" for number in range(3))
    (tmp_path / "manifest.csv").write_text(f"file,subject,offset\n{rows}")
    assert {recording.fitted_offset_s for recording in load(tmp_path)} == {offset_s}


def test_straps_on_time_get_no_warning(sessions, tmp_path):
    assert warnings_of(load(with_straps(sessions, tmp_path, 0))) == []


@pytest.mark.slow
def test_the_real_straps_lag(real_data):
    (warning,) = warnings_of(inspect_recordings(load(real_data / "rope")))
    assert "--reference-offset shared" in warning
    fitted = load(real_data / "rope", reference_offset_s="shared")
    assert [r.fitted_offset_s for r in fitted] == pytest.approx([-5.5] * 4, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("names", "is_suggested"),
    [
        ("rope1 rope2 squat1", True),
        ("run walk rest", True),
        ("2024-03-01T10 2024-03-02T09 2024-03-05T18", True),
        ("s1_run s1_walk s2_run", False),
        ("P02 P03 P04", False),
        ("ann bo cy", False),
    ],
)
def test_one_person_is_suggested_once_where_likely(names, is_suggested, people, tmp_path):
    for name, person in zip(names.split(), people, strict=True):
        forms.save(forms.frame(person), tmp_path, f"{name}.csv")
    assert sum("--one-person" in w for w in warnings_of(load(tmp_path))) == is_suggested
    together = load(tmp_path, one_person=True)
    assert (together.subjects, warnings_of(together)) == ([tmp_path.name], [])
    assert all(recording.subject_is_known for recording in together)


def test_what_is_known_of_the_origin(recording, tmp_path):
    forms.save(forms.frame(recording), tmp_path)
    (read,) = load(tmp_path)
    (other,) = load(tmp_path, columns={"ppg": "3"})
    assert read.fingerprint != other.fingerprint
    assert read.source_digests == other.source_digests != ()
    marked = read.replace(reference_bpm=recording.reference_bpm, reference_is_device=True)
    kept = pickle.loads(pickle.dumps(marked.cut(1, 5).replace(activity="run")))
    assert (kept.source_digests, kept.reference_is_device) == (read.source_digests, True)
    assert not kept.subject_is_known
    assert kept.replace(subject="ann").subject_is_known
    assert not Recording(recording.ppg, rate_hz=50).subject_is_known
    (again,) = load(write_recordings([marked], tmp_path / "out"))
    assert (again.reference_is_device, again.subject_is_known) == (True, False)
