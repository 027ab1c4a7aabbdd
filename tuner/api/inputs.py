"""Turning the user's arguments into a data set and starting constants."""

import logging
import re
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

from tuner._types import Value
from tuner.algorithms.algorithm import Algorithm
from tuner.api.options import DataOptions, ParamsSource
from tuner.errors import TunerError, first_few
from tuner.estimators.frontend import PAPERS_PROVENANCE
from tuner.fitting.spaces import check_made_for
from tuner.model.dataset import Dataset
from tuner.model.recording import Recording
from tuner.profiles.devices import other_device_warning
from tuner.profiles.files import Constants, read_constants
from tuner.profiles.profile import Profile, Tuned, profile_of
from tuner.reading.loading import load
from tuner.reading.read_options import REFERENCE_ROLES
from tuner.studies.start_provenance import Start
from tuner.tracking.workspace import DEFAULT_WORKSPACE, Workspace

Data: TypeAlias = str | Path | Recording | Iterable[str | Path] | Iterable[Recording]
_log = logging.getLogger("tuner")
#: A script may pass the same recordings to many calls, and is warned only in the first.
_logged_warnings: WeakKeyDictionary[Recording, tuple[str, ...]] = WeakKeyDictionary()


def as_list(data: Data) -> list[Any]:
    if isinstance(data, str | PathLike | Recording):
        return [data]
    items = list(data) if isinstance(data, Iterable) else [data]
    kinds = (Recording, (str, PathLike))
    if not any(all(isinstance(item, kind) for item in items) for kind in kinds):
        raise TunerError("Data must be paths or recordings. Wrap arrays in tuner.Recording.")
    return items


def get_dataset(items: list[Any], options: Mapping[str, Any]) -> Dataset:
    reading = {name: options[name] for name in DataOptions.__annotations__ if name in options}
    if not items or isinstance(items[0], Recording):
        if given := [name for name, value in reading.items() if value]:
            raise TunerError(f"{given[0]} is for reading files, and these are recordings already.")
        dataset = Dataset(items)
    else:
        dataset = load(*items, **reading)
    for recording in dataset:
        for warning in recording.warnings:
            if warning not in _logged_warnings.get(recording, ()):
                _log.warning(f"{recording.name}: {warning}")
        _logged_warnings[recording] = recording.warnings
    return dataset


def scorable(dataset: Dataset) -> tuple[Dataset, list[str]]:
    """The recordings that have a window to score, and a note that names the skipped ones.

    If no recording has such a window, all are returned, and the study reports the cause.
    """
    kept = [recording for recording in dataset if recording.scored.any()]
    if len(kept) in (0, len(dataset)):
        return dataset, []
    skipped = [recording.name for recording in dataset if not recording.scored.any()]
    note = (
        f"Skipped {len(skipped)} of {len(dataset)} recordings, which have no reference or no "
        f"usable window with a reference: {first_few(skipped)}. See `tuner inspect`."
    )
    _log.warning(note)
    return Dataset(kept), [note]


def reference_notes(dataset: Dataset) -> list[str]:
    """A note for the result if a reference was only assumed to be the true heart rate."""
    assumed = [recording for recording in dataset if recording.reference_is_assumed]
    if not assumed:
        return []
    sources = [source for r in assumed for source in r.sources if source.role in REFERENCE_ROLES]
    names = [f"'{source.column}' of {Path(source.file).name}" for source in sources]
    return [
        f"The reference is assumed to be the true heart rate in {len(assumed)} of {len(dataset)} "
        f"recordings: {first_few(names or [r.name for r in assumed])}. If it is the device's own "
        "estimate, errors only measure agreement with the device."
    ]


def params_sources(options: Mapping[str, Any]) -> list[ParamsSource]:
    params = options.get("params", [])
    return list(params) if isinstance(params, list | tuple) else [params]


