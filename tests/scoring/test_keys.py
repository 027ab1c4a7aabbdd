"""Every part of a key matters: what differs in one part alone is never served."""

import logging
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np
import pytest

from tests.helpers import SHIFT, counting, level, shifted
from tests.studies.exact import exact, shifts, study_of
from tuner import Algorithm, Parameter
from tuner.algorithms.pipeline import Pipeline
from tuner.fitting.fitter import Fitter
from tuner.profiles.profile import Profile
from tuner.scoring.evaluator import Request, open_evaluator
from tuner.scoring.stage_cache import StageCache
from tuner.scoring.storage import Storage
from tuner.studies.teaching import TeacherLabels

DATA = [exact(name, bias) for name, bias in zip("abc", (4, 5, 9), strict=True)]


@pytest.fixture(autouse=True)
def quick_hash(monkeypatch):
    """Hashing code takes longer than all else here, and has tests of its own."""
    monkeypatch.setattr("tuner.studies.study.code_hash", lambda algorithm, *_: algorithm.name)


@pytest.fixture
def calls():
    return []


@pytest.fixture
def study(calls, tmp_path):
    return study_of(DATA, counting(calls, staged=True), store=tmp_path / "scores.db", budget=10)


def evaluator_of(study, **setup):
    return open_evaluator(replace(study.setup, **setup), study.recordings, study.resources)


@pytest.mark.parametrize(
    ("setup", "segment", "shift_bpm", "runs"),
    [
        ({}, {}, 1, 0),
        ({}, {}, 2, 1),
        ({"code_hash": "other"}, {}, 1, 1),
        ({"delayed": True}, {}, 1, 1),
        ({"is_built_in": True}, {}, 1, 1),
        ({}, {"fingerprint": DATA[1].signals.fingerprint}, 1, 1),
        ({}, {"first": 1}, 1, 1),
        ({}, {"stop": 19}, 1, 1),
        ({}, {"channel": 1}, 1, 1),
        ({}, {"speed": 1.001}, 1, 1),
    ],
)
def test_a_stored_track_is_for_the_same_code_clip_and_constants(
    study, calls, setup, segment, shift_bpm, runs
):
    with evaluator_of(study) as evaluator:
        evaluator.ensure([Request(evaluator.numbers(shifts(1)), [study.examples[0].segment])])
    calls.clear()
    segment = study.examples[0].segment._replace(**segment)
    with evaluator_of(study, **setup) as evaluator:
        evaluator.ensure([Request(numbers := evaluator.numbers(shifts(shift_bpm)), [segment])])
        assert evaluator.table(segment).tracks(numbers) == pytest.approx(100 + shift_bpm, abs=0.5)
    assert len(calls) == runs


def test_a_stored_track_remembers_that_there_are_more_columns(tmp_path):
    def sure(level, shift_bpm):
        return {"bpm": level + shift_bpm, "confidence": level / 200}

    algorithm = Algorithm("sure", parameters=SHIFT.parameters.values(), stages=[level, sure])
    study = study_of(DATA, algorithm, store=tmp_path / "scores.db")
    for _ in range(2):
        with study.evaluator() as evaluator:
            evaluator.numbers(shifts(1))
            [columns] = evaluator.columns([(Profile(*shifts(1)), study.examples[0].segment)])
        assert columns["confidence"] == pytest.approx(0.5)


def test_a_built_in_trackers_tracks_outlast_a_kill_but_not_a_finished_study(study, calls):
    runs, segment = [], study.examples[0].segment
    for is_killed in (True, False, False):
        calls.clear()
        with suppress(KeyboardInterrupt), evaluator_of(study, is_built_in=True) as evaluator:
            evaluator.ensure([Request(numbers := evaluator.numbers(shifts(1, 2)), [segment])])
            assert evaluator.table(segment).tracks(numbers)[:, 0] == pytest.approx([101, 102])
            if is_killed:
                raise KeyboardInterrupt
        runs.append(len(calls))
    assert runs == [2, 0, 2]


def test_a_long_batch_is_stored_as_it_goes(study, calls, monkeypatch):
    monkeypatch.setattr("tuner.scoring.runner._LONGEST_BATCH_S", 0)
    segment, put, stored = study.examples[0].segment, Storage.put, []
    monkeypatch.setattr(Storage, "put", lambda *given: stored.append(len(calls)) or put(*given))
    with study.evaluator() as evaluator:
        calls.clear()
        evaluator.ensure([Request(evaluator.numbers(shifts(1, 2, 3)), [segment])])
    assert stored == [1, 2, 3]


def test_a_vote_is_for_its_own_members_and_span(study):
    whole = study.examples[0]
    with study.evaluator() as evaluator:
        evaluator.ensure([Request(evaluator.numbers(shifts(1, 3)), [whole.segment])])
        assert evaluator.windows(whole._replace(first=5, stop=12)).tolist() == [7, 0, 0]
        maes = [evaluator.voted_mae(Profile(params), [whole]) for params in shifts(1, 3)]
    assert maes == pytest.approx([3, 1])


def changed_search(fit, **changes):
    return replace(fit, search=replace(fit.search, **changes))


