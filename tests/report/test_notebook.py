import io
import shutil
from functools import partial
from types import SimpleNamespace

import matplotlib as mpl
import nbformat
import pytest
from matplotlib.figure import Figure
from nbclient import NotebookClient

import tuner
from tests.helpers import EXAMPLE, QUICK, ROOT, SHIFT, biased
from tests.test_docs import blocks
from tuner._progress import progress

NOTEBOOK = ROOT / "examples" / "tour.ipynb"
#: The study of the notebook's own algorithm again. It is so small that it would start no workers.
WITH_WORKERS = """
from tuner.scoring.workers import Workers

enter, worker_counts = Workers.__enter__, []


def enter_and_start_workers(workers):
    enter(workers).start_workers()
    worker_counts.append(workers.count)
    return workers


Workers.__enter__ = enter_and_start_workers
again = tuner.crossval(highest_peak, people, budget=16, jobs=2, workspace=None)
assert worker_counts == [2]
assert again.to_frame("trials").equals(unseen.to_frame("trials"))
"""


def test_the_html_has_the_answer_warnings_and_table_with_users_text_escaped():
    result = tuner.crossval(SHIFT, [biased(f"<b>{n}", 6) for n in "ab"], budget=8, **QUICK)
    result.warn("<script>")
    html = result._repr_html_()
    assert f"{result.mae:.2f} bpm against" in html and "held-out, live, real data" in html
    assert "<td>&lt;b&gt;a</td>" in html and html.count("&lt;script&gt;") == 1
    assert "<b>" not in html and "<script>" not in html


def test_a_long_table_is_shortened_and_keeps_its_mean():
    data = [biased(f"p{n}", 0, windows=2) for n in range(40)]
    html = tuner.evaluate(SHIFT, data, **QUICK)._repr_html_()
    assert html.count("<td>p") == 2 * 29 and "11 more rows" in html and "<td>Mean</td>" in html


def test_plot_gives_figures_and_leaves_matplotlib_as_it_was():
    result = tuner.tune(SHIFT, biased("$a^$", 6), budget=8, **QUICK)
    before = dict(mpl.rcParams.copy())
    figures = result.plot()
    names = [figure.get_label() for figure in figures]
    assert names == ["errors", "recordings", "agreement", "convergence"]
    assert all(isinstance(each, Figure) and each.canvas.manager is None for each in figures)
    for figure in figures[:2]:
        figure.savefig(io.BytesIO())  # The name would be an invalid formula.
    assert dict(mpl.rcParams.copy()) == before
    with pytest.raises(tuner.TunerError, match=r"no figure 'transfer'\. Choose from: errors, rec"):
        result.plot("transfer")


def test_the_bar_in_a_notebook_moves_and_shows_where_a_study_stopped(monkeypatch):
    shown, clock = [], SimpleNamespace(now_s=0.0)

    def show(content, raw):
        shown.append(content["text/plain"])

    handle = SimpleNamespace(display=show, update=show)
    monkeypatch.setattr("IPython.get_ipython", lambda: SimpleNamespace(kernel=None))
    monkeypatch.setattr("IPython.display.DisplayHandle", lambda: handle)
    monkeypatch.setattr("tuner._progress.time", SimpleNamespace(monotonic=lambda: clock.now_s))
    with pytest.raises(KeyboardInterrupt), progress(shown=True) as meter:
        meter.expect(4)
        for step_s in (20.0, 0.01):
            clock.now_s += step_s
            meter.advance(1)
        raise KeyboardInterrupt
    assert shown == ["0%", "25%, about 60 seconds left", "50%, stopped"]


@pytest.mark.slow
def test_the_code_of_the_page_on_notebooks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tuner, "crossval", partial(quick_crossval, tuner.crossval), raising=False)
    names = {}
    for block in blocks("notebooks.md", "python"):
        exec(block, names)
    assert names["by_condition"].notna().all() and (tmp_path / "agreement.pdf").exists()


def quick_crossval(crossval, algorithm, data, **options):
    return crossval(EXAMPLE, data, **options | QUICK | {"budget": 4})


@pytest.mark.slow
def test_the_example_notebook_runs_and_shows_each_output_once(
    empty_workspace, tmp_path, monkeypatch
):
    shutil.copy(empty_workspace / "mlflow.db", tmp_path)  # MLflow takes seconds to create one.
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    notebook.cells.append(nbformat.v4.new_code_cell(WITH_WORKERS))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    def shown(cell_id, kind):
        [cell] = (cell for cell in notebook.cells if cell.id == cell_id)
        return [output.data[kind] for output in cell.outputs if kind in output.get("data", {})]

    bar, answer = shown("unseen", "text/html")
    assert "<progress" in bar and "100%" in bar
    assert "held-out, live, simulated data" in answer and "<table>" in answer
    assert len(shown("wearer-plot", "image/png")) == 1
    assert len(shown("unseen-plot", "image/png")) == 2
    assert "crossval highest_peak" in shown("runs", "text/html")[0]
