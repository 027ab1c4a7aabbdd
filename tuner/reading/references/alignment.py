"""Putting a reference on the recording's windows, though it has a clock of its own."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from tuner._types import Floats
from tuner.errors import TunerError
from tuner.model.signals import Signals
from tuner.model.windows import STEP_S, WINDOW_S, window_starts_s
from tuner.reading.clocks.streams import DAY_S, Clock, Stream, describe_span
from tuner.reading.read_options import Offset
from tuner.reading.references.lag import MAX_LAG_S, STRAP_LAG_S, Pairing, estimate_lag
from tuner.reading.references.series import OFFSET_ADVICE, Reference

_HOUR_S = 3600
_MAX_ZONE_HOURS = 14
_ZONE_SLACK_S = 600
_SUDDEN_RATIO = 1.8


def pair(
    reference: Reference, ppg: Stream, signals: Signals, offset_s: Offset, warnings: list[str]
) -> Pairing:
    """Relate the reference's clock to the PPG's. If the user gave an offset, do not warn."""
    warnings = warnings if offset_s is None else []
    span = ppg.start_s, ppg.duration_s
    # A large offset means that the user has already corrected for the time zone.
    may_shift_zone = not isinstance(offset_s, int | float) or abs(offset_s) < _ZONE_SLACK_S
    if may_shift_zone and reference.zone_s and not reference.overlap_s(*span):
        local = reference.shifted(reference.zone_s)
        if local.overlap_s(*span):
            reference = local
            warnings.append(
                "The PPG's stamps are read as local time, which is "
                f"UTC{local.zone_s / _HOUR_S:+g} according to {local.source}. If that is wrong, "
                "pass --reference-offset SECONDS."
            )
    return Pairing(signals, reference, _start_on_clock_of(reference, ppg, warnings))


def align(pairing: Pairing, offset_s: float | None, warnings: list[str]) -> Floats:
    """The reference's value for each window. `offset_s` is added to the reference's times."""
    signals, reference, start_s = pairing.signals, pairing.reference, pairing.start_s
    shifted_s = start_s - (offset_s or 0.0)
    hours = whole_hours(reference, shifted_s, signals.duration_s)
    zone_hint = (
        f"The clocks are about {abs(hours)} whole {'hours' if abs(hours) > 1 else 'hour'} apart. "
        "If the cause is a different time zone, pass --reference-offset "
        f"{(offset_s or 0) + hours * _HOUR_S:g}."
    )
    if not reference.overlap_s(shifted_s, signals.duration_s):
        lead_s = shifted_s - reference.starts_s[0]
        remedy = (
            "Check that the files belong together. If they began together, pass "
            f"--reference-offset {start_s - reference.starts_s[0]:.0f}, or auto."
        )
        raise TunerError(
            f"{reference.source}: the reference does not overlap the recording; it starts "
            f"{describe_span(lead_s)} {'earlier' if lead_s > 0 else 'later'}. "
            f"{zone_hint if hours else remedy}"
        )
    if hours and offset_s is None:
        warnings.append(f"{reference.source}: {zone_hint}")
    starts_s = shifted_s + window_starts_s(signals.n_windows)
    bpm = reference.for_windows(starts_s)
    # Shifting by a strap's lag leaves a few windows at one end uncovered. That needs no warning.
    n_expected = bpm.size - 1 - min(abs(offset_s or 0.0), STRAP_LAG_S) / STEP_S
    if (n_covered := np.count_nonzero(~np.isnan(bpm))) < n_expected:
        warnings.append(
            f"The reference covers {n_covered} of {bpm.size} windows "
            f"({100 * n_covered // bpm.size}%); the rest are not scored."
        )
    warnings += _jump_warnings(reference, starts_s, bpm)
    return bpm


def _jump_warnings(reference: Reference, starts_s: Floats, bpm: Floats) -> Iterator[str]:
    """Warn of jumps that were removed and of jumps that were kept, since either may be real."""
    if reference.uncleaned_bpm is not None:
        uncleaned = replace(reference, bpm=reference.uncleaned_bpm).for_windows(starts_s)
        if (lost := np.flatnonzero(np.isnan(bpm) & ~np.isnan(uncleaned))).size:
            yield (
                f"The reference seems to miss or split beats in {lost.size} of its windows, the "
                f"first at {lost[0] * STEP_S} s. These windows are not scored. A real, sudden "
                "change of heart rate looks the same. To score such a change, give the reference "
                "as a heart-rate series in bpm."
            )
    apart = WINDOW_S // STEP_S
    before, after = bpm[:-apart], bpm[apart:]
    for first in np.flatnonzero(np.abs(np.log(after / before)) > np.log(_SUDDEN_RATIO))[:1]:
        yield (
            f"The reference jumps from {before[first]:.0f} to {after[first]:.0f} bpm near "
            f"{first * STEP_S + WINDOW_S} s, and is scored as it is. A strap that misses or "
            "splits beats also causes such jumps. Check the reference with `tuner inspect --plot`."
        )


def _start_on_clock_of(reference: Reference, ppg: Stream, warnings: list[str]) -> float:
    """When the first PPG sample was taken, by the reference's clock."""
    clocks = {reference.clock, ppg.clock}
    if reference.clock is Clock.RECORDING:
        return 0.0
    if Clock.TIME_OF_DAY in clocks and clocks <= {Clock.TIME_OF_DAY, Clock.CALENDAR}:
        return ppg.start_s - DAY_S * round(float(ppg.start_s - reference.starts_s[0]) / DAY_S)
    if clocks <= {Clock.COUNTER, Clock.RECORDING} or len(clocks) == 1:
        return ppg.start_s
    warnings.append(
        f"{reference.source} shares no clock with the PPG, so both are assumed to start together. "
        f"{OFFSET_ADVICE}"
    )
    counts_from_zero = reference.clock is Clock.COUNTER and reference.starts_s[0] < MAX_LAG_S
    return 0.0 if counts_from_zero else float(reference.starts_s[0] + reference.ends_s[0]) / 2