OTHER_FITS = {
    "examples": lambda fit: replace(
        fit, examples=(fit.examples[0]._replace(stop=9), *fit.examples[1:])
    ),
    "people": lambda fit: replace(fit, people=(0, 0, 1)),
    "fitted": lambda fit: replace(fit, start_is_fitted=True),
    "steering": lambda fit: changed_search(fit, examples=fit.examples[2:]),
    "start": lambda fit: changed_search(fit, start=Profile(*shifts(-5))),
    "plan": lambda fit: changed_search(fit, plan=replace(fit.search.plan, seed=1)),
}


@pytest.mark.slow
@pytest.mark.parametrize("part", [None, "code_hash", "delayed", *OTHER_FITS])
def test_a_stored_outcome_is_for_the_same_code_and_fit(study, caplog, part):
    caplog.set_level(logging.INFO, "tuner")
    fit = study.fit(study.examples)
    with evaluator_of(study) as evaluator:
        [first] = Fitter(evaluator).fit([fit])
    setup = {part: True} if part in ("code_hash", "delayed") else {}
    with evaluator_of(study, **setup) as evaluator:
        [second] = Fitter(evaluator).fit([OTHER_FITS.get(part, replace)(fit)])
    assert ("1 of 1 searches come from stored scores" in caplog.text) == (part is None)
    assert part or second == first


@pytest.mark.parametrize("part", OTHER_FITS)
def test_a_fit_is_the_same_alone_or_beside_another(part):
    study = study_of(DATA, budget=20)
    other = OTHER_FITS[part](fit := study.fit(study.examples))
    with study.evaluator() as evaluator:
        together = Fitter(evaluator).fit([fit, other])
        assert together == [Fitter(evaluator).fit([each])[0] for each in (fit, other)]


def test_an_outcome_that_a_failure_steered_is_not_stored(tmp_path, monkeypatch):
    def fragile(signals, level, shift_bpm):
        import os

        if shift_bpm > 2 and os.environ.get("BROKEN") == signals.fingerprint:
            raise MemoryError
        return level + shift_bpm

    algorithm = Algorithm("f", parameters=SHIFT.parameters.values(), stages=[level, fragile])
    study = study_of(DATA, algorithm, store=tmp_path / "scores.db", budget=20, choice="best")
    steered = changed_search(study.fit(study.examples[1:]), examples=study.examples[:1])
    chosen = changed_search(study.fit(study.examples), examples=study.examples[1:])
    for broken in (DATA[0].signals.fingerprint, ""):
        monkeypatch.setenv("BROKEN", broken)
        with study.evaluator() as evaluator:
            outcomes = Fitter(evaluator).fit([steered, chosen])
    with replace(
        study, resources=replace(study.resources, storage_path=None)
    ).evaluator() as evaluator:
        assert outcomes == Fitter(evaluator).fit([steered, chosen])


def test_a_studys_settings_name_all_that_decides_its_result():
    study, members = study_of(DATA), {"always": tuple(shifts(1, 2, 3))}
    teacher_labels = [TeacherLabels("wise", data, False, []) for data in (DATA, DATA[::-1])]
    studies = [
        study,
        study_of(DATA[1:]),
        study_of(DATA, seed=1),
        study_of(
            DATA, Algorithm("other", parameters=SHIFT.parameters.values(), stages=[level, shifted])
        ),
        *(study_of(DATA, start=Profile(params, members)) for params in shifts(0, 1)),
        *(
            replace(study, teacher_labels=each)
            for each in (*teacher_labels, replace(teacher_labels[0], teacher="sage"))
        ),
    ]
    assert len({repr(each.settings) for each in studies}) == len(studies)
    assert study.settings == study_of(DATA).settings
    assert (study.setup.delayed, study_of(DATA, delayed=True).setup.delayed) == (False, True)


def test_the_store_keeps_scopes_and_keys_apart(tmp_path):
    with closing(Storage(tmp_path / "scores.db")) as store:
        store.put([("s", "a", b"old"), ("s", "b", b"2"), ("t", "a", b"3")])
        store.put([("s", "a", b"1")])
    with closing(Storage(tmp_path / "scores.db")) as store:
        assert [store.get(*at) for at in ("sa", "sb", "ta", "tb")] == [b"1", b"2", b"3", None]
        assert (store.keys("s"), store.keys("t")) == ({"a", "b"}, {"a"})


def first(signals, a, delayed):
    return level(signals) + a + 8 * delayed


def second(first, b):
    return first + b


def twin(first, b):
    return first + 2 * b


def last(second, twin):
    return second + twin


@pytest.mark.parametrize("volatile", [(), ("first", "second", "twin")])
def test_a_stages_output_is_for_the_same_signals_stage_and_all_constants_before_it(volatile):
    parameters = [Parameter("a", 0.0), Parameter("b", 0.0)]
    algorithm = Algorithm("x", parameters=parameters, stages=[first, second, twin, last])
    cache, bright = StageCache(volatile=volatile), DATA[0].replace(ppg=DATA[0].ppg + 20)
    for recording, base in ((DATA[0], 100), (bright, 120)):
        for a, b, delayed in ((0, 1, False), (1, 1, False), (1, 2, False), (1, 2, True)):
            pipeline = Pipeline(algorithm, {"a": a, "b": b}, delayed=delayed)
            expected = np.full(20, 2 * (base + a + 8 * delayed) + 3 * b)
            assert pipeline.raw_bpm(recording.signals, cache) == pytest.approx(expected)
        # The next recording begins with the constants that were run last.
        Pipeline(algorithm, {"a": 0, "b": 1}).raw_bpm(recording.signals, cache)
