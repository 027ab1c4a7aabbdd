"""The default study finds the costly constants that matter, and spends little on the others."""

import numpy as np
import pytest

import tuner
from tests.fitting.test_probes import RUNNERS, reading, spectrum
from tests.helpers import QUICK, SHIFT, biased, counting, level, scrambled
from tuner.algorithms.algorithm import Stage
from tuner.profiles.profile import typical
from tuner.search.optimizers import OPTIMIZERS

OPTIONS = {"budget": 120, **QUICK}
PEOPLE = [biased(name, 6, windows=200) for name in "abcd"]


def two_stages(runs, error_bpm):
    """Its slow stage errs by `error_bpm(order, signals)`, and notes what it is run on."""

    def slow(signals, order, idle):
        runs.append((signals.n_windows, order, idle))
        return level(signals) + error_bpm(order, signals) * (-1) ** np.arange(signals.n_windows)

    def fast(slow, shift_bpm):
        return slow + shift_bpm

    parameters = [
        *SHIFT.parameters.values(),
        tuner.Parameter("order", 5.0, low=0, high=40, costly=True),
        tuner.Parameter("idle", 3, low=1, high=9, costly=True),
    ]
    algorithm = tuner.Algorithm("two", parameters=parameters, stages=[slow, fast])
    algorithm.source_hash = "its list of runs is no part of it"
    return algorithm


def whole_runs(runs):
    return {(order, idle) for windows, order, idle in runs if windows == 200}


def test_a_costly_constant_that_matters_is_moved_by_default_and_not_by_a_quick_study():
    algorithm = two_stages(runs := [], lambda order, _: abs(order - 38))
    result = tuner.tune(algorithm, PEOPLE, **OPTIONS)
    assert result.params == {"shift_bpm": pytest.approx(6, abs=0.5), "order": 38, "idle": 3}
    assert whole_runs(runs) == {(5, 3), (38, 3)}
    rows = {row["constant"]: row for row in result.tables["screening"]}
    assert rows["order"]["is_searched"] and rows["order"]["error_share"] < 0.2
    assert not rows["idle"]["is_searched"] and rows["idle"]["error_share"] == 1
    for quick in ({"space": "quick"}, {"racing": False}):
        assert tuner.tune(algorithm, PEOPLE, **quick, **OPTIONS).params["order"] == 5


def test_where_none_matters_only_the_starts_setting_runs_on_whole_recordings():
    algorithm = two_stages(runs := [], lambda order, _: 1)
    result = tuner.crossval(algorithm, PEOPLE, **OPTIONS)
    assert whole_runs(runs) == {(5, 3)}
    assert "None of them gave a clear gain" in " ".join(result.notes)
    assert result.mae == tuner.crossval(algorithm, PEOPLE, space="quick", **OPTIONS).mae


def test_a_setting_that_wins_only_on_excerpts_is_not_taken():
    def misleading(order, signals):
        return 8 if order == 5 else 0 if signals.n_windows <= 40 else 20

    result = tuner.tune(two_stages([], misleading), PEOPLE, **OPTIONS)
    assert result.tables["screening"][0]["is_searched"]
    assert {member["order"] for member in result.params.profile.members} == {5}


@pytest.mark.slow
def test_the_full_space_looks_between_the_screened_values_for_a_fraction_of_the_costly_work():
    def study(**options):
        algorithm = two_stages(runs := [], lambda order, _: abs(order - 30))
        result = tuner.tune(algorithm, PEOPLE, budget=1000, **options, **QUICK)
        return abs(result.params["order"] - 30), sum(windows for windows, *_ in runs)

    (usual, _), (full, work), (_, plain_work) = (
        study(),
        study(space="full"),
        study(space="full", racing=False),
    )
    assert full < 4 < usual
    assert work < plain_work / 10


def test_a_filter_edge_stops_where_a_slow_pulse_is_lost_but_not_for_a_moving_wrist():
    def filtered(signals, edge):
        """The higher the edge, the weaker the artefact, and a slow pulse too."""
        bpm = np.arange(301)
        return spectrum(signals) * (bpm >= edge) * np.where(bpm < 100, 1 - edge / 130, 1)

    def highest(filtered, tilt):
        return (filtered * (1 + tilt * np.arange(301))).argmax(axis=1)

    parameters = [
        tuner.Parameter("tilt", 0.0, low=0, high=1e-5),
        tuner.Parameter("edge", 10.0, low=10, high=90, costly=True),
    ]
    algorithm = tuner.Algorithm("edged", parameters=parameters, stages=[filtered, highest])
    params = tuner.tune(algorithm, RUNNERS, **OPTIONS).params
    still, _, hard = params.profile.by_condition
    assert max(member["edge"] for member in (*still, params)) < 48 < 60 < typical(hard, "edge")
    assert reading(algorithm, params, 48) == pytest.approx(48, abs=1)


def test_a_held_out_reference_shapes_no_screening_of_its_fold():
    algorithm = two_stages([], lambda order, _: abs(order - 38))
    spoilt = [scrambled(PEOPLE[0], signals=False), *PEOPLE[1:]]
    clean, other = (tuner.crossval(algorithm, data, **OPTIONS) for data in (PEOPLE, spoilt))
    assert other.searches[0] == clean.searches[0]
    assert other.folds[0].params.profile == clean.folds[0].params.profile
    assert other.folds[0].params["order"] == 38
    assert other.tables["screening"] != clean.tables["screening"]


@pytest.mark.slow
def test_the_optimiser_proposes_three_quarters_of_the_trials():
    algorithm = two_stages([], lambda order, _: abs(order - 38))
    logs = [tuner.tune(algorithm, PEOPLE, optimizer=o, **OPTIONS).searches[0] for o in OPTIMIZERS]
    assert [log.n_proposed for log in logs] == [90] * len(OPTIMIZERS)
    assert len({str(log.trials[:30]) for log in logs}) == 1
    assert len({str(log.trials[30:40]) for log in logs}) == len(OPTIMIZERS)


@pytest.mark.slow
@pytest.mark.parametrize("people", [3, 4, 9])
@pytest.mark.parametrize("constants", [1, 15])
def test_a_plain_function_runs_at_most_twice_as_often_in_crossval(people, constants):
    calls = []

    def many(signals, **params):
        calls.append(signals.n_windows)
        return level(signals) + sum(value / (1 + n) for n, value in enumerate(params.values()))

    algorithm = counting([])
    names = tuple(f"c{number}" for number in range(constants))
    algorithm.parameters = {name: tuner.Parameter(name, 0.0, low=-9, high=9) for name in names}
    algorithm.stages = {"plain": Stage(many, ("signals",), names, names)}
    data, counts = [biased(f"p{n}", 3 + n / 2, windows=30) for n in range(people)], []
    for study in (tuner.tune, tuner.crossval):
        calls.clear()
        study(algorithm, data, **OPTIONS)
        counts.append(np.array([len(calls), sum(calls)]))
    assert (counts[1] <= 2 * counts[0]).all(), counts
