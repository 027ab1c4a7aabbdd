import re

import numpy as np
import pytest

import tuner
from tests.helpers import QUICK, SHIFT, biased, level, shifted
from tuner.report import tables
from tuner.results import wording
from tuner.results.certainty import paired_metrics

FIGURES = {"mae": 2.0, "baseline_mae": 3.0, "coverage": 1.0, "baseline_coverage": 0.995}


def verdict(before, after, people=None, sample=wording.HELD_OUT, measure=wording.ERROR):
    means = {"mae": np.mean(after), "baseline_mae": np.mean(before)}
    metrics = FIGURES | means | {"gain": np.mean(before) - np.mean(after)}
    metrics |= paired_metrics(before, after, list(people or range(len(before))))
    return wording.tested_verdict(metrics, "X", measure, sample)


def test_a_shown_gain_leads_with_the_people():
    assert re.fullmatch(
        r"Tuning helped on held-out data: 8 of 8 people did better \(by 1.00 to 2.00 bpm\) and "
        r"none did worse. Overall: 4.50 bpm against 6.00 with X. A typical person's error is 0.75 "
        r"times what it was \(95% interval 0.6\d to 0.9\d, p = 0.0\d+\).",
        verdict([4, 8] * 4, [3, 6] * 4),
    )


def test_an_interval_that_says_nothing_is_left_out():
    assert verdict([2, 3, 40, 5], [1, 9, 10, 5]) == (
        "On held-out data, 2 of 4 people did better (by 1.00 to 30.00 bpm) and 1 did worse (by "
        "6.00 bpm). Overall: 6.25 bpm against 12.50 with X. A typical person's error is 0.78 times "
        "what it was. That may be chance: there are too few people, "
        "or their results differ too much."
    )


@pytest.mark.parametrize(
    ("before", "after", "people", "said"),
    [
        ([3, 4], [3.004, 3.996], None, "^Tuning made no difference"),
        ([3, 4], [4, 3], None, "1 of 2 people did better.*at least three people"),
        ([3, 6] * 4, [4, 8] * 4, None, "^Tuning did harm.*none of 8 people did better and 8 did"),
        (
            [4, 8] * 2,
            [3, 6] * 2,
            None,
            r"^On held.*4 of 4 people.*interval 0.\d+ to 1.\d+\). That may",
        ),
        ([4, 8, 5], [3, 6, 6], "aaa", "2 of 3 recordings did better.*typical recording's"),
        ([4, 8], [3, 6], "aa", "at least three recordings"),
        ([4] * 8, [3] * 8, "a" * 8, "^Tuning helped.*8 of 8 recordings.*this wearer only"),
        ([4], [3], "a", r"the one recording did better \(by 1.00 bpm\).* The error is 0.75 times"),
        ([4, 4, 4], [1, 5, 5], "aab", r"1 of 2 people did better \(by 1.00 bpm\) and 1 did"),
        ([2] * 19 + [50], [1] * 19 + [75], None, "^On held-out.*moves the other way"),
    ],
)
def test_the_verdict_follows_the_people_and_the_test(before, after, people, said):
    assert re.search(said, verdict(before, after, people))


@pytest.mark.parametrize("sample", [wording.IN_SAMPLE, wording.SAME_PERSON, wording.UNVERIFIED])
@pytest.mark.parametrize("after", [[4] * 8, [3] * 8, [3, 5] * 4])
def test_only_held_out_errors_are_called_so(sample, after):
    said = verdict([4] * 8, after, sample=sample, measure=wording.TEACHER)
    assert "fitted on" in said or "also in the training data" in said
    assert "held-out" not in said and "error" not in said


@pytest.mark.parametrize(("n_people", "is_shown"), [(3, False), (20, True)])
def test_tables_show_only_intervals_that_say_something(n_people, is_shown):
    fixed = [tuner.Parameter("shift_bpm", 0.0, low=-0.1, high=0.1)]
    stuck = tuner.Algorithm("stuck", parameters=fixed, stages=[level, shifted])
    people = [biased(f"p{n}", 29 if n == 1 else 10, windows=10) for n in range(n_people)]
    result = tuner.compare([stuck, SHIFT], people, folds=3, budget=80, choice="best", **QUICK)
    assert result.metrics.keys() >= {"mae_low", "gain_low", "ratio_low", "people_better"}
    assert ("The difference is clear" in result.summary) == is_shown
    assert ("interval" in result.summary) == is_shown
    assert ("interval" in str(tables.metrics_table(result))) == is_shown
    assert ("95% from" in str(tables.screen_tables(result))) == is_shown


def test_each_figure_has_its_own_coverage_and_measure():
    figures = FIGURES | {"baseline_coverage": 0.99}
    said = wording.in_sample_verdict(figures, "X", wording.DEVICE, "committee")
    assert said.startswith(
        "In-sample, with the tuned committee: an agreement with the device of 2.00 bpm against "
        "3.00 (a reading in 99% of windows) with X."
    )
    assert wording.plain_verdict(figures, "X", wording.TEACHER) == (
        "The agreement with the teacher is 2.00 bpm with X."
    )


def test_an_agreement_is_never_called_an_error():
    text = "Mean absolute error; Reference; Errors and errors of the reference; Error, error."
    assert wording.worded(text, wording.ERROR) == text
    assert wording.worded(text, wording.DEVICE) == (
        "Agreement with the device; Device; Figures and figures of the device; "
        "Agreement, agreement."
    )
