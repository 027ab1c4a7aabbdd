import shutil
import subprocess

import pytest

from tests.firmware.making import apply, glue, load, one_file
from tuner.estimators.registry import get_algorithm
from tuner.profiles.provenance import Seen, marks, recognise

pytestmark = pytest.mark.usefixtures("compiler")

SOURCE = "#define N 60\n" + glue("return N;")
HEADER = [
    "data: a\n--- a/pulse.c\r+++ b/pulse.c",
    "@@ -1 +1 @@",
    "",
    "Prereq: x",
    "1d",
    "é \udce9\0",
]


def git_apply(patch, folder):
    if not shutil.which("git"):
        pytest.skip("needs git")
    subprocess.run(["git", "apply"], input=patch, cwd=folder, check=True)


@pytest.mark.parametrize("applying", [apply, git_apply])
def test_the_header_is_passed_over_and_the_history_stays(folder, people, applying):
    algorithm = one_file(folder, SOURCE, "N = {}")
    first, second = marks(people[0]), [*marks(people[1]), "my set\n#2"]
    assert algorithm.history == ()
    assert algorithm.patch({"N": 60}, header=HEADER, history=first) == b""
    patch = algorithm.patch({"N": 70}, header=HEADER, history=first)
    assert patch.startswith(b"# data: a\n# --- a/pulse.c\n")
    applying(patch, folder)
    patched = get_algorithm(folder / "watch.toml")
    applying(patched.patch({"N": 80}, history=[*first, *second]), folder)
    assert (folder / "pulse.c").read_text() == SOURCE.replace("60", "80")

    moved = shutil.copytree(folder, folder.parent / "elsewhere")
    history = load(moved / "another", 'sources = ["../pulse.c"]').history
    assert history == tuple(dict.fromkeys((*first, *second)))
    assert recognise(list(people)[:3], history) == [*[Seen.SAME_RECORDING] * 2, Seen.NEW]
    assert load(moved, 'sources = ["other.c"]', {"other.c": SOURCE}).history == ()
