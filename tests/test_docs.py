"""The manual's commands and code, run as they stand but on less data and with small budgets."""

import json
import re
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


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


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
        cheap = ["--budget", 12, "--jobs", 1, "--no-report"]
        is_search = name in SEARCHING and "--no-reference" not in words
        assert cli(name, *words, *cheap * is_search).stdout


def test_the_python_page(capsys):
    exec(blocks("python.md", "python")[0], {})
    assert "held-out" in capsys.readouterr().out


def test_the_pages_own_algorithm_keeps_the_contract(tmp_path):
    (tmp_path / "my.py").write_text(blocks("own-algorithm.md", "python")[0])
    assert tuner.check_algorithm(f"{tmp_path / 'my.py'}:highest_peak") is None


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(DOCS.glob("*.md"))], ids=lambda page: page.name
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
