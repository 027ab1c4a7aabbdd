import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from hatchling.builders.wheel import WheelBuilder

from tests.helpers import ROOT


@pytest.mark.slow
def test_the_wheel_runs_outside_the_checkout_with_nowhere_to_cache_beside_it(tmp_path):
    [wheel] = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
        shipped = set(archive.namelist())
    assert {
        "tuner/report/page.html",
        "tuner/reading/checksums/bami1.txt",
        "tuner/py.typed",
    } <= shipped
    # A file in the folder's place makes it unwritable even for root.
    for package in ("dsp", "scoring"):
        (tmp_path / "site" / "tuner" / package / "__pycache__").touch()
    shutil.copy(ROOT / "examples" / "peak_tracker.py", tmp_path)
    script = (
        "import tuner; from tuner.fitting.spaces import load_space;"
        "from tuner.estimators.cpc import CPC; print(tuner.__file__, load_space(CPC).budget);"
        "tuner.evaluate('peak_tracker.py:peak_tracker', tuner.simulate(1, duration_s=20))"
    )
    environment = os.environ | {
        "PYTHONPATH": str(tmp_path / "site"),
        "XDG_CACHE_HOME": str(tmp_path / "cache"),
    }
    printed = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True
    )
    assert printed.split() == [str(tmp_path / "site" / "tuner" / "__init__.py"), "600"]
    assert list((tmp_path / "cache").rglob("*span_sums*.nbi"))
