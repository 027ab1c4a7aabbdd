"""How much of a gain on left-out training data it takes to leave the baseline."""

from typing import NamedTuple

#: A committee beats its typical member, so this much of a loss by its members is no harm.
_TOLERATED_LOSS = 0.1
#: With fewer people, one of them could hide a loss that the next will suffer.
_MANY_PEOPLE = 10
_LEAST_BPM, _LEAST_BPM_TO_REPLACE = 0.02, 0.15


class Evidence(NamedTuple):
    """How the top candidates did on people, or recordings, that were left out of their ranking."""

    #: The gain, as a share of the baseline's error and in bpm.
    share: float
    bpm: float
    #: The mean gain in standard errors; 0 where there are too few units to tell.
    standard_errors: float
    units: int
    #: With nothing left out, the best candidate halves the error and is better on every unit.
    is_sweeping: bool = False

    @property
    def is_clear(self) -> bool:
        """Enough for one set of constants: a steady gain, or a large one.

        A gain that one unit alone brings is one standard error, however large it is.
        """
        return self.is_sweeping or self._reaches(0.03, 2) or self._reaches(0.25, 1.2)

    @property
    def is_clear_though_bred(self) -> bool:
        """Too large to be the bias of an optimiser that saw the left-out data."""
        return self.is_sweeping or self._reaches(0.25, 2)

    @property
    def is_proof(self) -> bool:
        """Enough to replace a profile that was itself tuned, and has little left to gain."""
        is_large = self.bpm >= _LEAST_BPM_TO_REPLACE
        return is_large and (self.is_sweeping or self._reaches(0.1, 2.5) or self._reaches(0.5))

    @property
    def is_unanimous(self) -> bool:
        return self._reaches(0, 4)

    def allows_committees(self, n_people: int, in_sample_gain: float) -> bool:
        """`in_sample_gain` is the committees' own, as a share of the baseline's error."""
        is_lenient = n_people >= _MANY_PEOPLE or (n_people > 1 and in_sample_gain >= 0.5)
        return self.is_clear or self.share > (-_TOLERATED_LOSS if is_lenient else 0.02)

    def _reaches(self, share: float, standard_errors: float = 0.0) -> bool:
        is_large = self.bpm >= _LEAST_BPM and self.share >= share
        return is_large and self.standard_errors >= standard_errors
