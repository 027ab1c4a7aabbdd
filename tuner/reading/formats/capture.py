"""What a reader finds in one recording's files, before it is put on one clock."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from tuner.model.windows import count_windows
from tuner.reading.clocks.streams import Stream
from tuner.reading.read_options import Options
from tuner.reading.references.series import ADOPTED_WARNING, Reference


@dataclass
class Capture:
    """The streams of one recording. `acc` is in g, on the same clock as `ppg`."""

    ppg: Stream
    acc: Stream | None = None
    reference: Reference | None = None
    subject: str | None = None
    activity: str = ""
    #: The public data set that it belongs to, if only the content shows that.
    dataset: str = ""
    #: Where the activity changes within the recording: its name for each window.
    window_activities: Sequence[str] = ()
    warnings: list[str] = field(default_factory=list)
    #: The files that hold the PPG's samples, if they differ from `Found.path`.
    ppg_files: Sequence[Path] = ()

    #: Finds the beats in the raw ECG. This is slow, so it is called only if there is no other
    #: reference.
    from_ecg: Callable[[], Reference | None] | None = None
    #: The name of the device's own estimate, where it has one.
    own_estimate: str = ""

    def offer(self, read: Callable[[], Reference], what: str, options: Options) -> None:
        """Note the device's own estimate. It is the reference only with --device-reference."""
        self.own_estimate = what
        if options.device_reference:
            self.reference = replace(read(), is_device=True)

    def adopt(self, reference: Reference) -> None:
        """Use a reference file that the user did not name, and warn.

        An assumed reference gets a stronger warning later instead.
        """
        self.reference = reference
        if not reference.is_assumed:
            self.warnings.append(ADOPTED_WARNING.format(Path(reference.source).name))

    @property
    def n_windows(self) -> int:
        return count_windows(self.ppg.values.shape[1], self.ppg.rate_hz)


@dataclass(frozen=True)
class Found:
    """A recording that a format has recognised but not read yet."""

    path: Path
    read: Callable[[Options], Capture]
    #: Other files that belong to it, which no other format should try.
    companions: Sequence[Path] = ()
    #: The public set that it is part of.
    dataset: str = ""
    #: The recording's name, if the file's stem is not a useful name.
    name: str = ""
    #: The options that its reader uses, besides the reference and its offset.
    takes: tuple[str, ...] = ()
    #: A reference file in a folder with no other recording. It is used if the recording has no
    #: reference of its own.
    spare_reference: Path | None = None
    #: Activity files beside it, of which one may be its reference.
    straps: Sequence[Path] = ()


@dataclass
class Search:
    """One folder's files, as each format in turn takes those that it knows."""

    files: list[Path]
    options: Options
    #: The user named these files, and not just their folder.
    are_named: bool = False
    #: An earlier format has found a recording among them.
    has_recordings: bool = False
    #: For each file that was tried and rejected, the reason.
    rejections: dict[Path, str] = field(default_factory=dict)
    #: Tables that hold a reference and no PPG.
    references: list[Path] = field(default_factory=list)
