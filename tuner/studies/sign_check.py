"""Whether the user's algorithm depends on the sign of the PPG.

Some sensors report absorbed light and others reflected light, so a pulse points up on one device
and down on another. A peak detector often works well for only one of the two.
"""

from statistics import fmean
from typing import NamedTuple

import numpy as np

from tuner.results.wording import worded
from tuner.scoring.evaluator import Evaluator
from tuner.scoring.examples import Example
from tuner.scoring.metrics import track_errors
from tuner.studies.study import Study

_MOST_RECORDINGS, _EXCERPT_WINDOWS = 4, 60
#: Two errors differ clearly if one is this many times the other, and this much larger.
_CLEAR_RATIO, _CLEAR_BPM = 1.2, 1.0


class SignEffect(NamedTuple):
    metrics: dict[str, float]
    note: str
    is_better_flipped: bool


def sign_effect(study: Study, evaluator: Evaluator) -> SignEffect | None:
    """Runs the starting constants on a few excerpts, as recorded and upside down.

    None if the errors are alike. The built-in algorithms take either sign, so they are not run.
    """
    if evaluator.setup.is_built_in:
        return None
    spacing = -(-len(study.examples) // _MOST_RECORDINGS)
    excerpts = [_excerpt(evaluator, example) for example in study.examples[::spacing]]
    flipped = [each.segment._replace(is_flipped=True) for each in excerpts]
    segments = [*(each.segment for each in excerpts), *flipped]
    outputs = evaluator.columns([(study.start.profile, segment) for segment in segments])
    errors, windows, failure = [], 0, ""
    for excerpt, *pair in zip(excerpts, outputs, outputs[len(excerpts) :], strict=False):
        reference_bpm = evaluator.reference_bpm(excerpt)
        if isinstance(pair[0], str) or np.isnan(reference_bpm).all():
            continue
        failure = pair[1] if isinstance(pair[1], str) else failure
        nothing = np.full(reference_bpm.size, np.nan)
        tracks = (nothing if isinstance(each, str) else each["bpm"] for each in pair)
        errors.append([track_errors(bpm, reference_bpm).mae for bpm in tracks])
        windows += int(evaluator.windows(excerpt).sum())
    if not errors:
        return None
    as_recorded, upside_down = map(fmean, zip(*errors, strict=True))
    lower, higher = sorted((as_recorded, upside_down))
    if higher < max(_CLEAR_RATIO * lower, lower + _CLEAR_BPM):
        return None
    note = (
        f"{study.algorithm.name} depends on the sign of the PPG. On {windows} windows, "
        f"{worded('the mean absolute error', study.measure)} with {study.start.title} is "
        f"{as_recorded:.2f} bpm as recorded, and {upside_down:.2f} bpm with the PPG flipped. "
    )
    if failure:
        note += f"With the PPG flipped, a run failed and counts as no reading ({failure}). "
    if upside_down < as_recorded:
        note += "This study used the PPG as recorded. Try flipping it inside the algorithm."
    else:
        note += "Check the sign before you use these constants with another sensor."
    metrics = {"unflipped_mae": as_recorded, "flipped_mae": upside_down}
    return SignEffect(metrics, note, upside_down < as_recorded)


def _excerpt(evaluator: Evaluator, example: Example) -> Example:
    """It begins at the first scored window."""
    first = int(np.isnan(evaluator.reference_bpm(example)).argmin())
    return example._replace(stop=min(example.stop, first + _EXCERPT_WINDOWS)).restarted(first)
