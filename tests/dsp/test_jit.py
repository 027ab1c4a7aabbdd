import os
import subprocess
import sys

from tests.helpers import ROOT

SOURCE = """from typing import NamedTuple
from tuner.dsp._jit import kernel

class {name}(NamedTuple):
    value: float

@kernel
def doubled(pair):
    return 2 * pair.value

print(doubled({name}(2.0)))
"""


def test_a_cached_kernel_survives_the_renaming_of_a_class_in_its_signature(tmp_path):
    for name in ("Before", "Afterwards"):
        (tmp_path / "kernels.py").write_text(SOURCE.format(name=name))
        command = [sys.executable, "-c", "import kernels"]
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        assert subprocess.check_output(command, cwd=tmp_path, env=environment) == b"4.0\n"


def test_a_kernel_runs_as_plain_python_with_numba_disabled():
    command = [sys.executable, "-c", SOURCE.format(name="Pair")]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    assert subprocess.check_output(command, cwd=ROOT, env=environment) == b"4.0\n"
