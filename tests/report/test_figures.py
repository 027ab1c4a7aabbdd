import pytest

import tuner
from tests.helpers import SHIFT, biased

DATA = [biased(name, bias, activity=f"${name}^") for name, bias in (("a", 3), ("b", 5), ("c", 4))]


@pytest.mark.parametrize(
    ("study", "figures"),
    [
        (tuner.transfer, {"transfer", "convergence", "constants"}),
        (tuner.curve, {"learning", "convergence"}),
        (tuner.personalize, {"convergence", "constants"}),
    ],
)
def test_each_study_gets_the_figures_that_fit_it(workspace, study, figures):
    result = study(SHIFT, DATA, budget=30, jobs=1, workspace=workspace)
    drawn = {file.stem for file in result.report_path.parent.glob("*.png")}
    assert drawn == {"errors", "recordings", "agreement", *figures}
    assert f"tuner {result.command} FILE.py:shift DATA" in result.report_path.read_text("utf-8")
