import json
from pathlib import Path

import numpy as np
import pytest

import tuner
from tests.helpers import QUICK
from tuner.profiles.files import Constants, write_constants
from tuner.profiles.profile import Profile

pytestmark = pytest.mark.slow

#: Whole sets of constants as the release fdb78da wrote them, and its estimates on simulated data.
RELEASED = json.loads(Path(__file__).with_name("released_tracks.json").read_text())


@pytest.mark.parametrize(
    ("name", "live_bpm", "delayed_bpm"),
    [
        ("cumspec", 1.22, 1.02),
        ("lms-newton", 0.95, 0.95),
        ("osc-anf", 1.80, 1.25),
        ("cpc", 1.45, 1.15),
        ("hsum", 0.92, 0.76),
        ("hsum-tracked", 1.15, 0.95),
    ],
)
def test_the_papers_constants_on_the_12(real_data, name, live_bpm, delayed_bpm):
    data = tuner.load(real_data / "spc2015" / "Training_data")
    live = tuner.evaluate(name, data, **QUICK)
    assert live.mae <= live_bpm
    assert live.labels == "in-sample, live, real data"
    assert tuner.evaluate(name, data, delayed=True, **QUICK).mae <= delayed_bpm


@pytest.mark.parametrize(("name", "most_bpm"), [("cumspec", 2.3), ("hsum", 1.9)])
def test_on_all_23(real_data, name, most_bpm):
    assert tuner.evaluate(name, real_data / "spc2015", **QUICK).mae <= most_bpm


@pytest.mark.parametrize(
    ("name", "options", "least_bpm", "most_bpm"),
    [
        ("cpc", {"params": "published", "set": {"mix": 0}, "delayed": True}, 2.31, 2.55),
        ("cumspec", {"set": {"imat_iterations": 6}}, 1.1, 1.2),
        ("cumspec", {"params": "25hz", "set": {"spectrum": "music"}}, 1.3, 1.5),
    ],
)
def test_the_papers_ablations(real_data, name, options, least_bpm, most_bpm):
    result = tuner.evaluate(name, real_data / "spc2015" / "Training_data", **options, **QUICK)
    assert least_bpm <= result.mae <= most_bpm


@pytest.mark.parametrize("then", RELEASED, ids=lambda then: then["algorithm"])
@pytest.mark.parametrize("timing", ["live", "delayed"])
def test_a_released_file_gives_what_it_gave(tmp_path, then, timing):
    name, file = then["algorithm"], tmp_path / "old.toml"
    write_constants(Constants(name, Profile(then["params"])), file)
    data = tuner.simulate(1, duration_s=40, rate_hz=50)
    found = tuner.estimate(name, data, params=file, delayed=timing == "delayed")["bpm"]
    np.testing.assert_allclose(found, then[timing], atol=1e-3)


def test_the_preset_literal_is_the_released_hsum():
    data = tuner.simulate(1, duration_s=40, rate_hz=50)
    found = tuner.estimate("hsum", data, params="literal")["bpm"]
    np.testing.assert_allclose(found, RELEASED[0]["live"], atol=1e-3)
