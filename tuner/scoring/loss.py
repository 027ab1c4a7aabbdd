"""A loss: a function of one recording's estimates and reference, where lower is better."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from tuner._types import Floats
from tuner.errors import TunerError, describe
from tuner.scoring.metrics import hold_missing

#: Estimates that are this far off count as perfect, for a loss that is not finite at zero error.
_NEARLY_PERFECT_BPM = 0.1


@dataclass(frozen=True)
class Loss:
    name: str
    #: A hash of the function's code and of the values that it uses. Empty for a built-in loss.
    fingerprint: str
    function: Callable[[Floats, Floats], Any] = field(repr=False, compare=False)

    def of_track(self, bpm: Floats, reference_bpm: Floats, recording_name: str) -> float:
        """Over the windows that have a reference. Missing estimates are filled in as for `mae`."""
        is_scored = ~np.isnan(reference_bpm)
        try:
            return self._checked(hold_missing(bpm)[is_scored], reference_bpm[is_scored])
        except (Exception, SystemExit) as error:
            raise TunerError(
                f"The objective {self.name} failed on {is_scored.sum()} windows of "
                f"{recording_name}: {describe(error).rstrip('.')}. It must take two arrays, "
                "(estimate_bpm, reference_bpm), and return one finite number, also for poor or "
                "constant estimates."
            ) from error

    def of_perfect(self, reference_bpm: Floats) -> float:
        """The loss of estimates that equal the reference, or 0 if the function has no value there.

        Gains are measured from this level, so adding a constant to a loss changes no choice.
        """
        reference_bpm = reference_bpm[~np.isnan(reference_bpm)]
        for error_bpm in (0.0, _NEARLY_PERFECT_BPM):
            errors_bpm = np.resize([error_bpm, error_bpm, -error_bpm], reference_bpm.size)
            with suppress(Exception), warnings.catch_warnings(action="ignore"):
                return self._checked(reference_bpm + errors_bpm, reference_bpm)
        return 0.0

    def _checked(self, estimate_bpm: Floats, reference_bpm: Floats) -> float:
        # The function gets copies, because it may change them.
        value = self.function(estimate_bpm.astype(np.float64), reference_bpm.astype(np.float64))
        if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
            value = value.item()
        if isinstance(value, np.ndarray):
            raise TunerError(f"it returned an array of shape {value.shape}")
        if not isinstance(value, Real) or not math.isfinite(value):
            raise TunerError(f"it returned {value!r:.80}")
        return float(value)


def _percent_error(estimate_bpm: Floats, reference_bpm: Floats) -> float:
    return float(100 * np.mean(np.abs(estimate_bpm - reference_bpm) / reference_bpm))


#: The mean absolute percentage error (MAPE).
PERCENT = Loss("percent", "", _percent_error)
