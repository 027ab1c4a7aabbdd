"""What was read of a recording, and what looks wrong with it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tuner._types import Floats
from tuner.model.recording import Recording
from tuner.reading.building import pulse
from tuner.reading.references.lag import (
    NOTABLE_LAG_S,
    SHARED_LAG_ADVICE,
    STRAP_LAG_S,
    Pairing,
    estimate_lag,
)
from tuner.reading.references.series import from_windows

_NOTABLE_CLIPPING = 0.01


@dataclass(frozen=True)
class Inspection:
    """Plain values with no NaN, so that `dataclasses.asdict` gives valid JSON."""

    name: str
    subject: str
    activity: str
    dataset: str
    duration_s: float
    windows: int
    #: Windows that touch no long gap and whose PPG is not flat.
    usable_windows: int
    scored_windows: int
    has_reference: bool
    ppg_channels: int
    has_acc: bool
    rate_hz: float
    #: The true rate of each sensor, before they were put on the PPG's clock.
    source_rates_hz: dict[str, float]
    gaps_s: list[tuple[float, float]]
    #: For each PPG channel, the share of samples that stay at its highest or lowest value.
    clipped_share: list[float]
    #: The share of windows that have a reference.
    reference_cover: float
    #: Seconds to add to the reference's times, if one offset clearly fits the pulse best.
    likely_offset_s: float | None
    is_bpm_series: bool
    simulated: bool
    reference_is_device: bool
    reference_is_assumed: bool
    #: For each role that was read, the file and the column of each of its channels.
    columns: dict[str, list[dict[str, str]]]
    warnings: list[str]


def inspect_recordings(recordings: Sequence[Recording]) -> list[Inspection]:
    """Inspect each recording. A lag common to a whole data set is reported only once."""
    lagging = {r.dataset for r in recordings if any(SHARED_LAG_ADVICE in w for w in r.warnings)}
    return [inspect_recording(r, is_lag_known=r.dataset in lagging) for r in recordings]


def inspect_recording(recording: Recording, *, is_lag_known: bool = False) -> Inspection:
    """The warnings are the reader's, and those of the checks made here."""
    signals, warnings = recording.signals, list(recording.warnings)
    is_bpm_series = pulse.is_bpm_series(recording)
    warnings += [each for each in pulse.pulse_warnings(recording) if each not in warnings]
    clipped = [_clipped_share(row) for row in recording.ppg]
    for number, share in enumerate(clipped, start=1):
        if _NOTABLE_CLIPPING < share < 1 and not is_bpm_series:
            warnings.append(f"PPG channel {number} is clipped in {share:.1%} of its samples.")
    if not signals.gaps_s and (n_flat := np.count_nonzero(~signals.usable)):
        warnings.append(f"The PPG is flat in {n_flat} windows, which are not scored.")
    if recording.acc is None:
        warnings.append("There is no accelerometer, which some algorithms need.")
    elif not np.ptp(recording.acc, axis=1).any():
        warnings.append("The acceleration is constant.")
    bpm = recording.reference_bpm
    if bpm is None:
        warnings.append("There is no reference, so the heart rate can be estimated but not scored.")
    offset_s = None if bpm is None or is_bpm_series else _likely_offset_s(recording, bpm)
    if offset_s is not None and abs(offset_s) >= (STRAP_LAG_S if is_lag_known else NOTABLE_LAG_S):
        warnings.append(
            "The reference's clock seems off: the reference fits the pulse better when shifted by "
            f"{offset_s:+g} s. Add {offset_s:g} to --reference-offset, or pass --reference-offset "
            "auto."
        )
    return Inspection(
        name=recording.name,
        subject=recording.subject,
        activity=recording.activity,
        dataset=recording.dataset,
        duration_s=recording.duration_s,
        windows=recording.n_windows,
        usable_windows=int(signals.usable.sum()),
        scored_windows=int(recording.scored.sum()),
        has_reference=recording.has_reference,
        ppg_channels=recording.ppg.shape[0],
        has_acc=recording.acc is not None,
        rate_hz=recording.rate_hz,
        source_rates_hz=recording.source_rates_hz or {"ppg": recording.rate_hz},
        gaps_s=list(signals.gaps_s),
        clipped_share=clipped,
        reference_cover=0.0 if bpm is None else float(np.mean(~np.isnan(bpm))),
        likely_offset_s=offset_s,
        is_bpm_series=is_bpm_series,
        simulated=recording.simulated,
        reference_is_device=recording.reference_is_device,
        reference_is_assumed=recording.reference_is_assumed,
        columns=_columns(recording),
        warnings=warnings,
    )


def _columns(recording: Recording) -> dict[str, list[dict[str, str]]]:
    columns: dict[str, list[dict[str, str]]] = {}
    for source in recording.sources:
        columns.setdefault(source.role, []).append({"file": source.file, "column": source.column})
    return columns


def _clipped_share(row: Floats) -> float:
    # A normal wave touches its extreme for one sample. A clipped wave stays there.
    stays = (row[1:] == row[:-1]) & ((row[1:] == row.max()) | (row[1:] == row.min()))
    return float(stays.mean())


def _likely_offset_s(recording: Recording, bpm: Floats) -> float | None:
    lag = estimate_lag([Pairing(recording.signals, from_windows(bpm, recording.name), 0.0)])
    if lag is None or not lag.is_clear:
        return None
    return lag.offset_s if lag.agreement > 1.1 * lag.agreement_unshifted else 0.0
