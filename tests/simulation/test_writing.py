import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tuner._text import spreadsheet_text
from tuner.errors import TunerError
from tuner.model.dataset import Dataset
from tuner.reading.loading import load
from tuner.simulation.simulator import simulate
from tuner.simulation.writing import write_recordings

QUICK = settings(derandomize=True, deadline=None, database=None, max_examples=30)


@pytest.fixture(scope="module")
def people():
    return simulate(3, duration_s=41, rate_hz=50)


@pytest.fixture(scope="module")
def recording(people):
    return people[0]


def test_round_trip(people, tmp_path):
    holes = np.where(np.arange(17) % 5, people[0].reference_bpm, np.nan)
    dataset = Dataset(
        [
            people[0].replace(reference_bpm=holes, gaps_s=[(3, 5)], fitted_offset_s=2.5),
            people[1].replace(acc=None, reference_bpm=None, rate_hz=51.2, simulated=False),
            people[2],
        ]
    )
    write_recordings(people, tmp_path)
    write_recordings(dataset, tmp_path)
    read = load(tmp_path)
    assert read.fingerprint == dataset.fingerprint
    assert [(r.simulated, r.fitted_offset_s) for r in read] == [
        (True, 2.5),
        (False, None),
        (True, None),
    ]


@pytest.mark.slow
@settings(QUICK, max_examples=15)
@given(
    name=st.text(st.characters(codec="utf-8", exclude_characters="\ufffd"), min_size=1)
    | st.sampled_from(["../up", "=1+1", "README", "manifest", "hr"])
)
def test_any_name_comes_back_and_stays_in_the_folder(name, recording, tmp_path_factory):
    folder = tmp_path_factory.mktemp("names")
    write_recordings([recording.cut(0, 2).replace(name=name, subject=name)], folder / "out")
    (read,) = load(folder / "out")
    assert (read.name, read.subject) == (name, name)
    assert [path.name for path in folder.iterdir()] == ["out"]


def test_a_users_files_are_not_overwritten(recording, tmp_path):
    (tmp_path / "manifest.toml").write_text("mine")
    with pytest.raises(TunerError, match="would be overwritten"):
        write_recordings([recording], tmp_path)
    assert (tmp_path / "manifest.toml").read_text() == "mine"


@QUICK
@given(st.text("=+-@;\t a1"))
def test_no_cell_begins_a_formula(text):
    safe = spreadsheet_text(text)
    assert safe.replace("'", "") == text
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in safe.split(";"))


def test_ordinary_text_is_left_alone():
    assert spreadsheet_text("s1-run (Zoë)") == "s1-run (Zoë)"
