"""Probes: test signals that a result must still handle, whatever data it was tuned on.

The easiest ways to lower the training error are to cut off the heart rates that the training data
lacks, and to disable every check of signal quality. The training error does not show the harm of
either. So candidates are also run on slow pulses, fast pulses and noise. Firmware's other outputs,
such as SpO2, are compared with those of the starting constants in the same way.
"""

from collections.abc import Sequence
from itertools import starmap
from typing import NamedTuple

import numpy as np

from tuner._types import Floats, Params
from tuner.fitting.plan import Search
from tuner.profiles.conditions import MOTION_FROM_G
from tuner.scoring.evaluator import Evaluator, Pending, Request
from tuner.scoring.examples import PULSE_WINDOWS, Example, Output
from tuner.simulation.probe_signals import KINDS, Pulse

READS_NOISE = "reads a pulse in noise"
#: A window's loss is its error as a share of the true rate, at most 1. No reading counts as 1.
#: A candidate fails a probe if its mean loss is this much above that of the starting constants.
MARGIN = 0.06
#: Of the rates here that the starting constants read, the slowest and the fastest become probes.
_CLEAN_BPM = (45, 50, 55, 62, 70, 85, 120, 150, 175, 200)
#: Those pulses have a weak second harmonic, so that they test only where the range ends.
_WEAK_HARMONIC = 0.25
#: A resting pulse has a strong second harmonic. A filter that weakens the fundamental makes the
#: estimate jump to that harmonic. The jump may depend on where in a beat the signal begins.
_RESTING_PULSES = (Pulse(50, 0.5), Pulse(62, 0.7), Pulse(62, 0.7, phase=0.5))
#: Starting constants that read a narrower range give a nearly fixed rate, and get no pulse probes.
_LEAST_RANGE_BPM = 20
#: A recorded rate varies, so its median is put this far above the slowest clean pulse.
_SLOWED_ABOVE_BPM = 5
#: The loss if another output changes. It is large enough that one such example fails the probe.
_CHANGED_LOSS = 1000.0
_NOISE_WINDOWS = 90
#: The search uses draw 0 of the noise. Draw 1 only measures the result, and chooses nothing.
_FRESH_DRAW = 2
_STRETCHES, _STRETCH_WINDOWS = 4, 40
#: Where the wrist is seldom still, this share of the windows counts as still.
_STILLEST_SHARE = 0.1


class Probe(NamedTuple):
    """A candidate fails if its loss exceeds `usual` by more than `margin`, in the mean."""

    #: The remark for a candidate that fails this probe.
    remark: str
    examples: tuple[Example, ...]
    #: For each example, the loss of the starting constants.
    usual: tuple[float, ...]
    margin: float
    #: The probe holds only for a still wrist, because a moving person's pulse is not slow for long.
    yields_to_motion: bool = False
    #: `--bpm-range` requires this probe, although the starting constants fail it.
    is_new_demand: bool = False


def make_probes(evaluator: Evaluator, search: Search) -> Pending[list[Probe]]:
    """The probes are made from the search's own examples, never from a held-out recording."""
    if not search.plan.probes:
        return []
    pulses = yield from _pulse_probes(evaluator, search)
    noises = yield from _noise_probes(evaluator, search)
    return [*pulses, *noises, *(yield from _output_probes(evaluator, search))]


def fresh_noise_probes(
    evaluator: Evaluator, search: Search, probes: Sequence[Probe]
) -> Pending[list[Probe]]:
    """One more probe, for when the search has ended: all kinds of noise together, drawn anew.

    An optimiser loosens a quality check as far as the search's own noise allows. Its best trials
    may then pass on that noise only by luck.
    """
    if not any(probe.remark == READS_NOISE for probe in probes):
        return []
    examples = noise_examples(evaluator, search.examples[0], draw=_FRESH_DRAW)
    ran = yield from _where_start_runs(evaluator, search, examples)
    margin = search.plan.noise_limit / 100
    return [Probe(READS_NOISE, (*ran,), (*ran.values(),), margin)] if ran else []


