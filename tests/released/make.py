"""Record a release's surface, and files that it stored, from simulated data.

    git worktree add ../release COMMIT
    python tests/released/make.py ../release COMMIT

It writes the folder tests/released/COMMIT, which the tests then hold every later version to.
Run it once for each release, and never edit what it wrote.
"""

import contextlib
import getpass
import io
import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

PLACEHOLDER = "/elsewhere"
PLACES = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("tags", "value"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)
LIGHT = "--set working_rate_hz=25 --set ar_order=100 --set fft_size=6554"
BY_HAND = {
    "level.py": """
import numpy as np
import tuner

@tuner.algorithm(tuner.Parameter("level_bpm", 60.0, low=40, high=200, unit="bpm"))
def level(signals, level_bpm):
    return np.full(signals.n_windows, level_bpm)

def ones(signals):
    return np.ones(signals.n_windows)

def times(ones, gain):
    return {"bpm": ones * gain}

scaled = tuner.Algorithm(
    "scaled", parameters=[tuner.Parameter("gain", 80.0, low=70, high=90)], stages=[ones, times]
)
""",
    "space.toml": """
format = 1
algorithm = "cumspec"
budget = 12

[parameters]
cd = { type = "log", low = 0.0002, high = 1 }
ch = { type = "float", low = 0, high = 2 }
cp = { type = "int", low = 1, high = 10 }
""",
    "experiment.toml": """
format = 1
description = "Tune on one person, and score on everyone"
algorithm = "level.py:level"
budget = 8

[[study]]
name = "one"
command = "tune"
data = "people/sim01_1_intervals.csv"

[[study]]
name = "all"
command = "evaluate"
data = ["people/manifest.toml"]
params_from = "one"
published = 20.0
""",
    "pulse.c": """
#define LEVEL_BPM 60
static const float gain = 1.0f;
void tuner_start(void) {}
float tuner_step(const float *ppg, const float *acc) { return gain * LEVEL_BPM + acc[0] / 1000; }
""",
    "watch.toml": """
format = 1
sources = ["pulse.c"]
flags = ["-O1"]
budget = 8

[input]
rate_hz = 25
acc_counts_per_g = 1000
ppg_mean = 2048
ppg_sd = 100

[parameters]
LEVEL_BPM = { low = 40, high = 200, unit = "bpm" }
scale = { name = "gain", at = "pulse.c:2", choices = [1.0, 1.5] }
""",
    "program.py": """
import sys

for line in sys.stdin.read().splitlines()[1:]:
    print(line.partition(",")[0], sys.argv[1], sep=",")
""",
    "caller.c": """
#include <math.h>
#include <stdio.h>
#include "hmm.h"

static hmm_tracker tracker;

int main(void) {
    static hmm_constants own;
    hmm_reading reading = {0, 0, 0, 0, 0};
    own = hmm_embedded;
    if (!hmm_init(&tracker, &own)) return 1;
    for (int sample = 0; sample < 30 * HMM_RATE_HZ; sample++) {
        float ppg[HMM_CHANNELS] = {sinf(6.2831853f * 1.2f * sample / HMM_RATE_HZ)};
        const float acc_g[3] = {0, 0, 1};
        hmm_add(&tracker, ppg, acc_g);
        while (hmm_update(&tracker, &reading)) {}
    }
    printf("%f %f %f ", reading.bpm, reading.low_bpm, reading.high_bpm);
    printf("%f %d %d %d", reading.confidence, reading.has_pulse, HMM_LAGS, HMM_QUEUE);
    return 0;
}
""",
    "program.toml": """
format = 1
command = ["python3", "program.py", "{level}"]
files = ["program.py"]

[parameters]
level = { default = 90.0, low = 40, high = 200 }
""",
}
STUDIES = {
    "tune": "--out constants.toml",
    "crossval": "--out constants.json",
    "personalize": "--out groups.toml",
}
#: The algorithm, the options of `tune`, and the file that it writes.
PROFILES = (
    ("cumspec", f"--form conditional --budget 40 {LIGHT}", "conditional.toml"),
    ("hmm", "--form committee --budget 40", "committee.toml"),
    ("hmm", "--choice best --budget 20", "single.toml"),
    ("watch.toml", "--choice best", "firmware.toml"),
    ("program.toml", "--choice best --budget 3", "command.toml"),
)


def main(checkout, name):
    target = Path(__file__).resolve().parent / name
    sys.path.insert(0, str(Path(checkout).resolve()))
    for variable in ("MLFLOW_TRACKING_URI", "TUNER_WORKSPACE"):
        os.environ.pop(variable, None)
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    import surface

    assert Path(surface.tuner.__file__).is_relative_to(sys.path[0]), "another tuner was imported"
    with tempfile.TemporaryDirectory() as scratch:
        stored, used = Path(scratch).resolve() / "stored", Path(scratch) / "used"
        stored.mkdir()
        with contextlib.chdir(stored):
            expected = _store(surface)
        _remove_traces(stored, [str(stored.parent), sys.path[0], sys.prefix, str(Path.home())])
        facts = {title: sorted({*find()}) for title, find in surface.DECLARED.items()}
        with contextlib.chdir(shutil.copytree(stored, used)):
            for line in surface.COMMAND_LINES:
                facts[line] = sorted({*surface.output_facts(line)})
        target.mkdir(exist_ok=True)
        _pack(stored, target / "files.tar.xz")
    for file, content in (("surface.json", facts), ("stored.json", expected)):
        (target / file).write_text(
            json.dumps(content, indent=0, ensure_ascii=False) + "\n", "utf-8"
        )


