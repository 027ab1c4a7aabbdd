"""From ranked candidates to a profile: its members, its shape, and whether to trust it at all."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tuner._types import Bools, Floats, Params
from tuner.fitting.evidence import Evidence
from tuner.fitting.judge import Judge
from tuner.fitting.plan import AUTO, Fit
from tuner.fitting.ranking import PRIOR_WINDOWS, Standings
from tuner.fitting.searching import LEAST_MOVING_WINDOWS
from tuner.profiles.conditions import CONDITIONS
from tuner.profiles.profile import ALWAYS, Committee, Profile
from tuner.scoring.examples import Example
from tuner.scoring.metrics import hold_missing

_LARGEST_COMMITTEE, _LONGEST_SHORTLIST, _MOST_FINALISTS = 25, 120, 25
#: Two members' errors differ, part by part, by at least this share of the best one's.
_LEAST_DIFFERENCE = 0.1
#: A member is behind the best by at most this share of the best's value, or of its gain.
_MOST_BEHIND = 0.5
_NEAR_BEST = 0.1
#: Candidates that the optimiser bred suit the training data too well to make up a majority.
_MOST_BRED, _BRED_SHORTLIST = 3, 12
#: How much the population weighs in one person's ranking, beside plenty of their own data.
_CROWD_WEIGHT = 1 / 3
#: A richer shape must leave at most this share of the error. One set is picked for its luck too,
#: so in-sample it has to win by far.
_WORTH_MORE_SHAPE, _FAR_BETTER = 0.99, 0.85
_MOST_COMPARED_CASES, _MOST_TESTED_SINGLES = 24, 5


class Shaper:
    """`candidates` have tracks on all of the fit's examples. `is_unbiased` marks the evidence."""

    def __init__(
        self, judge: Judge, fit: Fit, candidates: Sequence[Params], is_unbiased: Bools
    ) -> None:
        self._evaluator, self._fit, self._plan = judge.evaluator, fit, judge.plan
        self._candidates, self._is_unbiased = candidates, is_unbiased
        self._numbers = numbers = judge.evaluator.numbers(candidates)
        self._own = Standings(judge, numbers, fit.baseline, fit.examples)
        self._crowd = Standings(judge, numbers, fit.baseline, fit.crowd) if fit.crowd else None
        self._keeps_range: Bools = np.ones(len(candidates), dtype=np.bool_)
        for limit in (limit for limit in self._plan.limits if limit.yields_to_motion):
            self._keeps_range &= np.array([limit.is_kept(params) for params in candidates])
        self._overall = self._values(None)
        self._size = min(_LARGEST_COMMITTEE, len(candidates) // 8) | 1
        self._must_prove = bool(fit.crowd or fit.baseline.committees)
        self._left_out = "people" if len(set(fit.people)) > 1 else "parts of the data"

    def single(self) -> tuple[Params, str]:
        """Of the candidates near the best, the one whose track is most like theirs; and why."""
        values = np.where(self._keeps_range, self._overall, np.inf)
        order = np.argsort(values, kind="stable")
        near = order[values[order] <= (1 + _NEAR_BEST) * values.min()]
        near = near[:: -(-near.size // _MOST_FINALISTS)]
        away = np.zeros(near.size)
        for part in _some(self._own.parts) if near.size > 2 else ():
            tracks = hold_missing(
                self._evaluator.table(part.segment).tracks(self._numbers[near], part)
            )
            away += np.abs(tracks - np.sort(tracks, axis=0)[near.size // 2]).mean(axis=1)
        evidence = self._evidence_for_single
        if not (evidence.is_proof if self._must_prove else evidence.is_clear):
            return self._fit.baseline.params, self._doubt(evidence)
        return self._candidates[near[away.argmin()]], self._told(evidence)

    def profile(self, single: Params) -> tuple[Profile, str]:
        """A profile of the plan's form, and why."""
        form = self._plan.form
        plain = Profile(dict(single), {ALWAYS: self._committee(self._overall, self._keeps_range)})
        if form == "committee":
            return plain, f"A committee of {len(plain.members)} serves in every condition."
        everyone = np.ones_like(self._keeps_range)
        committees = {
            name: self._committee(self._values(place), everyone if place else self._keeps_range)
            for place, name in enumerate(CONDITIONS)
        }
        conditional = Profile(dict(single), committees)
        if form != AUTO:
            return conditional, "Each condition has a committee of its own."
        moves = self._own.windows[1:].sum() >= LEAST_MOVING_WINDOWS
        evidence = self._evidence(everyone if moves else self._keeps_range, _LARGEST_COMMITTEE)
        return self._pick(
            [plain, conditional] if moves else [plain], Profile(dict(single)), evidence
        )

    def _pick(
        self, shapes: Sequence[Profile], single: Profile, evidence: Evidence
    ) -> tuple[Profile, str]:
        """`shapes` come simplest first, and `evidence` is for their members."""
        fit, examples = self._fit, _some(self._fit.examples)
        best, lowest = fit.baseline, (before := self._evaluator.voted_mae(fit.baseline, examples))
        for shape in shapes:
            if (mae := self._evaluator.voted_mae(shape, examples)) < _WORTH_MORE_SHAPE * lowest:
                best, lowest = shape, mae
        is_trusted = evidence.is_proof
        if not self._must_prove:
            gain = 1 - lowest / before if before else 0.0
            is_trusted = evidence.allows_committees(len(set(fit.people)), gain)
        if not is_trusted:
            if self._must_prove or single == fit.baseline:
                return fit.baseline, self._doubt(evidence)
            return single, "One set of constants gains where a committee does not."
        mae = self._evaluator.voted_mae(single, examples)
        gains_more = before - lowest < _FAR_BETTER * (before - mae)
        is_better = mae < _FAR_BETTER * lowest or (
            gains_more and self._evidence_for_single.is_unanimous
        )
        if is_better and single.params != fit.baseline.params:
            return single, "One set of constants does better than a committee."
        return best, "nothing did clearly better" if best is fit.baseline else self._told(evidence)

    @cached_property
    def _evidence_for_single(self) -> Evidence:
        """The optimiser's own finds count only where their gain is too large to be its bias."""
        plain = self._evidence(self._keeps_range, _MOST_TESTED_SINGLES)
        if plain.is_clear:
            return plain
        bred = self._evidence(self._keeps_range, _MOST_TESTED_SINGLES, with_bred=True)
        return bred if bred.is_clear_though_bred else plain

    def _values(self, condition: int | None) -> Floats:
        own = self._own.values(condition)
        if self._crowd is None:
            return own
        windows = self._own.windows.sum() if condition is None else self._own.windows[condition]
        weight = (1 - _CROWD_WEIGHT) * windows / (windows + PRIOR_WINDOWS / 3)
        return np.asarray(
            weight * own + (1 - weight) * self._crowd.values(condition, with_harm=False)
        )

    def _committee(self, values: Floats, allowed: Bools) -> Committee:
        """The best, passing over any that errs where a member does: it would outvote nobody."""
        order = np.argsort(np.where(allowed, values, np.inf), kind="stable")
        is_bred = ~self._is_unbiased[order]
        order = order[~is_bred | (np.cumsum(is_bred) <= _BRED_SHORTLIST)][:_LONGEST_SHORTLIST]
        best = values[order[0]]
        order = order[
            allowed[order] & (values[order] <= best + _MOST_BEHIND * max(best, values[0] - best))
        ]
        pattern, members = self._own.pattern[order], list[int]()
        is_bred = ~self._is_unbiased[order]
        is_open = np.ones(order.size, dtype=np.bool_)
        while is_open.any() and len(members) < self._size:
            members.append(int(is_open.argmax()))
            apart = np.abs(pattern - pattern[members[-1]]).sum(axis=1)
            is_open &= apart > _LEAST_DIFFERENCE * pattern[0].sum()
            if is_bred[members].sum() >= _MOST_BRED:
                is_open &= ~is_bred
        odd = members[: (len(members) - 1) | 1]
        return tuple(dict(self._candidates[order[place]]) for place in odd)

    def _evidence(self, allowed: Bools, most: int, *, with_bred: bool = False) -> Evidence:
        """For the top thirtieth of the candidates, up to `most`."""
        pull = None
        if self._crowd:
            pull = _CROWD_WEIGHT / (1 - _CROWD_WEIGHT) * self._crowd.values(with_harm=False)
        if not with_bred and (allowed & self._is_unbiased).any():
            allowed = allowed & self._is_unbiased
        count = min(most, len(self._candidates) // 30 | 1)
        return self._own.evidence(self._fit.people, allowed, count, pull)

    def _told(self, evidence: Evidence) -> str:
        where = f"on {self._left_out} left out of their ranking"
        if evidence.share < 0.005:
            return f"The top candidates gained nothing {where}, so any gain is from their vote."
        return f"The top candidates did {evidence.share:.0%} better {where}."

    def _doubt(self, evidence: Evidence) -> str:
        if evidence.units < 2:
            return "there is too little data to test a gain"
        return f"the gain does not hold across {self._left_out}"


def _some(examples: Sequence[Example]) -> Sequence[Example]:
    """Enough to compare tracks on, so that many folds of many people stay cheap."""
    return examples[:: -(-len(examples) // _MOST_COMPARED_CASES)]