def losses(
    evaluator: Evaluator, start: Params, candidates: Sequence[Params], examples: Sequence[Example]
) -> Pending[Floats]:
    """Losses as (candidates, examples). NaN from the first example on which a candidate failed.

    On noise, the loss is the share of windows with a reading. For outputs other than the heart
    rate, see `output_losses`.
    """
    numbers = evaluator.numbers(candidates)
    yield Request(numbers, [example.segment for example in examples])
    found = np.full((len(numbers), len(examples)), np.nan)
    has_run = np.ones(len(numbers), np.bool_)
    for column, example in enumerate(examples):
        table = evaluator.table(example.segment)
        has_run &= table.rows(numbers) >= 0
        tracks = table.tracks(numbers[has_run], example)
        if output := example.segment.output:
            [usual] = table.tracks(evaluator.numbers([start]), example)
            found[has_run, column] = output_losses(tracks, usual, output.tolerance)
        elif example.segment.noise is not None:
            found[has_run, column] = np.mean(~np.isnan(tracks), axis=1)
        else:
            reference_bpm = evaluator.reference_bpm(example)[example.first : example.stop]
            missed = np.fmin(np.abs(tracks / reference_bpm - 1), 1)
            found[has_run, column] = missed[:, ~np.isnan(reference_bpm)].mean(axis=1)
    return found


def output_losses(tracks: Floats, usual: Floats, tolerance: float) -> Floats:
    """For each track, the share of the `usual` values that the track no longer gives.

    If any value differs from `usual` by more than `tolerance`, the loss is `_CHANGED_LOSS`.
    """
    with np.errstate(invalid="ignore"):
        has_changed = (np.abs(tracks - usual) > tolerance).any(axis=1)
    is_shown = ~np.isnan(usual)
    gone = (np.isnan(tracks) & is_shown).sum(axis=1) / max(1, is_shown.sum())
    return np.where(has_changed, _CHANGED_LOSS, gone)


def noise_examples(evaluator: Evaluator, like: Example, draw: int = 0) -> list[Example]:
    """An example of each kind of noise, at the signal scale of the recording of `like`."""
    has_channels = len(evaluator.recordings[like.fingerprint].ppg) > 1
    seeds = [
        draw * len(KINDS) + place
        for place, kind in enumerate(KINDS)
        if has_channels or not kind.is_shared
    ]
    whole = like.segment._replace(first=0, stop=_NOISE_WINDOWS)
    return [Example(whole._replace(noise=s), like.fingerprint, 0, _NOISE_WINDOWS) for s in seeds]


def _pulse_probes(evaluator: Evaluator, search: Search) -> Pending[list[Probe]]:
    asked = search.plan.bpm_range
    low_bpm, high_bpm = asked or (_CLEAN_BPM[0], _CLEAN_BPM[-1])
    stretches = _stillest_stretches(evaluator, search.examples)

    def clean_probes(pulses: Sequence[Pulse]) -> Pending[dict[Pulse, Probe]]:
        """A probe for each of the pulses that the starting constants read."""
        examples = [_clean_pulse(stretches[0], pulse) for pulse in pulses]
        usual = yield from _start_losses(evaluator, search, examples)
        return {
            pulse: Probe(_misses(pulse), (example,), (loss,), MARGIN, yields_to_motion=not asked)
            for pulse, example, loss in zip(pulses, examples, usual, strict=True)
            if loss <= MARGIN
        }

    rates_bpm = [low_bpm, *(bpm for bpm in _CLEAN_BPM if low_bpm < bpm < high_bpm), high_bpm]
    read = yield from clean_probes([Pulse(bpm, _WEAK_HARMONIC) for bpm in rates_bpm])
    probes = [
        Probe(_misses(end), (_clean_pulse(stretches[0], end),), (0.0,), MARGIN, is_new_demand=True)
        for end in (Pulse(bpm, _WEAK_HARMONIC) for bpm in asked or ())
        if end not in read
    ]
    if not read or (not asked and max(read).bpm - min(read).bpm < _LEAST_RANGE_BPM):
        return probes
    probes += [read[min(read)], read[max(read)]._replace(yields_to_motion=False)]
    resting = [pulse for pulse in _RESTING_PULSES if low_bpm <= pulse.bpm <= high_bpm]
    probes += (yield from clean_probes(resting)).values()

    # Test below the slowest rate that the starting constants read, too. Their error there may be
    # small, while a candidate reports twice the true rate.
    floors_bpm = {low_bpm} if asked else {low_bpm, min(read).bpm}
    medians_bpm = sorted(bpm + _SLOWED_ABOVE_BPM for bpm in floors_bpm)
    slowed = [_played_at(evaluator, stretch, bpm) for stretch in stretches for bpm in medians_bpm]
    slowed = [each for each in slowed if each.stop and evaluator.windows(each).any()]
    if ran := (yield from _where_start_runs(evaluator, search, slowed)):
        remark = "misses a recorded pulse that is slowed down"
        probes.append(Probe(remark, (*ran,), (*ran.values(),), MARGIN, yields_to_motion=not asked))
    return probes


