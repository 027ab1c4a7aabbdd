import re

import numpy as np
import pytest

import tuner
from tests.helpers import QUICK, SHIFT, biased, level, scrambled
from tuner.report import tables

OPTIONS = {"budget": 80, **QUICK}
PEOPLE = [biased(name, 6) for name in "abcd"]
BARE = [recording.replace(reference_bpm=None) for recording in PEOPLE]


def sure_or_wild(level, extra_bpm, delayed):
    """Right where it says that it is confident, and only when delayed."""
    kind = np.arange(level.size) % 3
    bpm = level + np.where(kind == 0, extra_bpm * delayed, -15)
    return {"bpm": bpm, "confidence": np.where(kind == 1, 0.2, 0.9), "has_pulse": kind != 2}


def teacher(**options):
    parameters = [tuner.Parameter("extra_bpm", 5.0)]
    return tuner.Algorithm("wise", parameters=parameters, stages=[level, sure_or_wild], **options)


@pytest.mark.slow
@pytest.mark.parametrize("study", [tuner.tune, tuner.crossval, tuner.personalize])
def test_a_teacher_chooses_where_it_is_confident_and_a_reference_only_scores(study):
    one_person = [r.replace(subject="me") for r in PEOPLE] if study is tuner.personalize else PEOPLE
    taught, spoilt = (
        study(SHIFT, data, teacher=teacher(), **OPTIONS)
        for data in (one_person, [scrambled(r, signals=False) for r in one_person])
    )
    assert taught.params["shift_bpm"] == pytest.approx(5, abs=0.3)
    assert (taught.measure, taught.mae) == ("error", pytest.approx(1, abs=0.3))
    assert taught.params.profile == spoilt.params.profile
    assert spoilt.mae > 20
    assert all(fold.in_sample_mae == pytest.approx(1, abs=0.3) for fold in taught.folds)


@pytest.mark.slow
def test_with_no_reference_nothing_is_called_an_error(workspace):
    result = tuner.crossval(SHIFT, BARE, teacher=teacher(), budget=80, jobs=1, workspace=workspace)
    assert result.measure == "agreement with the teacher"
    assert result.measure in result.summary
    assert result.measure in result.labels
    assert result.mae < 0.3 < 4.9 < result.baseline_mae
    page = re.sub(
        r'src="[^"]*"|<pre>.*</pre>|<code>.*</code>', "", result.report_path.read_text("utf-8")
    )
    assert "error" not in f"{page} {tables.screen_tables(result)}".lower()


def test_without_a_teacher_the_message_offers_one():
    with pytest.raises(tuner.TunerError, match="--teacher hmm"):
        tuner.tune(SHIFT, BARE, **OPTIONS)


def test_a_teacher_that_was_fitted_on_the_data_teaches_from_its_neutral_constants():
    fitted = teacher(fitted_on="seen", neutral={"extra_bpm": 2.0})
    for dataset, expected in (("seen", 2), ("new", 5)):
        data = [recording.replace(dataset=dataset) for recording in BARE]
        result = tuner.tune(SHIFT, data, teacher=fitted, **OPTIONS)
        assert result.params["shift_bpm"] == pytest.approx(expected, abs=0.3)


def test_a_teacher_that_is_never_confident_says_so():
    def unsure(level):
        return {"bpm": level, "confidence": np.where(level > 150, 1.0, 0.0)}

    shy = tuner.Algorithm("shy", parameters=[], stages=[level, unsure])
    with pytest.raises(tuner.TunerError, match="shy is confident in no window"):
        tuner.tune(SHIFT, BARE, teacher=shy, **OPTIONS)
    bright = BARE[0].replace(ppg=BARE[0].ppg + 60)
    result = tuner.tune(SHIFT, [bright, BARE[1]], teacher=shy, **OPTIONS)
    assert "Left out, since the teacher is never confident there: b." in result.notes
