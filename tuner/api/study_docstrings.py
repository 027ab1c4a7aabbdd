"""The parts of their docstrings that the study functions, `estimate` and `restore` share.

They are filled in at import, so `help` shows every option of every function. A documentation tool
must import `tuner.api.studies` to see them; mkdocstrings does so with `force_inspection`.
"""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_ALGORITHM = """
algorithm : str or Algorithm
    A built-in name such as "hmm" or "cumspec", "file.py:name" for an algorithm in a Python file,
    the path of a .toml file that describes firmware or a program, or an `Algorithm`.
"""

_DATA = """
data : path, Recording, Dataset, or a list of paths or of recordings
    The recordings. Paths are read with `load`. A recording with no reference heart rate is skipped
    with a note, unless the study has a `teacher`.
"""

_FOLDS = """
by : {"subject", "activity", "dataset", "recording"}, default "subject"
    The groups that are left out, one group in each fold.
folds : int, optional
    Distribute the groups at random over this many folds. By default each group is one fold.
repeats : int, default 1
    Repeat the cross-validation for this many seeds, counting up from `seed`. The seed inside your
    own sampler, and the folds of `cv`, stay the same in all repeats.
cv : splitter or list of (train, test), optional
    Your own folds, in place of `by` and `folds`. A scikit-learn splitter, or any object with the
    same `split` method, is called once as `split(recordings, activities, subjects)`. It must give
    indices of recordings. Test sets may overlap, and need not cover all recordings. If a person is
    on both sides of a fold, the result is labelled "same person" and not "held-out".
"""

_SEARCH_OPTIONS = """
optimizer : str, optuna.samplers.BaseSampler or GeneticAlgorithm, default "ga"
    What proposes the candidates. The names are "ga", "tpe", "cmaes" and "random". A named optimiser
    starts after up to a quarter of the budget was drawn at random. An object proposes all trials
    except about the first five. Each search runs its own copy, so your object is never changed. A
    sampler sees the constants' names and ranges. Give it its own seed to get a repeatable result.
objective : str or callable, default "mean"
    What the search minimises. "mean" is the mean over recordings of the mean absolute error.
    "worst" is half of that, plus half the mean of the worst fifth of the recordings. "lost" adds
    30 bpm for each window in which the algorithm has lost the pulse. "relative" is the geometric
    mean over recordings. "percent" is the mean absolute percentage error (MAPE).
    A function is called as `objective(estimate_bpm, reference_bpm)` with two arrays, which hold the
    scored windows of one recording or of a part of it. It returns one finite number, where lower is
    better, and the search minimises the mean over recordings. The arrays hold no NaN: a window with
    no reading repeats the last reading, or is 90 bpm before the first reading. With a function or
    "percent", `Result.metrics` has "loss" and "baseline_loss".
budget : int, optional
    The number of candidates in each search, including the starting constants. The default comes
    from the search space.
seed : int, default 0
    The seed of the search and of the random assignment to `folds`.
space : str, path or dict, optional
    The constants to vary, and their ranges: a space file, or a dict such as
    `{"cd": {"low": 0.01, "high": 0.3}}`. "quick" varies only the cheap constants. "full" varies all
    constants, with a larger budget. The default varies all constants, but tries only a few values
    of the costly ones.
form : {"auto", "single", "committee", "conditional"}, default "auto"
    The shape of the profile: one set of constants, a committee of sets whose median is the
    estimate, or a committee for each condition of the wrist. "auto" decides from the training data.
    It means "single" if `choice` is given, or if the algorithm has no cheap stage.
choice : {"robust", "best", "elite-mean", "jitter", "perturbed"}, default "robust"
    How one set of constants is chosen from the trials. "robust" runs the best trials again on
    altered copies of the recordings. "best" takes the best trial. "elite-mean" averages the best
    fifth. "jitter" tests the best trials with their constants moved by 3% of each range.
    "perturbed" tests them from cold starts and on single PPG channels.
racing : bool, default True
    Screen the costly constants, and all constants of firmware, before the search, and stop hopeless
    trials of firmware early. With False and no `space`, only the cheap constants are searched.
bpm_range : (float, float) or "LOW:HIGH", optional
    The heart rates, in bpm, that the result must still read. By default these are all rates that
    the starting constants read.
probes : bool, default True
    Run the best candidates on slow pulses, fast pulses and noise, and reject those that do clearly
    worse there than the starting constants.
noise_limit : float, default 5
    By how many percentage points the share of readings on pure noise may exceed that of the
    starting constants. 100 removes the limit.
teacher : str or Algorithm, optional
    Choose the constants against this algorithm's delayed estimates, for data with no reference. A
    reference, if there is one, is then used only to score the result.
"""

