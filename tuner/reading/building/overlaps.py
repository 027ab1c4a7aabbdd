"""Finding a recording that is an excerpt of another person's, which would leak across folds."""

from collections.abc import Sequence

import numpy as np

from tuner._types import Floats
from tuner.errors import TunerError
from tuner.model.recording import Recording

_PROBE_SAMPLES = 8
_MIN_DISTINCT_VALUES = 16
_MAX_TRIES = 50


def refuse_excerpts(recordings: Sequence[Recording]) -> None:
    """Look for a few samples from each recording's middle in all the others."""
    probes = np.array([_signatures(_middle(r.ppg[0])[:_PROBE_SAMPLES])[0] for r in recordings])
    for whole in recordings if len({r.subject for r in recordings}) > 1 else ():
        signatures = _signatures(whole.ppg[0])
        places = np.flatnonzero(np.isin(signatures, probes))
        for part, probe in zip(recordings, probes, strict=True):
            if part.subject == whole.subject:
                continue
            for place in places[signatures[places] == probe][:_MAX_TRIES]:
                if _coincide(whole.ppg[0], part.ppg[0], int(place) - part.ppg.shape[1] // 2):
                    raise TunerError(
                        f"'{whole.name}' and '{part.name}' hold the same recording, at least in "
                        "part, under different subjects, which would leak held-out data into "
                        "training. Remove one of them, or give both the same subject in a "
                        "manifest."
                    )


def _middle(samples: Floats) -> Floats:
    return samples[samples.size // 2 :]


def _signatures(samples: Floats) -> Floats:
    """A checksum of each run of samples.

    The order of summation is fixed, so equal runs give exactly equal sums wherever they are.
    """
    n_runs = samples.size - _PROBE_SAMPLES + 1
    total = np.zeros(n_runs)
    for tap in range(_PROBE_SAMPLES):
        total += samples[tap : tap + n_runs] * np.sqrt(tap + 2)
    return total


def _coincide(whole: Floats, part: Floats, shift: int) -> bool:
    whole, part = whole[max(shift, 0) :], part[max(-shift, 0) :]
    size = min(whole.size, part.size)
    is_equal = np.array_equal(whole[:size], part[:size])
    return is_equal and np.unique(part[:size]).size >= _MIN_DISTINCT_VALUES
