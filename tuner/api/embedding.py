"""The tracker as C, with the constants that the user names."""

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
_MEASURE = "`tuner evaluate` with hmm.toml measures it on your recordings."


@dataclass(frozen=True)
class Embedded:
    """What `embed` wrote."""

    files: list[Path]
    channels: int
    params: dict[str, Value]
    #: On a 32-bit processor, stack included.
    ram_bytes: int
    #: What these very constants scored, where their file says.
    figure: Figure | None
    #: Where they came from and what they scored, as the head of the C has it.
    notes: list[str]
    #: The rate at which `hmm_add` takes samples.
    rate_hz: float = RATE_HZ

    def to_dict(self) -> dict[str, Any]:
        """`constants` holds the fields of the struct `hmm_constants`, in their order."""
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
    """Write `hmm` as C99 into the folder `out`, for this many PPG channels.

    `params` and `set` are as for `estimate`; of a committee, its best single set is taken. A device
    needs hmm.c and hmm.h. main.c reads samples on stdin, and hmm.toml is an ALGO that scores the C.
    `rate_hz` is the sensor's rate, from 10 to 400 and kept to 0.001 Hz. The C resamples it.
    """
    given = {"out": out, "params": params, "set": set, "workspace": workspace}
    options = check_options(given, given)
    _check(algorithm, out, channels)
    rate_hz = _checked_rate_hz(rate_hz)
    start, channels = get_start(HMM, options), int(channels)
    _warn_if_not_small(start.params, options)
    figure, score = _score(start.params, options)
    origin = _named(options) + ", the best single set" * bool(start.profile.committees)
    notes = [f"Constants: {origin}. {start.provenance}".strip(), score]
    texts = render(start.params, channels, rate_hz, notes, start.marks)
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
            f"Only hmm can be embedded, not {getattr(algorithm, 'name', algorithm)}. For firmware "
            "of your own, tune it with --out NAME.patch."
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
    """Without its folders, which may tell more than a firmware's readers should know."""
    if _is_preset(source):
        return f"the preset {source}"
    return "a table of values" if isinstance(source, Mapping) else Path(source).name


def _named(options: Mapping[str, Any]) -> str:
    names = [_name(source) for source in params_sources(options)] or ["the defaults"]
    names += [f"{name} = {value}" for name, value in options.get("set", {}).items()]
    return ", then ".join(names)


def _score(params: Params, options: Mapping[str, Any]) -> tuple[Figure | None, str]:
    """A source's figure holds only if that source alone gives these very constants."""
    cause = "none is recorded with them"
    for source in params_sources(options):
        if _is_preset(source):
            continue
        constants = constants_from(source, options)
        figure = single_figure(constants)
        if figure and _gives(source, params, options):
            return figure, (
                f"{figure}, as {_name(source)} records it for the Python tracker on all the "
                "channels of its recordings."
            )
        if figure:
            cause = f"that of {_name(source)} was measured on other constants"
        elif constants.profile and constants.profile.committees:
            cause = f"{_name(source)} records none for its best single set"
    if params in (HMM.defaults, HMM.resolve(HMM.presets["small"])):
        return None, f"Their error on public recordings is in docs/on-a-watch.md. {_MEASURE}"
    return None, f"Their error is not known: {cause}. {_MEASURE}"


def _gives(source: ParamsSource, params: Params, options: Mapping[str, Any]) -> bool:
    try:
        return get_start(HMM, {**options, "params": [source], "set": {}}).params == params
    except TunerError:  # It is valid only together with the others.
        return False


def _warn_if_not_small(params: Params, options: Mapping[str, Any]) -> None:
    lags = int(params["lags"])
    if "small" in params_sources(options) and lags > int(HMM.presets["small"]["lags"]):
        _log.warning(
            f"The preset small is undone by later constants, which set lags to {lags}. "
            "To keep its RAM, give --params small last."
        )
