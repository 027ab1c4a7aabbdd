"""Which candidates are safe: they keep the declared limits and pass the probes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tuner._types import Params
from tuner.fitting.plan import Search
from tuner.fitting.probes import Probe, losses
from tuner.fitting.scorer import failure_remark
from tuner.scoring.evaluator import Evaluator, Pending


class Fault(NamedTuple):
    remark: str
    #: The candidate may still be used for a moving wrist.
    yields_to_motion: bool = False
    #: See `Probe`.
    is_new_demand: bool = False
    #: By how much the candidate's loss on the probe exceeds that of the starting constants.
    harm: float = 0.0


class Guard:
    """One search's safety checks. A candidate runs on each probe at most once, when needed.

    With `moving=True`, a method ignores the checks that hold only for a still wrist.
    """

    def __init__(self, evaluator: Evaluator, search: Search, probes: Sequence[Probe]) -> None:
        self.probes = probes
        self.has_seen_failures = False
        self._evaluator, self._plan, self._start = evaluator, search.plan, search.start.params
        self._faults: dict[int, list[Fault]] = {}

    def add(self, probes: Sequence[Probe]) -> None:
        """A candidate that passed the earlier probes is checked again when it is next needed."""
        if probes:
            self.probes = [*self.probes, *probes]
            self._faults = {number: found for number, found in self._faults.items() if found}

    def without_new_demands(self) -> None:
        """Drop the probes that the starting constants fail too."""
        self.probes = [probe for probe in self.probes if not probe.is_new_demand]
        for faults in self._faults.values():
            faults[:] = [fault for fault in faults if not fault.is_new_demand]

    def faults(
        self, candidates: Sequence[Params], *, moving: bool = False
    ) -> Pending[list[list[Fault]]]:
        """For each candidate, the checks that it fails."""
        numbers = self._evaluator.numbers(candidates).tolist()
        pairs = zip(numbers, candidates, strict=True)
        if new := {number: params for number, params in pairs if number not in self._faults}:
            self._faults |= zip(new, (yield from self._check([*new.values()])), strict=True)
        return self.known_faults(candidates, moving=moving)

    def known_faults(self, candidates: Sequence[Params], *, moving: bool) -> list[list[Fault]]:
        """Like `faults`, but runs nothing. A candidate that was not yet checked has no faults."""
        known = (self._faults.get(n, ()) for n in self._evaluator.numbers(candidates).tolist())
        return [[each for each in own if not (moving and each.yields_to_motion)] for own in known]

    def is_safe(self, params: Params) -> Pending[bool]:
        return (yield from self.faults([params])) == [[]]

    def first_safe(
        self,
        candidates: Sequence[Params],
        order: Sequence[int],
        count: int,
        *,
        moving: bool = False,
    ) -> Pending[list[int]]:
        """The first `count` places in `order` whose candidates are safe."""
        safe, done = list[int](), 0
        while len(safe) < count and done < len(order):
            # The batches grow, so that a long run of unsafe candidates takes few rounds.
            places = order[done : done + max(count - len(safe), done // 2)]
            found = yield from self.faults([candidates[place] for place in places], moving=moving)
            safe += [int(place) for place, own in zip(places, found, strict=True) if not own]
            done += len(places)
        return safe[:count]

    def _check(self, candidates: Sequence[Params]) -> Pending[list[list[Fault]]]:
        found = [
            [
                Fault(f"{limit.name} narrows the range of rates", limit.yields_to_motion)
                for limit in self._plan.limits
                if not limit.is_kept(params)
            ]
            for params in candidates
        ]
        if not self.probes:
            return found
        # If the user's space varies a bound of the heart rate, the probes run with that bound at
        # its starting value. They then test only the other constants.
        released = {name: self._start[name] for name in self._plan.released_bounds}
        probed = [{**params, **released} for params in candidates] if released else candidates
        examples = [example for probe in self.probes for example in probe.examples]
        loss = yield from losses(self._evaluator, self._start, probed, examples)
        first = 0
        for probe in self.probes:
            own, first = loss[:, first : first + len(probe.examples)], first + len(probe.examples)
            harm = np.maximum(own - probe.usual, 0).mean(axis=1)
            for row in np.flatnonzero(harm > probe.margin).tolist():
                flags = probe.yields_to_motion, probe.is_new_demand
                found[row].append(Fault(probe.remark, *flags, float(harm[row])))
        for row in np.flatnonzero(np.isnan(loss).any(axis=1)).tolist():
            segment = examples[int(np.isnan(loss[row]).argmax())].segment
            [number] = self._evaluator.numbers([probed[row]])
            cause = self._evaluator.table(segment).failures[number]
            found[row].insert(0, Fault(failure_remark("a probe", cause)))
            self.has_seen_failures = True
        return found
