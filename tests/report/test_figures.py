import pytest

import tuner
from tests.helpers import EXAMPLE, QUICK, SHIFT, biased
from tuner.estimators.hmm.response import USUAL
from tuner.report.page import write_report

DATA = [biased(name, bias, activity=f"${name}^") for name, bias in (("a", 3), ("b", 5), ("c", 4))]


@pytest.mark.slow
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


@pytest.mark.slow
def test_all_wearers_are_one_grid_under_one_heading(tmp_path):
    data = tuner.simulate(3, duration_s=30, rate_hz=25, channels=1)
    result = tuner.evaluate(EXAMPLE, data, **QUICK)
    result.algorithm = "hmm"  # Fitting real responses would take much longer.
    result.tables["wearers"] = [
        {"subject": subject, "is_written": subject != "sim02", "values": USUAL | {"rise_s": 20.0}}
        for subject in data.subjects
    ]
    page = write_report(result, tmp_path, "title", "command").read_text("utf-8")
    assert page.count("<h2>Response to effort</h2>") == page.count("for each wearer") == 1
    assert len(list(tmp_path.glob("response-*.png"))) == 2  # For the wearers' own MLflow runs.
    [grid] = result.plot("wearers")
    titles = [axes.get_title("left") for axes in grid.axes[::2]]
    assert titles == ["sim01: every window", "sim03: every window"] and len(grid.legends) == 1
