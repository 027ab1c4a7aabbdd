"""`optimizer=` with an Optuna sampler or a `GeneticAlgorithm`."""

import random

import numpy as np
import pytest
from optuna import create_study, samplers
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

import tuner
from tests.helpers import QUICK, SHIFT, biased, level, moving
from tuner import Algorithm, GeneticAlgorithm, Parameter, TunerError
from tuner.api.experiment import read_experiment
from tuner.scoring.state import State
from tuner.search.genetic import Genetic
from tuner.search.space import Dimension, Space

pytestmark = pytest.mark.filterwarnings("ignore:.* is experimental", "ignore:The value `99`")
PEOPLE = [biased(name, 6, windows=20, subject=name) for name in "abc"]
OPTIONS = {"budget": 40, "probes": False, **QUICK}


class Drawing(samplers.BaseSampler):
    """Proposes what `draw(trial number, name, distribution)` returns."""

    def __init__(self, draw):
        self.draw = draw

    def infer_relative_search_space(self, study, trial):
        return {}

    def sample_relative(self, study, trial, search_space):
        return {}

    def sample_independent(self, study, trial, param_name, param_distribution):
        return self.draw(trial.number, param_name, param_distribution)


def proposed(log):
    return [trial[0] for trial in log.trials[len(log.trials) - log.n_proposed :]]


@pytest.mark.slow
@pytest.mark.parametrize(
    "optimizer",
    [
        samplers.QMCSampler(seed=0),
        samplers.CmaEsSampler(seed=0),
        samplers.TPESampler(seed=0),
        samplers.NSGAIISampler(population_size=8, seed=0),
        GeneticAlgorithm(population=8, crossover=0.5, mutation=0.5),
    ],
    ids=lambda optimizer: type(optimizer).__name__,
)
def test_an_object_proposes_nearly_all_trials_and_is_not_changed(optimizer):
    before = State(optimizer).hash
    result, again = (tuner.tune(SHIFT, PEOPLE, optimizer=optimizer, **OPTIONS) for _ in range(2))
    assert (len(result.searches[0].trials), result.searches[0].n_proposed) == (40, 35)
    assert result.mae < 1.5 < result.baseline_mae
    assert (again.searches, again.settings) == (result.searches, result.settings)
    assert State(optimizer).hash == before
    assert result.settings["optimizer"].startswith(type(optimizer).__name__)
    assert result.settings["repeatable"]
    assert "cannot be repeated with command-line options" in " ".join(result.notes)


def test_a_grid_is_run_once_with_its_own_digits():
    grid = [-3.125, 0.001, 2.5, 6.0625, 9.0, 12.0]
    optimizer = samplers.GridSampler({"shift_bpm": grid})
    result = tuner.tune(SHIFT, PEOPLE, optimizer=optimizer, **OPTIONS)
    assert sorted(proposed(result.searches[0])) == grid


def test_brute_force_covers_a_space_with_steps_although_the_start_is_outside():
    space = {"shift_bpm": {"low": 0.5, "high": 7, "step": 0.7}}
    optimizer = samplers.BruteForceSampler(seed=0)
    [log] = tuner.tune(SHIFT, PEOPLE, optimizer=optimizer, space=space, **OPTIONS).searches
    assert {trial[0] for trial in log.trials} >= {round(0.5 + 0.7 * n, 1) for n in range(10)}
    assert len(log.trials) < 20


def test_a_sampler_sees_the_names_and_ranges_of_active_constants():
    def estimate(signals, gain, taps, mode, extra):
        return level(signals) + gain + taps + extra

    parameters = [
        Parameter("gain", 1.0, low=0.01, high=10),
        Parameter("taps", 1, low=1, high=9),
        Parameter("mode", "a", choices=("a", "b")),
        Parameter("extra", 0.0, low=0, high=1),
    ]
    space = {
        "gain": {"type": "log", "low": 0.01, "high": 10},
        "taps": {"low": 1, "high": 8, "step": 2},
        "mode": {"choices": ["a", "b"]},
        "extra": {"low": 0, "high": 1, "when": {"mode": "b"}},
    }
    seen = {}

    def draw(_, name, distribution):
        seen[name] = distribution
        return "a" if name == "mode" else distribution.high

    algorithm = Algorithm("several", parameters=parameters, stages=[estimate])
    tuner.tune(algorithm, PEOPLE, optimizer=Drawing(draw), space=space, **OPTIONS | {"budget": 8})
    assert seen == {
        "gain": FloatDistribution(0.01, 10, log=True),
        "taps": IntDistribution(1, 7, step=2),
        "mode": CategoricalDistribution(["a", "b"]),
    }


def test_each_search_starts_with_a_fresh_copy():
    optimizer = samplers.RandomSampler(seed=1)
    first, *others = map(
        proposed, tuner.crossval(SHIFT, PEOPLE, optimizer=optimizer, **OPTIONS).searches
    )
    assert len(set(first)) == 35
    assert others == [first] * 3


