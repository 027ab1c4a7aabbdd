"""Which candidates cannot be chosen, and why."""

import numpy as np
import pytest

from tests.helpers import SHIFT, level
from tests.studies.exact import exact, scored, scoring, shifts, study_of
from tuner import Algorithm, TunerError
from tuner.algorithms.failures import NAN_HINT
from tuner.profiles.profile import Profile


def gappy(level, shift_bpm):
    """Gives no reading in the last `shift_bpm` windows. -1 fails, and -2 diverges in one window."""
    if shift_bpm == -1 and level.size == 30:
        raise ValueError("two\n  lines")
    bpm = np.where(np.arange(level.size)[::-1] < shift_bpm, np.nan, level)
    bpm[0] += 1e6 * (shift_bpm == -2 and level.size == 30)
    return bpm


def gappy_study(windows, *, may_be_silent=False, start=0):
    algorithm = Algorithm("gappy", parameters=SHIFT.parameters.values(), stages=[level, gappy])
    algorithm.may_be_silent = may_be_silent
    data = [exact(f"r{n}", 2 + n, windows=count) for n, count in enumerate(windows)]
    return study_of(data, algorithm, start=Profile(*shifts(start)))


def score(study, *values):
    with scoring(study) as (scorer, _):
        return scored(scorer, shifts(*values))


@pytest.mark.parametrize(("windows", "allowed"), [(100, 10), (20, 5), (3, 2)])
def test_a_tenth_of_the_estimates_or_five_may_be_missing_but_never_all(windows, allowed):
    found = score(gappy_study([windows]), allowed, allowed + 1)
    assert found.values.tolist() == [pytest.approx(2), np.inf]
    assert found.remarks[0] == "" and found.remarks[1].startswith("failed: r0: over a tenth")


def test_a_failure_names_the_first_recording_and_its_cause():
    found = score(gappy_study([20, 30, 30]), 0, -1, -2)
    assert found.remarks == [
        "",
        f"failed: r1: ValueError: two lines. {NAN_HINT}",
        "failed: r1: the estimates diverged",
    ]
    assert found.scores.error[0] == pytest.approx([2, 3, 4])
    assert np.isinf([found.scores.error[1:], found.scores.lost_share[1:]]).all()


@pytest.mark.parametrize(("start", "most_silent"), [(0, 15), (12, 18), (19, 19), (20, 19)])
def test_a_silent_algorithm_must_read_a_quarter_as_often_as_its_start(start, most_silent):
    study = gappy_study([20], may_be_silent=True, start=start)
    remarks = score(study, most_silent, most_silent + 0.5, start).remarks
    assert remarks == ["", "gives too few readings to be chosen", ""]


def test_a_program_that_fails_as_it_is_stops_the_study():
    study = gappy_study([20, 30], may_be_silent=True, start=-1)
    with (
        study.evaluator() as evaluator,
        pytest.raises(TunerError, match="starting constants fail on r1"),
    ):
        study.fitter(evaluator)