def whole_hours(reference: Reference, start_s: float, duration_s: float) -> int:
    """The hours by which a time zone would explain a poor overlap, or 0."""
    lead_s = start_s - float(reference.starts_s[0])
    hours = round(lead_s / _HOUR_S)
    if abs(hours) > _MAX_ZONE_HOURS or abs(lead_s - hours * _HOUR_S) > _ZONE_SLACK_S:
        return 0
    gain_s = reference.overlap_s(start_s - hours * _HOUR_S, duration_s)
    return hours if gain_s > reference.overlap_s(start_s, duration_s) else 0


def fit_offset(pairings: Sequence[Pairing], warnings: list[str]) -> float:
    """The one offset at which the pulse follows the references best."""
    guesses_s = set()
    for each in pairings:
        if hours := whole_hours(each.reference, each.start_s, each.signals.duration_s):
            guesses_s.add(float(hours * _HOUR_S))
        if each.reference.overlap_s(each.start_s, each.signals.duration_s):
            guesses_s.add(0.0)
    leads_s = [each.start_s - each.reference.starts_s[0] for each in pairings]
    guesses_s = guesses_s or {float(round(np.median(leads_s)))}
    lags = [lag for guess_s in sorted(guesses_s) if (lag := estimate_lag(pairings, guess_s))]
    if not lags:
        raise TunerError(
            f"{pairings[0].reference.source}: too little of the reference overlaps the recording "
            "to estimate its lag. Give --reference-offset in seconds."
        )
    lag = max(lags, key=lambda lag: lag.agreement)
    doubt = (
        ""
        if lag.is_clear
        else (" Other offsets fit nearly as well, so do not rely on this offset.")
    )
    whole = "this recording" if len(pairings) == 1 else f"all {len(pairings)} recordings at once"
    warnings.append(
        f"The reference is shifted by {lag.offset_s:+.2f} s. This offset was fitted to {whole}, "
        f"so errors may look smaller than they are.{doubt}"
    )
    return lag.offset_s
