"""One algorithm on one recording."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np

from tuner._types import Floats
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.pipeline import Pipeline
from tuner.api.inputs import Data, as_list, device_warnings, get_dataset, get_start
from tuner.api.options import EstimateOptions, check_options
from tuner.errors import TunerError
from tuner.estimators.registry import get_algorithm, is_built_in
from tuner.model.recording import Recording
from tuner.model.windows import WINDOW_S, window_starts_s
from tuner.outputs.destinations import check_plot
from tuner.profiles.profile import Profile
from tuner.profiles.running import run_profile

_log = logging.getLogger("tuner")


class _Run(NamedTuple):
    algorithm: Algorithm
    profile: Profile
    delayed: bool


def estimate(
    algorithm: str | Algorithm,
    recording: Data,
    *,
    plot: str | Path | None = None,
    **options: Unpack[EstimateOptions],
) -> dict[str, Floats]:
    """Columns `start_s`, `end_s`, `bpm` and any that the algorithm adds, one value a window.

    A window in a gap or a flat stretch is NaN. `plot` names a picture to draw them in.
    """
    if plot is not None:
        check_plot(plot := Path(plot).expanduser())
    with _running(algorithm, recording, options) as (run, source, title):
        columns = run_profile(run.algorithm, run.profile, source.signals, delayed=run.delayed)
    if missing := int(np.isnan(columns["bpm"]).sum()):
        _log.warning(f"{source.name}: {missing} of {source.n_windows} windows have no estimate.")
    if plot is not None:
        from tuner.report.track_figures import write_plot

        write_plot(plot, title, source, columns)
    starts_s = window_starts_s(source.n_windows)
    return {"start_s": starts_s, "end_s": starts_s + WINDOW_S, **columns}


def restore(
    algorithm: str | Algorithm, recording: Data, **options: Unpack[EstimateOptions]
) -> dict[str, Floats]:
    """Columns `time_s` and `pulse`, the cleaned wave in no particular unit, one value a sample."""
    with _running(algorithm, recording, options) as (run, source, _):
        pipeline = Pipeline(run.algorithm, run.profile.params, delayed=run.delayed)
        pulse = pipeline.restore(source.signals)
    return {"time_s": np.arange(pulse.size) / source.rate_hz, "pulse": pulse}


@contextmanager
def _running(
    name: str | Algorithm, data: Data, given: Mapping[str, Any]
) -> Iterator[tuple[_Run, Recording, str]]:
    options = check_options(given, EstimateOptions.__annotations__)
    algorithm, delayed = get_algorithm(name), options.get("delayed", False)
    start = get_start(algorithm, options)
    run = _Run(algorithm, start.profile, delayed)
    recording, *others = get_dataset(as_list(data), options)
    if others:
        raise TunerError(
            f"There are {1 + len(others)} recordings here, such as {recording.name} and "
            f"{others[0].name}. Give one of them."
        )
    device_warnings(start, [recording])
    labels = [algorithm.name, "delayed" if delayed else "live"] + [
        "simulated"
    ] * recording.simulated
    try:
        yield run, recording, f"{recording.name} ({', '.join(labels)})"
    except TunerError as error:
        raise TunerError(f"{recording.name}: {error}") from error
    except Exception as error:
        if is_built_in(algorithm):
            raise
        raise TunerError(
            f"{recording.name}: {algorithm.name} raised {type(error).__name__}: {error}"
        ) from error
