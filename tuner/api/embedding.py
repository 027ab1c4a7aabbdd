"""`embed`, which writes the `hmm` tracker as C with the user's constants."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from tuner._types import Params, Value
from tuner.algorithms.algorithm import Algorithm
from tuner.api.inputs import constants_from, get_start, params_sources
from tuner.api.options import ParamsSource, check_options
from tuner.embedding import memory
from tuner.embedding.c_files import FIELDS, HIGHEST_RATE_HZ, LOWEST_RATE_HZ, MOST_CHANNELS, render
from tuner.embedding.figure import Figure, single_figure
from tuner.embedding.folder import write_folder
from tuner.errors import TunerError
from tuner.estimators.hmm.tracker import HMM
from tuner.estimators.hmm.window_spectra import RATE_HZ

_log = logging.getLogger("tuner")
_MEASURE = "To measure the error on your recordings, run `tuner evaluate` with hmm.toml."


@dataclass(frozen=True)
class Embedded:
    """The files that `embed` wrote, with their constants, RAM and recorded error."""

    files: list[Path]
    channels: int
    params: dict[str, Value]
    #: The RAM that the tracker needs on a 32-bit processor, stack included.
    ram_bytes: int
    #: The error of exactly these constants, if their file records it.
    figure: Figure | None
    #: Where the constants came from, and their error, as written at the top of the C files.
    notes: list[str]
    #: The rate at which `hmm_add` takes samples.
    rate_hz: float = RATE_HZ

    def to_dict(self) -> dict[str, Any]:
        """The fields as a dict. `constants` holds the C struct `hmm_constants`, in its order."""
        constants = {name: self.params[name] for name in FIELDS}
        return asdict(self) | {"files": list(map(str, self.files)), "constants": constants}


def embed(
    algorithm: str | Algorithm,
    out: str | Path,
    *,
    channels: int = 1,
    rate_hz: float = RATE_HZ,
    params: ParamsSource | Sequence[ParamsSource] | None = None,
    set: Mapping[str, Any] | None = None,
    workspace: str | Path | None = None,
) -> Embedded:
    """Write the `hmm` tracker as C99 for a microcontroller.

    A device needs only ``hmm.c`` and ``hmm.h``. The folder also gets ``CMakeLists.txt``, a
    ``main.c`` that reads samples from stdin, and ``hmm.toml`` with ``glue.c``. To measure the error
    of the C on your recordings, pass the path of ``hmm.toml`` to `evaluate` as the algorithm.

    Parameters
    ----------
    algorithm : str or Algorithm
        Must be ``"hmm"``. No other algorithm can be embedded.
    out : str or Path
        The folder to write to. It is created if needed. A file in it is replaced only if `embed`
        wrote that file and nobody has edited it.
    channels : int, default 1
        The number of PPG channels, from 1 to 8.
    rate_hz : float, default 25
        The sensor's sampling rate in Hz, from 10 to 400. It is rounded to 0.001 Hz. The C
        resamples any other rate to 25 Hz.
    params : str, Path, mapping or a list of these, optional
        The constants: a constants file, one group of a file as ``"FILE:NAME"``, a preset's name, a
        run's id, a result's ``params``, or a mapping from names to values. In a list, later items
        override earlier items. By default, the algorithm's defaults are used.
        Of a profile with committees, only the best single set is used. The preset ``"small"``
        needs the least RAM; give it last.
    set : mapping, optional
        Values of single constants, by name. They override `params`.
    workspace : str or Path, optional
        The workspace in which to look up a run's id, by default ``"tuner-workspace"``.

    Returns
    -------
    Embedded
        An object with the method ``to_dict()`` and these attributes:

        - ``files``: the paths that were written.
        - ``params``, ``channels`` and ``rate_hz``: the values that are in the C.
        - ``ram_bytes``: the RAM that the tracker needs on a 32-bit processor, stack included.
        - ``figure``: the error of exactly these constants if their file records it, or else None.
          ``figure.bpm`` is the number, and ``figure.labels`` says how it was measured.
        - ``notes``: sentences on where the constants came from, and on their error.

    Raises
    ------
    TunerError
        If an argument is not valid, or if `out` holds a file that must not be replaced.

    Examples
    --------
    >>> import tuner
    >>> embedded = tuner.embed("hmm", "pulse", params="small")
    >>> [path.name for path in embedded.files]
    ['hmm.h', 'hmm.c', 'main.c', 'glue.c', 'hmm.toml', 'CMakeLists.txt']
    >>> embedded.params["lags"]
    8
    >>> embedded.ram_bytes < 10_000
    True
    """
    given = {"out": out, "params": params, "set": set, "workspace": workspace}
    options = check_options(given, given)
    _check(algorithm, out, channels)
    rate_hz = _checked_rate_hz(rate_hz)
    start, channels = get_start(HMM, options), int(channels)
    _warn_if_not_small(start.params, options)
    figure, error_note = _recorded_error(start.params, options)
    origin = _describe_sources(options) + (
        ", the best single set" if start.profile.committees else ""
    )
    notes = [f"Constants: {origin}. {start.provenance}".strip(), error_note]
    texts = render(start.params, channels, rate_hz, notes, start.history)
    files = write_folder(Path(out).expanduser(), texts)
    ram_bytes = memory.tracker_bytes(int(start.params["lags"]), channels, rate_hz)
    ram_bytes += memory.stack_bytes(channels)
    return Embedded(files, channels, dict(start.params), ram_bytes, figure, notes, rate_hz)


def _checked_rate_hz(rate_hz: object) -> float:
    if not isinstance(rate_hz, Real) or not LOWEST_RATE_HZ <= float(rate_hz) <= HIGHEST_RATE_HZ:
        raise TunerError(
            f"The sensor's rate must be a number from {LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ} Hz, "
            f"not {rate_hz!r}."
        )
    return round(float(rate_hz), 3)


def _check(algorithm: object, out: object, channels: object) -> None:
    if algorithm is not HMM and str(algorithm).lower() != HMM.name:
        raise TunerError(
            f"Only hmm can be embedded, not {getattr(algorithm, 'name', algorithm)}. To put tuned "
            "constants into your own firmware, tune the firmware with --out NAME.patch."
        )
    if not out:
        raise TunerError("out must name the folder to write to.")
    is_whole = isinstance(channels, Integral) and not isinstance(channels, bool)
    if not is_whole or channels not in range(1, MOST_CHANNELS + 1):
        raise TunerError(
            f"channels must be a whole number from 1 to {MOST_CHANNELS}, not {channels!r}."
        )


def _is_preset(source: ParamsSource) -> bool:
    return isinstance(source, str) and source in HMM.presets


def _name(source: ParamsSource) -> str:
    """A short name for `source`. Folders are left out, to keep private paths out of the C."""
    if _is_preset(source):
        return f"the preset {source}"
    return "a table of values" if isinstance(source, Mapping) else Path(source).name


def _describe_sources(options: Mapping[str, Any]) -> str:
    names = [_name(source) for source in params_sources(options)] or ["the defaults"]
    names += [f"{name} = {value}" for name, value in options.get("set", {}).items()]
    return ", then ".join(names)


def _recorded_error(params: Params, options: Mapping[str, Any]) -> tuple[Figure | None, str]:
    """The recorded error of `params` if there is one, and a sentence about it.

    The figure in a source applies only if that source alone gives exactly these constants.
    """
    cause = "no error is recorded with them"
    for source in params_sources(options):
        if _is_preset(source):
            continue
        constants = constants_from(source, options)
        figure = single_figure(constants)
        if figure and _gives_same_constants(source, params, options):
            return figure, (
                f"{figure}. This figure comes from {_name(source)}. It was measured with the "
                "Python tracker, on all PPG channels of the recordings."
            )
        if figure:
            cause = f"the error in {_name(source)} was measured on other constants"
        elif constants.profile and constants.profile.committees:
            cause = f"{_name(source)} records no error for its best single set"
    if params in (HMM.defaults, HMM.resolve(HMM.presets["small"])):
        return None, (
            f"docs/on-a-watch.md gives the error of these constants on public data. {_MEASURE}"
        )
    return None, f"The error of these constants is not known: {cause}. {_MEASURE}"


def _gives_same_constants(source: ParamsSource, params: Params, options: Mapping[str, Any]) -> bool:
    try:
        return get_start(HMM, {**options, "params": [source], "set": {}}).params == params
    except TunerError:  # This source is valid only together with the other sources.
        return False


def _warn_if_not_small(params: Params, options: Mapping[str, Any]) -> None:
    lags = int(params["lags"])
    if "small" in params_sources(options) and lags > int(HMM.presets["small"]["lags"]):
        _log.warning(
            f"Later constants override the preset small and set lags to {lags}. "
            "To use as little RAM as the preset does, give --params small last."
        )
