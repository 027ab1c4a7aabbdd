"""`estimate` and `restore`, which run one algorithm on one recording."""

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
from tuner.api.study_docstrings import with_shared_docs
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


@with_shared_docs
def estimate(
    algorithm: str | Algorithm,
    recording: Data,
    *,
    plot: str | Path | None = None,
    **options: Unpack[EstimateOptions],
) -> dict[str, Floats]:
    """Estimate the heart rate in each window of one recording.

    A window is 8 s long, and a new window starts every 2 s.

    Parameters
    ----------
    algorithm : str or Algorithm
        A built-in name such as ``"hmm"``, your own function as ``"file.py:name"``, the path of a
        ``.toml`` file that describes firmware or a program, or an `Algorithm`.
    recording : str, Path or Recording
        One recording, or the path of its file or folder. A list or a `Dataset` is accepted if it
        gives exactly one recording. No reference heart rate is needed.
    plot : str or Path, optional
        A PNG, SVG or PDF file in which to plot the estimates. By default, nothing is plotted.
    **options
        The keyword arguments under Other Parameters.

    Other Parameters
    ----------------
    {estimate_options}

    Returns
    -------
    dict of str to numpy.ndarray
        Columns with one value for each window. ``start_s`` and ``end_s`` are the window's times in
        seconds from the start of the recording. ``bpm`` is the estimate, which is NaN for a window
        in a gap or a flat stretch. An algorithm may add columns: `hmm` adds ``low_bpm``,
        ``high_bpm``, ``confidence`` and ``has_pulse``.

    Raises
    ------
    TunerError
        If an argument is not valid, if `recording` gives more than one recording, or if your own
        algorithm raises an exception.

    Examples
    --------
    >>> import tuner
    >>> [recording] = tuner.simulate(1, duration_s=20, rate_hz=25)
    >>> columns = tuner.estimate("hmm", recording)
    >>> list(columns)
    ['start_s', 'end_s', 'bpm', 'low_bpm', 'high_bpm', 'confidence', 'has_pulse']
    >>> columns["bpm"].shape
    (7,)
    >>> float(columns["end_s"][0])
    8.0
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


@with_shared_docs
def restore(
    algorithm: str | Algorithm, recording: Data, **options: Unpack[EstimateOptions]
) -> dict[str, Floats]:
    """Restore the pulse wave of one recording, with the motion artefact removed.

    The built-in algorithms compute each piece of the wave from a whole window. So even without
    `delayed`, a value can depend on later samples of its window. Of a profile with committees, only
    the best single set is used.

    Parameters
    ----------
    algorithm : str or Algorithm
        ``"lms-newton"``, ``"hsum"``, ``"hsum-tracked"``, or your own `Algorithm` that has a
        ``restore`` function.
    recording : str, Path or Recording
        One recording, or the path of its file or folder. A list or a `Dataset` is accepted if it
        gives exactly one recording. No reference heart rate is needed.
    **options
        The keyword arguments under Other Parameters.

    Other Parameters
    ----------------
    {estimate_options}

    Returns
    -------
    dict of str to numpy.ndarray
        Two columns with one value for each sample of the recording. ``time_s`` is the time in
        seconds from the start of the recording. ``pulse`` is the restored wave, in an arbitrary
        unit. The built-in algorithms give NaN in gaps and flat stretches.

    Raises
    ------
    TunerError
        If an argument is not valid, if `recording` gives more than one recording, or if the
        algorithm cannot restore the wave.

    Examples
    --------
    >>> import tuner
    >>> [recording] = tuner.simulate(1, duration_s=20, rate_hz=25)
    >>> wave = tuner.restore("hsum", recording)
    >>> list(wave)
    ['time_s', 'pulse']
    >>> wave["pulse"].shape
    (500,)
    """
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
    labels = [algorithm.name, "delayed" if delayed else "live"]
    if recording.simulated:
        labels.append("simulated")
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