def _store(surface):
    """Writes the files, and returns what the release itself reads back from them."""

    def run(line):
        outcome = surface.CliRunner().invoke(surface.main, line.split(), catch_exceptions=False)
        assert outcome.exit_code == 0, outcome.output
        return json.loads(outcome.stdout)

    for file, text in BY_HAND.items():
        Path(file).write_text(text.lstrip())
    _write_people(surface.tuner)
    common = f"--space space.toml --choice best {LIGHT} --jobs 1 --no-report --workspace workspace"
    results = {c: run(f"{c} cumspec people {common} {out} --json") for c, out in STUDIES.items()}
    [child] = [
        row["run_id"]
        for row in run("runs --subject sim02 --workspace workspace --json")["runs"]
        if row["name"].startswith("sim02 · personalize")
    ]
    sources = ["constants.toml", "constants.json", "groups.toml:sim02", child]
    sources += [results[command]["run_id"] for command in ("tune", "crossval")]
    read = {
        source: surface.tuner.evaluate(
            "cumspec", "people", params=source, jobs=1, report=False, workspace=copy
        )
        for copy in [shutil.copytree("workspace", "../copy")]
        for source in sources
    }
    profiles = {}
    for algorithm, options, file in PROFILES:
        where = "--jobs 1 --no-report --workspace workspace --json"
        result = run(f"tune {algorithm} people {options} --out {file} {where}")
        bpm = surface.tuner.estimate(algorithm, "short.csv", params=file)["bpm"]
        profiles[file] = {"algorithm": algorithm, "mae": result["mae"], "bpm": bpm.tolist()}
        if file in ("committee.toml", "firmware.toml"):
            name = Path(file).stem
            [model] = surface.tuner.register(result["run_id"], name=name, workspace="workspace")
            profiles[file]["model"] = model.uri
    Path("patched").mkdir()
    for file in ("pulse.c", "watch.toml"):
        shutil.copy(file, "patched")
    patched = run(f"tune patched/watch.toml people --choice best --out ../tuned.patch {where}")
    patch = Path("../tuned.patch").read_bytes()
    subprocess.run(["patch", "-p1", "-d", "patched"], input=patch, check=True)
    surface.tuner.embed("hmm", "../embedded")
    shutil.copy("../embedded/hmm.h", "released-hmm.h")
    # A model's copy of the package is only used where none is installed, and git has it.
    for copy in Path("workspace").rglob("ppg-tuner.zip"):
        copy.write_bytes(b"")
    return {
        "profiles": profiles,
        "patched_mae": patched["mae"],
        "runs": run("runs --workspace workspace --json")["runs"],
        "constants": {s: {"params": r.start_params, "mae": r.mae} for s, r in read.items()},
        "recordings": run("inspect people/manifest.toml --json")["recordings"],
    }


def _write_people(tuner):
    from tuner.simulation.writing import write_recordings

    # Few digits keep the archive small.
    people = [
        each.replace(
            ppg=each.ppg.round(), acc=each.acc.round(1), reference_bpm=each.reference_bpm.round(1)
        )
        for each in tuner.simulate(4, duration_s=100, rate_hz=25, channels=1)
    ]
    write_recordings(people, "people")
    lines = Path("people", f"{people[0].name}.csv").read_text().splitlines(keepends=True)
    Path("short.csv").write_text("".join(lines[:301]))


def _remove_traces(folder, paths):
    """The workspace then looks as if it had been moved."""
    for record in folder.rglob("result.json"):
        record.write_text(record.read_text("utf-8").replace(paths[0], PLACEHOLDER), "utf-8")
    with contextlib.closing(sqlite3.connect(folder / "workspace" / "mlflow.db")) as store:
        for table, column in PLACES:
            for path in paths:
                query = f"UPDATE {table} SET {column} = replace({column}, ?, ?)"
                store.execute(query, (path, PLACEHOLDER))
        store.commit()
        store.execute("VACUUM")
    user = rb"(?<![\w.])" + re.escape(getpass.getuser()).encode() + rb"(?!\w)"
    traces = re.compile(b"|".join([user, *(re.escape(path).encode() for path in paths)]))
    for file in filter(Path.is_file, folder.rglob("*")):
        assert not (found := traces.search(file.read_bytes())), f"{file} holds {found[0]}"


def _pack(folder, archive):
    with tarfile.open(archive, "w:xz") as packed:
        for file in sorted(filter(Path.is_file, folder.rglob("*"))):
            entry = tarfile.TarInfo(file.relative_to(folder).as_posix())
            entry.size = file.stat().st_size
            packed.addfile(entry, io.BytesIO(file.read_bytes()))


if __name__ == "__main__":
    main(*sys.argv[1:])
