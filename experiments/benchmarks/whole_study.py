"""Wall-clock time of whole commands: against a release, and two workers against one.

Usage: whole_study.py FOLDER_OF_SPC2015 [CHECKOUT_OF_A_RELEASE]. galaxy may lie beside spc2015.
With a release and --spaces at the end, it times the default and the quick space on new devices.
"""

import os
import sys
import tempfile
from pathlib import Path

from common import spc2015, watched

import tuner
from tuner.simulation.writing import write_recordings

HERE = Path(__file__).parents[2]


def seconds(checkout: Path, *words: object) -> float:
    """Time a command in a new folder, so that it starts with an empty workspace."""
    environment = os.environ | {"PYTHONPATH": str(checkout.absolute())}
    with tempfile.TemporaryDirectory() as folder:
        return watched("-m", "tuner", *words, env=environment, cwd=folder)[0]


def against(release: Path, title: str, repeats: int, *words: object) -> None:
    turns = [[seconds(checkout, *words) for checkout in (release, HERE)] for _ in range(repeats)]
    old, new = map(min, zip(*turns, strict=True))
    print(f"{title}: {new:.2f} s against {old:.2f} s, {new / old:.2f}", flush=True)


def two_workers(title: str, *words: object) -> None:
    one, two = (seconds(HERE, *words, "--jobs", jobs) for jobs in (1, 2))
    print(f"{title}: two workers {two:.1f} s, one {one:.1f} s, {two / one:.2f}", flush=True)


def spaces(release: Path, data: Path) -> None:
    """Time the spaces against the release's default study. bami1 and galaxy lie beside spc2015."""
    cells = [("cumspec", data, ["--space", "quick"]), ("cumspec", data, [])]
    cells += [
        (name, data.parent / dataset, [])
        for dataset in ("galaxy", "bami1")
        for name in ("lms-newton", "cpc", "osc-anf", "cumspec")
    ]
    for name, folder, options in cells:
        old, new = (
            seconds(checkout, "crossval", name, folder, *own)
            for checkout, own in ((release, []), (HERE, options))
        )
        title = " ".join(["crossval", name, folder.name, *options])
        print(f"{title}: {new:.1f} s against {old:.1f} s, {new / old:.2f}", flush=True)


def main(scratch: Path) -> None:
    data = spc2015().absolute()
    releases = [Path(word) for word in sys.argv[2:] if word != "--spaces"]
    write_recordings(tuner.simulate(2, duration_s=60, rate_hz=25), scratch)
    minute = min(scratch.glob("*.csv"), key=lambda file: len(file.name))
    for checkout in (HERE, *releases):
        names = ("lms-newton", "cpc", "osc-anf") if "--spaces" in sys.argv else ("hmm",)
        for name in ("cumspec", *names):  # This compiles the kernels.
            seconds(checkout, "crossval", name, scratch, "--budget", 40, "--jobs", 1)
    if "--spaces" in sys.argv:
        spaces(releases[0], data)
        return
    for release in releases:
        against(release, "crossval cumspec spc2015", 2, "crossval", "cumspec", data)
        for name in ("cumspec", "hmm"):
            against(release, f"estimate {name}, one minute", 4, "estimate", name, minute)
    two_workers("crossval cumspec spc2015 at 4,500", "crossval", "cumspec", data, "--budget", 4500)
    if (galaxy := data.parent / "galaxy").is_dir():
        two_workers("crossval hmm galaxy at 1,200", "crossval", "hmm", galaxy, "--budget", 1200)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
