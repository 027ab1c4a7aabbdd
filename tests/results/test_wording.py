import pytest

from tuner.results import wording

FIGURES = {"mae": 2.0, "baseline_mae": 3.0, "coverage": 1.0, "baseline_coverage": 0.995}


def verdict(gain, p_value=None, sample=wording.HELD_OUT):
    test = {} if p_value is None else {"p_value": p_value, "gain_low": -0.25, "gain_high": 1.5}
    return wording.tested_verdict(FIGURES | {"gain": gain} | test, "X", wording.ERROR, sample)


@pytest.mark.parametrize(
    ("gain", "p_value", "said"),
    [
        (0.004, 0.01, "made no difference"),
        (-0.004, None, "made no difference"),
        (0.005, 0.049, "helped on held-out data: 2.00 bpm against 3.00 with X. The gain is"),
        (-0.5, 0.049, "did harm"),
        (0.5, 0.05, "the gain is more than chance"),
        (-0.5, 0.05, "the loss is more than chance"),
        (0.5, None, "three people or more"),
        (0.5, 0.012, "0.50 bpm (95% interval over people -0.25 to 1.50, p = 0.012)"),
    ],
)
def test_the_verdict_follows_the_gain_and_its_test(gain, p_value, said):
    assert said in verdict(gain, p_value)


@pytest.mark.parametrize("sample", [wording.IN_SAMPLE, wording.SAME_PERSON, wording.UNVERIFIED])
def test_only_held_out_data_is_called_so(sample):
    for said in (verdict(0, None, sample), verdict(1, None, sample), verdict(1, 0.5, sample)):
        assert "held-out" not in said and "shaped the starting constants" in said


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
