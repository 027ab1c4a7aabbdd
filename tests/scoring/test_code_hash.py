"""Stored scores never outlive the code and data behind them, and do outlive the process."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import tuner
from tests.helpers import QUICK, biased
from tuner.estimators.registry import get_algorithm

pytestmark = pytest.mark.slow

# The data counts only away from the default, so the start's output cannot give it away.
TEMPLATE = """
import collections, dataclasses, functools, importlib, json, pathlib, threading, types
import numpy as np
import tuner

def read():
    with open("table" + ".json".lower()) as file:
        return json.load(file)

{setup}

@tuner.algorithm(tuner.Parameter("gain", 0.0, low=0, high=1))
def mine(signals, gain):
    return np.full(signals.n_windows, 100 + gain * ({value}))
"""
HELPER = "import json, pathlib\nTABLE = json.loads(pathlib.Path('table.json').read_text())\n"
HOLDERS = {
    "dict": ("T = read()", "T['x']"),
    "nested": ("T = [collections.deque([{read()['x']}])]", "max(T[0][0])"),
    "object": ("T = types.SimpleNamespace(**read(), lock=threading.Lock())", "T.x"),
    "slots": ("@dataclasses.dataclass(slots=True)\nclass C: x: int\nT = C(**read())", "T.x"),
    "class": ("class C:\n x = read()['x']\n @classmethod\n def f(c): return c.x", "C.f()"),
    "array of objects": ("T = np.array([read()])", "T[0]['x']"),
    "closure": ("f = (lambda t: lambda: t['x'])(read())", "f()"),
    "default": ("def f(*, t=read()): return t['x']", "f()"),
    "partial": ("f = functools.partial(max, read()['x'])", "f(0)"),
    "bound method": ("f = read().get", "f('x')"),
    "helper module": ("import helper", "helper.TABLE['x']"),
    "lazy import": ("def f():\n from helper import TABLE\n return TABLE['x']", "gain and f()"),
    "import by name": ("", "importlib.import_module('helper').TABLE['x']"),
    "opened when run": ("", "read()['x']"),
    "named, not opened": ("P = pathlib.Path('table.json')", "gain and json.load(P.open())['x']"),
    "remembered": ("f = functools.cache(read)\nf()", "f()['x']"),
}


def code_hash(algorithm):
    return tuner.evaluate(algorithm, biased("a", 0, windows=5), **QUICK).settings["code_hash"]


def hash_of_search(algorithm):
    result = tuner.tune(algorithm, biased("a", 0, windows=5), budget=1, choice="best", **QUICK)
    return result.settings["code_hash"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "helper.py").write_text(HELPER)
    (tmp_path / "table.json").write_text('{"x": 1}')
    yield tmp_path
    sys.modules.pop("helper", None)


def load(how):
    """As a new process would."""
    sys.modules.pop("helper", None)
    if how == "file":
        return get_algorithm("mine.py:mine")
    namespace = {"__name__": "__main__"}
    exec(Path("mine.py").read_text(), namespace)
    return namespace["mine"]


@pytest.mark.parametrize("how", ["file", "object"])
@pytest.mark.parametrize("holder", HOLDERS)
def test_the_hash_follows_the_data_wherever_it_is_held(folder, holder, how):
    setup, value = HOLDERS[holder]
    (folder / "mine.py").write_text(TEMPLATE.format(setup=setup, value=value))
    hashed = hash_of_search if holder == "lazy import" else code_hash
    first = hashed(load(how))
    assert hashed(load(how)) == first
    (folder / "table.json").write_text('{"x": 2}')
    assert hashed(load(how)) != first


def test_a_changed_table_is_tuned_afresh(folder, workspace):
    (folder / "mine.py").write_text(TEMPLATE.format(setup="T = read()", value="T['x']"))
    results = []
    for x in (5, 10):
        (folder / "table.json").write_text(f'{{"x": {x}}}')
        options = {"budget": 60, "jobs": 1, "report": False, "workspace": workspace}
        results.append(tuner.tune("mine.py:mine", biased("a", 4), choice="best", **options))
    assert [r.params["gain"] for r in results] == pytest.approx([0.8, 0.4], abs=0.07)
    assert results[0].run_id != results[1].run_id


def test_in_one_process_a_cache_may_fill_but_a_setting_may_not_change(folder):
    cache, settings, calls = {}, {"step": 1}, []

    @tuner.algorithm(tuner.Parameter("gain", 0.0))
    def mine(signals, gain):
        calls.append(1)
        with (folder / "log.txt").open("a") as log:
            log.write("ran\n")
        ones = cache.setdefault(signals.n_windows, np.ones(signals.n_windows))
        return 100 * ones + gain * settings["step"]

    first = code_hash(mine)
    tuner.estimate(mine, biased("a", 0))
    assert code_hash(mine) == first
    settings["step"] = 2
    assert code_hash(mine) != first


def test_the_hash_is_the_same_in_every_process(folder):
    setup = """
import enum, logging, re, numba, scipy.stats, helper
class Mode(enum.Enum): A = 1
@dataclasses.dataclass
class Box: thing: object
compiled = numba.njit(lambda: 1)
T = [{"a", "b", "c", "d"}, Box(object()), threading.Lock(), re.compile("a"), Mode.A, compiled]
T += [logging.getLogger("mine"), np.random.default_rng(0), np.sin, scipy.stats.norm(), helper, T]
CACHE = {}
def f():
    import colorsys
    with open("log.txt", "a") as log:
        log.write("ran")
    return CACHE.setdefault("x", read()["x"]) + len(T) + ("a" in {"a", "b", "c"})
"""
    (folder / "mine.py").write_text(TEMPLATE.format(setup=setup, value="f()"))
    script = """
import numpy as np
from tuner.estimators.registry import get_algorithm
from tuner.model.signals import Signals
from tuner.scoring.code_hash import code_hash
from tuner.search.space import Space
rest = {"gain": 0}, Space(()), [Signals(np.arange(200)[None], None, 10)], False
print(code_hash(get_algorithm("mine.py:mine"), *rest))
import mine
print(code_hash(mine.mine, *rest))
"""
    printed = [
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed}, text=True
        )
        for seed in ("1", "2")
    ]
    assert printed[0] == printed[1]
    assert len(printed[0].split()) == 2


def test_a_commands_unlisted_helper_counts_even_where_the_start_does_not_show_it(folder):
    (folder / "mine.toml").write_text(
        'command = ["sh", "-c", "sh helper.sh {gain}"]\n'
        "[parameters]\ngain = { default = 0, low = 0, high = 9 }"
    )
    hashes = []
    for factor in (1, 1, 2):
        (folder / "helper.sh").write_text(f"echo 0,$((100 + {factor} * $1))")
        hashes.append(hash_of_search("mine.toml"))
    assert hashes[0] == hashes[1] != hashes[2]


@pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")
def test_a_rebuilt_program_that_no_text_names_is_tuned_afresh(folder, workspace):
    value = "subprocess.run(['./LEVEL'.lower()]).returncode"
    (folder / "mine.py").write_text(TEMPLATE.format(setup="import subprocess", value=value))
    results = []
    for x in (5, 10):
        (folder / "level.c").write_text(f"int main(void) {{ return {x}; }}")
        subprocess.run(["cc", "level.c", "-o", "level"], check=True)
        options = {"budget": 40, "jobs": 1, "report": False, "workspace": workspace}
        results.append(tuner.tune("mine.py:mine", biased("a", 4), choice="best", **options))
    assert [r.params["gain"] for r in results] == pytest.approx([0.8, 0.4], abs=0.07)
