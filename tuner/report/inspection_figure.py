"""What `inspect` read: each recording's spectrogram, with its reference over it."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes

from tuner._files import write_whole
from tuner.model.recording import Recording
from tuner.model.windows import WINDOW_S, window_starts_s
from tuner.report import style
from tuner.report.formats import picture_format
from tuner.report.track_figures import _HIGH_BPM, _LOW_BPM, _spectrogram

MAX_PANELS = 30


def write_inspection_plot(path: Path, recordings: Sequence[Recording]) -> None:
    """Draws a panel for each of the first `MAX_PANELS` recordings. The suffix sets the format."""
    file_format = picture_format(path)
    shown = list(recordings)[:MAX_PANELS]
    with style.house_style():
        figure = style.new_figure(1.0 + 2.3 * len(shown))
        panels = figure.subplots(len(shown), squeeze=False)[:, 0]
        for axes, recording in zip(panels, shown, strict=True):
            _draw(axes, recording)
        panels[-1].set_xlabel("Time (s)")
        write_whole(path, style.to_bytes(figure, file_format))


def _draw(axes: Axes, recording: Recording) -> None:
    times_s = window_starts_s(recording.n_windows) + WINDOW_S / 2
    extent = (times_s[0] - 1, times_s[-1] + 1, _LOW_BPM - 0.5, _HIGH_BPM + 0.5)
    power = _spectrogram(recording.signals).T
    axes.imshow(power, "Greys", origin="lower", aspect="auto", extent=extent, vmin=0, vmax=1.5)
    about = "no reference"
    if recording.reference_bpm is not None:
        axes.plot(times_s, recording.reference_bpm, "--", color=style.BEFORE, lw=1.5)
        about = "the device's own estimate" if recording.reference_is_device else "the reference"
        about += ", assumed (dashed)" if recording.reference_is_assumed else " (dashed)"
    title = f"{style.shorten(recording.name)}: the PPG's spectrum, and {about}"
    axes.set(title=title, ylabel="Heart rate (bpm)", xlim=extent[:2], ylim=extent[2:])
