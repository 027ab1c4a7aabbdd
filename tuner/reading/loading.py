"""From files and folders to a dataset: find, parse, put on one clock, attach references, label."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from tuner._encoding import valid_text
from tuner.errors import TunerError
from tuner.model.dataset import Dataset
from tuner.model.recording import Recording, Source
from tuner.reading.building.assembly import Draft, draft, finish, fit_requested_offsets
from tuner.reading.building.labels import (
    make_distinct,
    make_one_person,
    warn_of_doubtful_subjects,
)
from tuner.reading.building.overlaps import refuse_excerpts
from tuner.reading.discovery.explorer import Explorer, Item, group_sources
from tuner.reading.discovery.manifest import LABELS
from tuner.reading.discovery.naming import activity_in_name, subject_in_name
from tuner.reading.fetching import PUBLIC_SETS, fetched_folder
from tuner.reading.formats.known_formats import read_capture
from tuner.reading.read_options import Offset, Options, checked_columns


def load(
    *sources: str | Path,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    rate_hz: float | None = None,
    reference: str | Path | None = None,
    reference_offset_s: Offset = None,
    device_reference: bool = False,
    one_person: bool = False,
) -> Dataset:
    """Read recordings from files, folders, zip files, manifests or fetched public data sets.

    The format of each file is detected. The manual's page "Data formats" lists what can be read.
    Every assumption that was made is noted in the `warnings` of the recording.

    Parameters
    ----------
    *sources : str or Path
        One or more files, folders, zip files or manifests, or the name of a data set that
        `tuner fetch` has downloaded. Each subfolder of a folder counts as one subject.
    columns : dict, default=None
        The column to use for each role, such as `{"time": "t_ms", "ppg": ["green", "ir"]}`.
        The roles are "time", "ppg", "acc_x", "acc_y" and "acc_z", and for the reference "hr",
        "rr", "beat" or "ecg". Give a column's name, or its number counted from 1. Only "ppg" may
        have several columns. Roles that you leave out are detected.
    rate_hz : float, default=None
        The sampling rate in Hz, from 8 to 10,000, for files that have no time stamps. If a file
        has time stamps or states its rate, that rate is used instead.
    reference : str or Path, default=None
        A file with the true heart rate, such as a chest strap's export. `sources` must then hold
        a single recording. By default the reference is searched for in the recording's own file
        and in its folder.
    reference_offset_s : float, "auto" or "shared", default=None
        Seconds to add to the reference's times. "auto" fits an offset to each recording, and
        "shared" fits one offset to each data set. A fitted offset can make errors look smaller
        than they are, so results report it.
    device_reference : bool, default=False
        Use the device's own heart-rate estimate as the reference. Errors then measure agreement
        with the device, not accuracy. This cannot be combined with `reference`.
    one_person : bool, default=False
        Give all recordings the same subject.

    Returns
    -------
    Dataset
        The recordings that were found.

    Raises
    ------
    TunerError
        If a source holds no recording, a file is damaged, or a recording occurs twice.

    Examples
    --------
    Write 30 s of a 72 bpm pulse to a file with no time column, and read it back.

    >>> import numpy as np
    >>> import tuner
    >>> time_s = np.arange(30 * 50) / 50
    >>> np.savetxt("wrist.csv", np.sin(2 * np.pi * 1.2 * time_s), header="green", comments="")
    >>> data = tuner.load("wrist.csv", columns={"ppg": "green"}, rate_hz=50)
    >>> data[0]
    <Recording 'wrist' of 'wrist', 30 s>
    >>> data[0].ppg.shape, data[0].has_reference
    ((1, 1500), False)
    """
    options = Options(
        checked_columns(columns or {}),
        rate_hz,
        None if reference is None else Path(reference).expanduser(),
        reference_offset_s,
        device_reference,
        one_person,
    )
    with tempfile.TemporaryDirectory(prefix="tuner-") as scratch:
        explorer = Explorer(Path(scratch))
        try:
            groups = group_sources([_locate(source) for source in sources])
            items = [item for paths in groups for item in explorer.explore(paths, options)]
            _check_reference_has_one_recording(items, options)
            read = _read(items)
        except TunerError as error:
            raise TunerError(explorer.shown(str(error))) from error.__cause__
        except OSError as error:
            message = f"{error.filename}: it cannot be read ({error.strerror}). Check the path."
            raise TunerError(explorer.shown(message)) from error
    recordings = [recording for _, recording in read]
    for recording in recordings:
        recording.warnings = tuple(map(explorer.shown, recording.warnings))
        recording.sources = tuple(Source(*map(explorer.shown, each)) for each in recording.sources)
        for label in LABELS:
            setattr(recording, label, valid_text(getattr(recording, label)))
    make_distinct(recordings, [Path(explorer.shown(str(i.found.path.absolute()))) for i, _ in read])
    dataset = Dataset(recordings)
    refuse_excerpts(dataset)
    if one_person:
        make_one_person(dataset)
    else:
        warn_of_doubtful_subjects(dataset)
    return dataset


def _locate(source: str | Path) -> Path:
    path = Path(source).expanduser()
    if source and path.exists():
        return path
    if str(source) in PUBLIC_SETS:
        return fetched_folder(str(source))
    raise TunerError(f"{source}: there is no such file or folder. Check the path.")


def _check_reference_has_one_recording(items: list[Item], options: Options) -> None:
    owners = [item.found.path for item in items if item.options.reference == options.reference]
    if options.reference and len(owners) > 1:
        raise TunerError(
            f"--reference {options.reference} can belong to one recording, but there are "
            f"{len(owners)}, such as {owners[0]} and {owners[1]}. Give only one recording, or "
            "list each recording's reference in a manifest."
        )


def _read(items: list[Item]) -> list[tuple[Item, Recording]]:
    drafts = [
        draft(item.found, read_capture(item.found, item.options), item.options) for item in items
    ]
    sets: dict[str, list[Draft]] = {}
    for item, each in zip(items, drafts, strict=True):
        name = item.changes.get("dataset") or each.recording.dataset or item.dataset
        sets.setdefault(name, []).append(each)
    for members in sets.values():
        fit_requested_offsets(members)
    return [
        (item, recording)
        for item, each in zip(items, drafts, strict=True)
        for recording in _labelled(finish(each), item)
    ]


def _labelled(recordings: list[Recording], item: Item) -> list[Recording]:
    recordings[0].warnings += tuple(item.warnings)
    for recording in recordings:
        recording.subject = recording.subject or item.subject or subject_in_name(recording.name)
        recording.activity = recording.activity or activity_in_name(recording.name)
        recording.dataset = recording.dataset or item.dataset
    if not item.changes:
        return recordings
    changes = dict(item.changes)
    if len(recordings) > 1:
        changes.pop("name", None)
    return [
        recording.replace(
            **{**changes, "gaps_s": [*recording.signals.gaps_s, *changes.get("gaps_s", ())]}
        )
        for recording in recordings
    ]
