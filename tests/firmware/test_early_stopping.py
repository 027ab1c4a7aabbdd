"""A program's hopeless trials run on only a third of the recordings."""

import pytest

import tuner
from tests.firmware.making import glue, one_file
from tests.helpers import QUICK, biased, scrambled
from tuner.firmware.run.compiled import Firmware
from tuner.fitting.early_stopping import STOPPED_EARLY

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("compiler")]
PEOPLE = [biased(name, 10, windows=10) for name in "abcdefghijkl"]
OPTIONS = {"budget": 20, "probes": False, **QUICK}


@pytest.fixture
def firmware(folder):
    source = "#define LEVEL 90\n" + glue("return LEVEL;")
    return one_file(folder, source, "LEVEL = { low = 60, high = 150 }")


def stopped(log):
    return [level for level, _, remark in log.trials if remark == STOPPED_EARLY]


def test_hopeless_trials_stop_early_and_the_best_is_still_found(firmware, monkeypatch):
    def noting(self, signals, params):
        runs.append(params["LEVEL"])
        return shown(self, signals, params)

    runs, shown = [], Firmware.shown
    monkeypatch.setattr(Firmware, "shown", noting)
    result = tuner.tune(firmware, PEOPLE[:6], **OPTIONS | {"optimizer": "random", "budget": 60})
    levels = stopped(result.searches[0])
    assert len(levels) > 20 and 110 not in levels
    assert sum(runs.count(level) == 2 for level in levels) > 10
    assert result.metrics["failed_candidates"] == 0
    assert result.params["LEVEL"] == pytest.approx(110, abs=2)


@pytest.mark.parametrize(
    ("count", "options"),
    [(5, {}), (6, {"racing": False}), (6, {"optimizer": tuner.GeneticAlgorithm()})],
)
def test_when_no_trial_stops_early(firmware, count, options):
    assert not stopped(tuner.tune(firmware, PEOPLE[:count], **OPTIONS | options).searches[0])


def test_a_held_out_reference_stops_no_trial_of_its_fold(firmware):
    spoiled = [scrambled(PEOPLE[0], signals=False), *PEOPLE[1:]]
    before, after = (tuner.crossval(firmware, data, **OPTIONS) for data in (PEOPLE, spoiled))
    assert stopped(before.searches[0]) and before.searches[0] == after.searches[0]
    assert before.folds[0].params == after.folds[0].params