def _misses(pulse: Pulse) -> str:
    return f"misses a clean pulse of {pulse.bpm:g} bpm"


def _noise_probes(evaluator: Evaluator, search: Search) -> Pending[list[Probe]]:
    """Probes for the kinds of noise on which a candidate could exceed the noise limit."""
    margin = search.plan.noise_limit / 100
    if evaluator.setup.is_built_in or margin >= 1:  # Built-ins always give a reading.
        return []
    examples = noise_examples(evaluator, search.examples[0])
    found = zip(examples, (yield from _start_losses(evaluator, search, examples)), strict=True)
    return [Probe(READS_NOISE, (e,), (loss,), margin) for e, loss in found if loss + margin < 1]


def _output_probes(evaluator: Evaluator, search: Search) -> Pending[list[Probe]]:
    """A probe for each other output. It adds a clean pulse, where outputs are likely valid."""
    if not (find_tolerances := evaluator.setup.algorithm.output_tolerances):
        return []
    first = search.examples[0]
    examples = [*search.examples, _clean_pulse(first, _RESTING_PULSES[1])]
    tolerances = find_tolerances(search.start.params, evaluator.table(first.segment).signals)
    probes = []
    for output in starmap(Output, tolerances.items()):
        own = [each._replace(segment=each.segment._replace(output=output)) for each in examples]
        ran = yield from _where_start_runs(evaluator, search, own)
        probes.append(Probe(f"changes {output.name}", (*ran,), (*ran.values(),), MARGIN))
    return probes


def _where_start_runs(
    evaluator: Evaluator, search: Search, examples: Sequence[Example]
) -> Pending[dict[Example, float]]:
    """The starting constants' loss on each example, up to the first on which they fail."""
    found = zip(examples, (yield from _start_losses(evaluator, search, examples)), strict=True)
    return {example: loss for example, loss in found if np.isfinite(loss)}


def _start_losses(
    evaluator: Evaluator, search: Search, examples: Sequence[Example]
) -> Pending[list[float]]:
    start = search.start.params
    [found] = yield from losses(evaluator, start, [start], examples)
    return [float(loss) for loss in found]


def _stillest_stretches(evaluator: Evaluator, examples: Sequence[Example]) -> list[Example]:
    """Up to four runs of still windows, from different examples. Longer, then slower, is better."""
    references, motions = [], []
    for example in examples:
        span = slice(example.first, example.stop)
        references.append(bpm := evaluator.reference_bpm(example)[span])
        motion_g = evaluator.table(example.segment).motion_g[span]
        motions.append(np.where(np.isnan(bpm), np.nan, motion_g))
    still_g = max(MOTION_FROM_G[0], np.nanquantile(np.concatenate(motions), _STILLEST_SHARE))
    ranked = []
    for example, bpm, motion_g in zip(examples, references, motions, strict=True):
        edges = np.flatnonzero(np.diff(motion_g <= still_g, prepend=False, append=False))
        runs = [
            (first, min(stop, first + _STRETCH_WINDOWS))
            for begin, stop in edges.reshape(-1, 2).tolist()
            for first in range(begin, stop, _STRETCH_WINDOWS)
        ]
        if runs:
            *rank, first, stop = min((a - b, bpm[a:b].mean(), a, b) for a, b in runs)
            stretch = example._replace(stop=example.first + stop).restarted(example.first + first)
            ranked.append((rank, stretch))
    return [stretch for _, stretch in sorted(ranked)[:_STRETCHES]]


def _clean_pulse(like: Example, pulse: Pulse) -> Example:
    """A simulated pulse. Its first half is not scored, so that a tracker has time to settle."""
    segment = like.segment._replace(pulse=pulse)
    return Example(segment, like.fingerprint, PULSE_WINDOWS // 2, PULSE_WINDOWS)


def _played_at(evaluator: Evaluator, stretch: Example, median_bpm: float) -> Example:
    recording = evaluator.recordings[stretch.fingerprint]
    assert recording.reference_bpm is not None
    bpm = recording.reference_bpm[stretch.segment.first : stretch.segment.stop]
    segment = stretch.segment._replace(speed=round(median_bpm / float(np.nanmedian(bpm)), 2))
    return Example(segment, stretch.fingerprint, 0, evaluator.table(segment).signals.n_windows)