_OUT = """
out : path, optional
    Write the tuned profile to this constants file. For firmware, a name that ends in .patch writes
    a patch for the sources.
"""

_COMMON_OPTIONS = """
params : dict, path, str, or a list of these, optional
    The constants to score, or to start a search from: a dict, a constants file, a preset's name or
    an MLflow run's id. In a list, later entries override earlier ones. By default the algorithm's
    own constants are used.
set : dict, optional
    Single constants by name, which override `params`.
neutral : bool, default False
    Start from the algorithm's neutral constants, which no search has moved. A study that leaves
    people out does so anyway.
delayed : bool, default False
    Allow look-ahead. With False, an estimate uses no sample after the end of its window.
jobs : int, optional
    The number of worker processes. By default, and with -1, all cores are used. The number of
    workers does not change the result.
scheduler : str, optional
    The address of a Dask scheduler whose workers run the candidates.
timeout : float, optional
    The longest time, in seconds, that one candidate may take on one recording. The default is ten
    times the time of the starting constants, and at least 5 s. With 0, a Python algorithm runs in
    the study's own process, where a debugger can reach it.
cache_mb : float, default 256
    The memory, in MB, that each process may use for the cached outputs of stages.
workspace : path or None
    The folder for the MLflow store, reports and stored scores. With None, nothing is stored or
    tracked. The default is "tuner-workspace", but None for `evaluate`.
name : str, optional
    The name of the MLflow run. By default it describes the study.
report : bool, default True
    Write an HTML report into the workspace.
progress : bool, default False
    Show a progress bar.
columns : dict, optional
    For data given as paths: a table's column names by role, such as `{"ppg": "green"}`. See `load`.
rate_hz : float, optional
    For data given as paths: the sampling rate, in Hz, of a table with no time column.
reference : path, optional
    For data given as paths: a separate file with the reference of a single recording.
reference_offset_s : float, "auto" or "shared", optional
    For data given as paths: seconds to add to the reference's times. "auto" fits an offset for each
    recording, and "shared" fits one offset for each data set.
device_reference : bool, default False
    For data given as paths: use the device's own estimate as the reference.
one_person : bool, default False
    For data given as paths: all recordings are of one person.
"""

_ESTIMATE_OPTIONS = """
params : str, Path, mapping or a list of these, optional
    The constants: a constants file, one group of a file as ``"FILE:NAME"``, a preset's name, a
    run's id, a result's ``params``, or a mapping from names to values. In a list, later items
    override earlier items. By default, the algorithm's defaults are used.
set : mapping, optional
    Values of single constants, by name or by the paper's symbol. They override `params`.
neutral : bool, default False
    Use the algorithm's neutral constants, which no search has changed, instead of its
    defaults. This has no effect on an algorithm that has no neutral constants.
delayed : bool, default False
    Let the algorithm use samples after the end of each window.
workspace : str or Path, optional
    The workspace in which to look up a run's id, by default ``"tuner-workspace"``.
columns : mapping, optional
    The column names of a table, by role, as in `load`. This option and the options below
    apply only if `recording` is a path.
rate_hz : float, optional
    The sampling rate in Hz, for a file that has no times.
reference : str or Path, optional
    A separate file with the reference heart rate. The algorithm never sees the reference.
reference_offset_s : float, "auto" or "shared", optional
    Seconds to add to the reference's times, as in `load`.
device_reference : bool, default False
    Use the device's own estimate as the reference.
one_person : bool, default False
    Treat all the data as one person's.
"""

_OPTIONS = """
**options
    The options that the studies share. They are listed under Other Parameters.
"""

_RAISES = """
Raises
------
TunerError
    If the data or an option is wrong. The message names the cause and the remedy.
"""

_PARTS = {
    "{algorithm}": _ALGORITHM,
    "{data}": _DATA,
    "{folds}": _FOLDS,
    "{options}": _OPTIONS,
    "{search_options}": _SEARCH_OPTIONS,
    "{out}": _OUT,
    "{common_options}": _COMMON_OPTIONS,
    "{estimate_options}": _ESTIMATE_OPTIONS,
    "{raises}": _RAISES,
}


def with_shared_docs(function: Function) -> Function:
    """Replaces each line of the docstring that names a shared part, such as `{data}`."""
    lines = inspect.cleandoc(function.__doc__ or "").splitlines()
    function.__doc__ = "\n".join(_PARTS.get(line, line).strip("\n") for line in lines)
    return function