def get_start(algorithm: Algorithm, options: Mapping[str, Any], *, neutral: bool = False) -> Start:
    """The defaults or the neutral constants, then each of `params`, then `set`."""
    neutral = bool(algorithm.neutral) and (neutral or options.get("neutral", False))
    base = algorithm.resolve(algorithm.neutral if neutral else {})
    profile, origins, settings = Profile(base), [], options.get("set", {})
    for source in params_sources(options):
        if isinstance(source, str) and source in algorithm.presets:
            profile = _laid_over(algorithm, profile, Profile(dict(algorithm.presets[source])))
            continue
        constants = constants_from(source, options)
        assert constants.profile
        try:
            check_made_for(algorithm, constants.algorithm)
            stored = constants.profile.with_each(algorithm.upgrade)
            profile = _laid_over(algorithm, profile, stored)
            profile.with_each(lambda params: algorithm.resolve(params, settings))
        except TunerError as error:
            raise TunerError(
                f"{'params' if isinstance(source, Mapping) else source}: {error}"
            ) from None
        origins.append(constants.origin)
    profile = profile.with_each(lambda params: algorithm.resolve(params, settings))
    title = "the paper's constants" if algorithm.provenance == PAPERS_PROVENANCE else "the defaults"
    if neutral:
        title = "the neutral constants"
    if profile != Profile(base):
        title = "the given constants"
    histories = [each for origin in origins if isinstance(each := origin.get("fitted_on"), list)]
    fitted_on = tuple(str(entry) for each in (algorithm.history, *histories) for entry in each)
    # If a file's constants equal the defaults, the history of the defaults applies too.
    is_shipped = profile == Profile(algorithm.defaults) or not (neutral or fitted_on)
    provenance = [algorithm.provenance] if is_shipped else []
    provenance += [
        f"Constants from '{origin['study']}'." for origin in origins if "study" in origin
    ]
    fitted_sets = algorithm.fitted_on if is_shipped else ()
    return Start(
        profile, title, " ".join(provenance).strip(), fitted_on, fitted_sets, bool(origins)
    )


def device_warnings(start: Start, recordings: Iterable[Recording]) -> list[str]:
    """Constants that were tuned on one device may do harm on another."""
    if warning := other_device_warning(recordings, start.fitted_on):
        _log.warning(warning)
    return [warning] if warning else []


def _laid_over(algorithm: Algorithm, under: Profile, over: Profile) -> Profile:
    """Apply the constants `over` to the profile `under`.

    A partial set of constants changes every member of `under`. A complete set, or a profile with
    committees, replaces `under`.
    """

    def checked(params: Mapping[str, Any]) -> dict[str, Value]:
        named = ((algorithm.parameter(name), value) for name, value in params.items())
        return {parameter.name: parameter.check(value) for parameter, value in named}

    over = over.with_each(checked)
    if over.committees or over.params.keys() == under.params.keys():
        return over.with_each(lambda params: under.params | params)
    return under.with_each(lambda params: params | over.params)


def constants_of(table: Mapping[str, Any]) -> Constants:
    """A dict as `Constants`. A result's `params` also carry their profile and their history."""
    history = table.history if isinstance(table, Tuned) else ()
    return Constants(None, profile_of(table), {"fitted_on": list(history)} if history else {})


def constants_from(source: ParamsSource, options: Mapping[str, Any]) -> Constants:
    if isinstance(source, Mapping):
        return constants_of(source)
    path = Path(str(source)).expanduser()
    if not path.exists():
        if re.fullmatch(r"[0-9a-f]{32}", str(source)):
            return _from_run(str(source), options.get("workspace") or DEFAULT_WORKSPACE)
        for colon in re.finditer(":", str(path)):
            if (file := Path(str(path)[: colon.start()])).is_file():
                return read_constants(file, str(path)[colon.end() :])
        raise TunerError(
            f"{source}: there is no such file, preset or run. `tuner algorithms` lists presets, "
            "and `tuner runs` lists runs."
        )
    return read_constants(path)


def _from_run(run_id: str, workspace: str | Path) -> Constants:
    from tuner.tracking.past_runs import run_constants
    from tuner.tracking.store import Store

    return run_constants(Store(Workspace(workspace, create=False)), run_id)
