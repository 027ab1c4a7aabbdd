import pytest

import tuner
from tests.helpers import QUICK


@pytest.mark.parametrize(
    ("name", "live_bpm", "delayed_bpm"),
    [
        ("cumspec", 1.22, 1.02),
        ("lms-newton", 0.95, 0.95),
        ("osc-anf", 1.80, 1.25),
        ("cpc", 1.45, 1.15),
        ("hsum-tracked", 1.15, 0.95),
    ],
)
def test_the_papers_constants_on_the_12(real_data, name, live_bpm, delayed_bpm):
    data = tuner.load(real_data / "spc2015" / "Training_data")
    live = tuner.evaluate(name, data, **QUICK)
    assert live.mae <= live_bpm
    assert live.labels == "in-sample, live, real data"
    assert tuner.evaluate(name, data, delayed=True, **QUICK).mae <= delayed_bpm


def test_cumspec_on_all_23(real_data):
    assert tuner.evaluate("cumspec", real_data / "spc2015", **QUICK).mae <= 2.30
