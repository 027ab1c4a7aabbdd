import shutil
import subprocess

import pytest

import tuner
from tests.firmware.making import apply, glue, load, one_file
from tuner.estimators.registry import get_algorithm
from tuner.profiles.provenance import Seen, fingerprints, recognise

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
    first, second = fingerprints(people[0]), [*fingerprints(people[1]), "my set\n#2"]
    assert algorithm.history == ()
    assert algorithm.patch({"N": 60}, header=HEADER, history=first) == b""
    patch = algorithm.patch({"N": 70}, header=HEADER, history=first)
    assert patch.startswith(b"# data: a\n# --- a/pulse.c\n")
    applying(patch, folder)
    patched = get_algorithm(folder / "watch.toml")
    applying(patched.patch({"N": 80}, history=[*first, *second]), folder)
    assert (folder / "pulse.c").read_text() == SOURCE.replace("60", "80")

    moved = shutil.copytree(folder, folder.parent / "elsewhere")
    history = get_algorithm(moved / "watch.toml").history
    assert history == tuple(dict.fromkeys((*first, *second)))
    assert recognise(list(people)[:3], history) == [*[Seen.SAME_RECORDING] * 2, Seen.NEW]


def test_a_patch_holds_only_the_changed_lines_and_its_history_lies_beside_the_description(folder):
    toml = 'sources = ["src/pulse.c"]\n[parameters]\nN = {}'
    patch = load(folder, toml, {"src/pulse.c": SOURCE}).patch({"N": 70}, history=["a"])
    apply(patch, folder)
    changed = [line for line in patch.splitlines() if line[:1] in b"+-"]
    assert changed[2:] == [b"-#define N 60", b"+#define N 70"]
    files = {str(file.relative_to(folder)) for file in folder.rglob("*") if file.is_file()}
    assert files == {"watch.toml", "watch.tuner-history", "src/pulse.c"}


@pytest.mark.parametrize(
    ("value", "history"), [(60, ()), (70, ("a",)), (80, ("b",)), (75, ("a", "b"))]
)
def test_only_a_patch_that_may_have_been_applied_counts(folder, value, history):
    algorithm = one_file(folder, SOURCE, "N = {}")
    algorithm.patch({"N": 70}, history=["a"])
    algorithm.patch({"N": 80}, history=["b"])
    assert one_file(folder, SOURCE.replace("60", str(value)), "N = {}").history == history


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_history_beside_a_source_is_still_read(folder, encoding):
    (folder / "pulse.c.tuner-history").write_text("# A heading\nab12 my%20set\n", encoding)
    files = {"pulse.c": SOURCE}
    assert load(folder, 'sources = ["pulse.c"]', files).history == ("ab12", "my set")


def test_a_damaged_history_is_named(folder):
    (folder / "watch.tuner-history").write_text("format = 1\npatch = [{ changes = 3 }]")
    with pytest.raises(tuner.TunerError, match=r"watch\.tuner-history is not a history"):
        one_file(folder, SOURCE, "N = {}")
