"""Small source trees, and what their programs show."""

import subprocess

import numpy as np

from tuner.algorithms.pipeline import Pipeline
from tuner.estimators.registry import get_algorithm
from tuner.model.signals import Signals

#: Three windows at 10 Hz. Each sample of the PPG is its own index plus one.
RAMP = Signals(np.arange(1.0, 122)[None], None, 10.0)


def glue(body, linkage=""):
    return (
        f"{linkage} void tuner_start(void) {{}}\n"
        f"{linkage} float tuner_step(const float *ppg, const float *acc) {{ {body} }}\n"
    )


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())


def load(folder, toml, files=None):
    write(folder, {"watch.toml": toml, **(files or {})})
    return get_algorithm(str(folder / "watch.toml"))


def one_file(folder, source, parameters="", top=""):
    toml = f'sources = ["pulse.c"]\n{top}\n[parameters]\n{parameters}'
    return load(folder, toml, {"pulse.c": source})


def shown(algorithm, signals=RAMP, **params):
    return Pipeline(algorithm, algorithm.resolve(params)).raw_bpm(signals).tolist()


def apply(patch, folder, *options):
    subprocess.run(["patch", "-p1", "--batch", *options], input=patch, cwd=folder, check=True)


def wrap_compiler(folder, monkeypatch, line, variable="CC"):
    compiler = {"CC": "cc", "CXX": "c++"}[variable]
    (script := folder.parent / "my cc").write_text(f'#!/bin/sh\n{line}\nexec {compiler} "$@"\n')
    script.chmod(0o700)
    monkeypatch.setenv(variable, str(script))
