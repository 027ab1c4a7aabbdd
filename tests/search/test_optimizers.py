import math
import random
import statistics

import pytest

from tuner.search.neighbours import cloud, jittered, middle
from tuner.search.optimizers import OPTIMIZERS, Trial, refine
from tuner.search.space import Dimension, Space

SPACE = Space(
    (
        Dimension("x", "float", -5, 5),
        Dimension("rate", "log", 1e-4, 1),
        Dimension("n", "int", 1, 9),
        Dimension("kind", "categorical", choices=("a", "b", "c")),
        Dimension("extra", "float", 0, 1, when=(("kind", ("c",)),)),
        Dimension("pinned", "fixed", choices=(7,)),
    )
)
START = {"x": -9.0, "rate": 0.5, "n": 2, "kind": "a", "extra": 0.25, "pinned": 1, "other": "kept"}


def bowl(candidates):
    return [
        (c["x"] - 2) ** 2
        + (math.log10(c["rate"]) + 2) ** 2
        + abs(c["n"] - 6) / 2
        + (c["kind"] != "b")
        for c in candidates
    ]


@pytest.fixture(params=OPTIMIZERS)
def search(request):
    def run(evaluate=bowl, space=SPACE, budget=47, seed=0, known=(START,)):
        def pausing(candidates):
            yield
            return evaluate(candidates)

        known = [*map(Trial, map(space.pin, known), evaluate(known))]
        work = refine(pausing, space, known, optimizer=request.param, budget=budget, seed=seed)
        try:
            while True:
                next(work)
        except StopIteration as end:
            return end.value

    return run


@pytest.mark.slow
def test_finds_the_bottom(search):
    assert min(trial.value for trial in search(budget=250)) < 1.2 < bowl([START])[0] / 50


@pytest.mark.parametrize("budget", [0, 1, 2, 47])
def test_spends_the_budget_exactly(search, budget):
    assert len(search(budget=budget)) == budget


@pytest.mark.parametrize("search", ["ga", "tpe", "cmaes"], indirect=True)
def test_it_goes_on_from_the_best_that_is_known(search):
    known = [START | {"x": x / 4} for x in range(-20, 21)]
    known = [START, *(c for c in known if c["x"] < -3 or 1 < c["x"] < 3)]
    proposed = search(space=SPACE.only(["x"]), budget=20, known=known)
    assert sum(abs(params["x"] - 2) < 2 for params, _ in proposed) >= 12


def test_a_cloud_lies_around_its_centre_and_has_few_digits():
    drawn = [c["x"] for c in cloud(SPACE, START | {"x": 1.0}, count=600, seed=0)]
    assert statistics.median(drawn) == pytest.approx(1, abs=0.5)
    assert statistics.stdev(drawn[::3]) < statistics.stdev(drawn[2::3]) / 2
    assert all(x == round(x, 2) for x in drawn)
    kinds = [c["kind"] for c in cloud(SPACE, START, count=600, seed=0)]
    assert kinds.count("a") > 300 > kinds.count("b") == pytest.approx(kinds.count("c"), abs=35)


def test_candidates_respect_the_space(search):
    for params, _ in search():
        assert -5 <= params["x"] <= 5
        assert 1e-4 <= params["rate"] <= 1
        assert params["n"] in range(1, 10)
        assert (params["pinned"], params["other"]) == (7, "kept")
        assert params["kind"] == "c" or params["extra"] == 0.25


@pytest.mark.slow
def test_the_seed_alone_decides(search):
    first, state = search(), random.getstate()
    assert search() == first != search(seed=1)
    assert random.getstate() == state


def test_failures_never_win(search):
    def half_fail(candidates):
        return [
            math.inf if c["x"] < 0 else v for c, v in zip(candidates, bowl(candidates), strict=True)
        ]

    trials = search(half_fail)
    assert min(trials, key=lambda trial: trial.value).params["x"] >= 0
    assert all(math.isfinite(trial.value) == (trial.params["x"] >= 0) for trial in trials)


def test_one_dimension(search):
    best = min(search(space=SPACE.only(["x"]), budget=80), key=lambda trial: trial.value)
    assert best.params["x"] == pytest.approx(2, abs=0.3)


def test_middle_and_jitter():
    one, other = START | {"x": 0.0, "rate": 1e-3, "n": 2}, START | {"x": 2.0, "rate": 0.1, "n": 6}
    found = middle(SPACE, [one, other])
    assert (found["x"], found["rate"], found["n"]) == pytest.approx((1, 0.01, 4))
    cloud = jittered(SPACE, one, sigma=0.05, count=6, seed=0)
    assert sum(c["x"] for c in cloud) == pytest.approx(0)
    assert len({c["x"] for c in cloud}) == 6
    assert {c["kind"] for c in cloud} == {"a"}
