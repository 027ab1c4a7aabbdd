"""The manual's commands and code, on less data and with small budgets, and the docstrings."""

import doctest
import inspect
import json
import re
import runpy
import shlex
import subprocess

import pytest

import tuner
from tests.helpers import ROOT
from tuner.algorithms.parameter import format_value
from tuner.cli import experiments, main
from tuner.estimators.registry import get_algorithm

DOCS = ROOT / "docs"
SEARCHING = {"demo", "tune", "crossval", "personalize", "transfer", "compare", "curve", "run"}
PUBLIC_NAMES = [name for name in tuner.__all__ if name != "__version__"]


def name_of(page):
    return page.name


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize("page", ["one-user.md", "generalisation.md", "mlflow.md"])
def test_the_commands_of_a_how_to_page(page, cli, monkeypatch):
    monkeypatch.setattr(experiments, "_DEMO_PEOPLE", 3)
    monkeypatch.setattr(experiments, "_DEMO_DURATION_S", 70)
    commands = re.findall(
        r"^cat .*?^END$|^\S[^\n]*", "".join(blocks(page, "sh")), re.DOTALL | re.MULTILINE
    )
    assert len(commands) > 5
    for command in commands:
        if not command.startswith("tuner "):
            subprocess.run(command, shell=True, check=True)
            continue
        name, *words = shlex.split(command)[1:]
        if name == "ui":  # It never ends, so the browser tests run it.
            assert main.commands[name].make_context(name, words).params["port"] == 5000
            continue
        if "RUN_ID" in words:
            words[words.index("RUN_ID")] = json.loads(cli("runs", "--json").stdout)["runs"][0][
                "run_id"
            ]
        if name in SEARCHING and "--no-reference" not in words:
            words += ["--budget", 12, "--jobs", 1, "--no-report"]
        assert cli(name, *words).stdout


@pytest.mark.slow
def test_the_python_page(capsys):
    exec(blocks("python.md", "python")[0], {})
    assert "held-out" in capsys.readouterr().out


def test_the_pages_own_algorithm_keeps_the_contract(tmp_path):
    (tmp_path / "my.py").write_text(blocks("own-algorithm.md", "python")[0])
    assert tuner.check_algorithm(f"{tmp_path / 'my.py'}:highest_peak") is None


@pytest.mark.slow
def test_the_script_for_debugging_one_fit_repeats_that_fold(capsys):
    script = {}
    with pytest.raises(SystemExit):
        exec(blocks("architecture.md", "python")[0], script)
    printed = capsys.readouterr().out
    result = tuner.crossval("cumspec", script["data"], **script["options"])
    [fold] = [fold for fold in result.folds if fold.label == script["LEFT_OUT"]]
    assert printed.startswith(f"{fold.in_sample_mae:.4f} bpm")


@pytest.mark.parametrize("page", [DOCS / "architecture.md", ROOT / "CONTRIBUTING.md"], ids=name_of)
def test_the_named_source_files_exist(page):
    paths = re.findall(r"`(\w+/[\w/]*(?:\.py)?)`", page.read_text("utf-8"))
    assert len(paths) > 5
    assert [p for p in paths if not ((ROOT / p).exists() or (ROOT / "tuner" / p).exists())] == []


@pytest.mark.parametrize(
    "page", [*sorted(ROOT.glob("*.md")), *sorted(DOCS.glob("*.md"))], ids=name_of
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("name", ["cumspec", "lms-newton", "osc-anf", "cpc", "hsum"])
def test_the_listed_defaults_are_the_real_ones(name):
    section = (DOCS / "algorithms.md").read_text("utf-8").split(f"## {name}\n")[1]
    table = section.split("\n\n")[0]
    listed = dict(re.findall(r"`(\w+)`(?: \(\S+\))? ([^ ,]+)", table))
    assert listed == {key: format_value(v) for key, v in get_algorithm(name).defaults.items()}


def test_the_site_shows_a_link_that_leaves_the_manual_as_a_path():
    convert = runpy.run_path(DOCS / "site" / "outside_links.py")["on_page_markdown"]
    page = "[examples/a.py](../examples/a.py), [limits](../README.md#limits), [fold](glossary.md)"
    assert convert(page) == (
        "`examples/a.py`, limits (`README.md` in the repository), [fold](glossary.md)"
    )


def test_the_api_reference_lists_every_public_name():
    listed = re.findall(r"^::: tuner\.(\w+)$", (DOCS / "api.md").read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(PUBLIC_NAMES)


def takes_arguments(public):
    if inspect.isclass(public) and issubclass(public, Exception):
        return False
    return bool(inspect.signature(public).parameters)


@pytest.mark.parametrize("name", PUBLIC_NAMES)
def test_a_public_docstring_has_its_sections(name):
    public = getattr(tuner, name)
    sections = set(re.findall(r"^(\w+)\n-{3,}$", inspect.getdoc(public) or "", re.MULTILINE))
    assert "Examples" in sections
    if not inspect.isclass(public):
        assert {"Parameters", "Returns"} <= sections
    elif takes_arguments(public):
        # A class that users receive and never construct, such as Result, lists its attributes.
        assert sections & {"Parameters", "Attributes"}


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC_NAMES)
def test_the_examples_of_a_public_name_and_its_methods_run(name, tmp_path, monkeypatch):
    # module=False also finds the methods and properties that are defined in another module.
    found = doctest.DocTestFinder().find(getattr(tuner, name), name, module=False, globs={})
    docstrings = [docstring for docstring in found if docstring.examples]
    assert name in [docstring.name for docstring in docstrings]
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    for docstring in docstrings:
        (tmp_path / docstring.name).mkdir()
        monkeypatch.chdir(tmp_path / docstring.name)
        report = []
        assert runner.run(docstring, out=report.append).failed == 0, "".join(report)