def test_a_sampler_goes_on_for_a_moving_wrist_and_its_proposals_form_committees():
    data = [moving(name, (-8, 0, 8), subject=name) for name in "ab"]
    options = OPTIONS | {"budget": 80, "form": "conditional"}
    result = tuner.tune(SHIFT, data, optimizer=samplers.QMCSampler(seed=0), **options)
    assert len(set(proposed(result.searches[0]))) == 75
    assert result.mae < 1.5
    assert max(row["members"] for row in result.tables["conditions"]) > 1


@pytest.mark.parametrize("source", [random, np.random])
def test_a_sampler_that_uses_a_global_generator_follows_the_studys_seed(source):
    optimizer = Drawing(lambda *_: source.uniform(-9, 9))
    source.seed(5)
    expected = source.random()
    source.seed(5)
    results = [tuner.tune(SHIFT, PEOPLE, optimizer=optimizer, seed=s, **OPTIONS) for s in (0, 0, 1)]
    first, again, other = (proposed(result.searches[0]) for result in results)
    assert first == again != other
    assert source.random() == expected


def used_before():
    sampler = samplers.RandomSampler()
    create_study(sampler=sampler).ask().suggest_float("x", 0, 1)
    return sampler


@pytest.mark.parametrize(
    "make",
    [
        samplers.TPESampler,
        used_before,
        lambda: Drawing(lambda *_: np.random.default_rng().random()),
    ],
)
def test_a_sampler_with_no_seed_is_reported(make):
    result = tuner.tune(SHIFT, PEOPLE, optimizer=make(), **OPTIONS | {"budget": 8})
    assert result.settings["repeatable"] is False
    assert "cannot be repeated: the sampler has no seed" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("optimizer", "message"),
    [
        (samplers.TPESampler, r"Create an object: TPESampler\(\.\.\.\)"),
        (3, "an Optuna sampler or a tuner.GeneticAlgorithm, not 3"),
        (Drawing(n for n in range(3)), "The sampler Drawing cannot be copied"),
        (Drawing(lambda *_: __import__("absent")), "not installed: No module named 'absent'"),
        (Drawing(lambda *_: 1 / 0), "Drawing failed: ZeroDivisionError"),
        (samplers.GridSampler({"shift": [1]}), r"not found in the given grid.* shift_bpm \(-20 to"),
        (samplers.GridSampler({"shift_bpm": [99]}), "shift_bpm = 99, which is outside the range"),
    ],
)
def test_a_bad_optimizer_is_explained(optimizer, message):
    with pytest.raises(TunerError, match=message):
        tuner.tune(SHIFT, PEOPLE, optimizer=optimizer, **OPTIONS)


@pytest.mark.parametrize(
    "values",
    [{"population": 1}, {"population": 5.0}, {"crossover": 1.5}, {"crossover": None},
     {"mutation": "0.1"}, {"mutation": np.nan}, {"elite": -1}, {"tournament": True}],
)  # fmt: skip
def test_a_bad_setting_of_the_genetic_algorithm_is_named(values):
    with pytest.raises(TunerError, match=f"{next(iter(values))} must be"):
        GeneticAlgorithm(**values)


def test_each_setting_of_the_genetic_algorithm_has_an_effect():
    space = Space(tuple(Dimension(name, "float", 0, 1) for name in "xyz"))

    def last_generation(**values):
        genetic = Genetic(GeneticAlgorithm(**values), space, [], 100, 0)
        for _ in range(6):
            points = genetic.ask()
            genetic.tell(points, [sum(point) for point in points])
        return points

    changes = [{}, {"crossover": 0.2}, {"mutation": 0.9}, {"elite": 0}, {"tournament": 1}]
    assert len({str(last_generation(**values)) for values in changes}) == len(changes)
    assert len(last_generation(population=50)) == 50


def test_an_experiment_file_sets_the_genetic_algorithm(tmp_path):
    def steps(line):
        head = "format = 1\ncommand = 'tune'\nalgorithm = 'cumspec'\ndata = '.'\n"
        (tmp_path / "e.toml").write_text(head + line)
        return read_experiment(tmp_path / "e.toml").steps

    [step] = steps("optimizer = { name = 'ga', population = 50, crossover = 1, mutation = 0.2 }")
    assert step.options["optimizer"] == GeneticAlgorithm(50, 1.0, 0.2)
    swept = steps("sweep = { optimizer = ['tpe', { population = 8 }] }")
    assert [step.name for step in swept] == ["optimizer tpe", "optimizer population 8"]
    for line, message in {
        "optimizer = { populaton = 8 }": "Did you mean 'population'",
        "optimizer = { name = 'tpe', population = 8 }": "only the optimizer 'ga' has settings",
        "optimizer = { mutation = 20 }": "study 1: .* mutation must be a probability",
        "objective = 1": "objective must be a name in quotes",
    }.items():
        with pytest.raises(TunerError, match=message):
            steps(line)
