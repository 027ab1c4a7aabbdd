"""Step 3, for a profile: committees of good trials that go wrong in different places."""

import numpy as np

from tuner._types import Bools, Floats, Params
from tuner.fitting.objectives import Scores, with_harm
from tuner.fitting.plan import Fit
from tuner.fitting.trials import Contenders
from tuner.profiles.conditions import CONDITIONS
from tuner.profiles.profile import ALWAYS, Committee, Profile
from tuner.scoring.evaluator import Evaluator
from tuner.scoring.metrics import ERROR, LOST

_LARGEST, _TRIALS_A_MEMBER = 15, 8
#: The optimiser's proposals suit the training data too well to make up a majority.
_MOST_PROPOSED = 3
#: Two members' errors differ, example by example, by at least this share of the best one's.
_LEAST_DIFFERENCE = 0.1
#: A member is behind the best by at most this share of the best's value, or of its gain.
_MOST_BEHIND = 0.5
#: The weight of the other conditions' windows, which decide where a condition has none.
_OTHERS_WEIGHT = 0.01


class Ranking:
    """Trials by their errors on each example and condition. `ranked_on` marks examples."""

    def __init__(self, evaluator: Evaluator, fit: Fit, trials: Contenders) -> None:
        candidates, self._is_proposed = trials.candidates, trials.is_proposed
        examples, start, plan = fit.examples, fit.search.start, fit.search.plan
        self._objective, self._candidates = plan.objective, candidates
        windows = np.array([evaluator.windows(example) for example in examples])
        totals = windows.sum(axis=1, keepdims=True)
        sums = evaluator.sums(evaluator.numbers(candidates), examples)
        self._errors, self._lost = sums[..., ERROR] / totals, sums[..., LOST] / totals
        self._shares, self._start = windows / totals, evaluator.voted_errors(start, examples)
        self._keeps_range = np.array(
            [all(limit.is_kept(params) for limit in plan.limits) for params in candidates]
        )
        self._size = min(_LARGEST, len(candidates) // _TRIALS_A_MEMBER) | 1

    def profile(self, form: str, ranked_on: Bools, params: Params) -> Profile:
        """`params` is its best single set. Only a moving wrist may raise the floor."""
        everywhere = np.ones(len(CONDITIONS))
        # The optimiser has seen whatever is left out here, so its proposals cannot be tested on it.
        allowed = ~self._is_proposed | ranked_on.all()
        if form == "single":
            return Profile(self._best(everywhere, ranked_on, allowed & self._keeps_range, 1)[0])
        weights = {ALWAYS: everywhere}
        if form == "conditional":
            weights = dict(zip(CONDITIONS, np.eye(len(CONDITIONS)) + _OTHERS_WEIGHT, strict=True))
        committees = {
            name: self._best(
                each, ranked_on, allowed & (self._keeps_range | (place > 0)), self._size
            )
            for place, (name, each) in enumerate(weights.items())
        }
        return Profile(dict(params), committees)

    def _best(self, weights: Floats, ranked_on: Bools, allowed: Bools, size: int) -> Committee:
        """The best in turn, passing over any that errs where a member does: it outvotes nobody."""
        weights = weights / (self._shares[ranked_on] @ weights).mean()
        scores = Scores(self._errors[:, ranked_on] @ weights, self._lost[:, ranked_on] @ weights)
        start_mae = self._start[ranked_on] @ weights
        values = with_harm(self._objective, scores, start_mae)
        order = np.flatnonzero(allowed)[np.argsort(values[allowed], kind="stable")]
        best = values[order[0]]
        behind = _MOST_BEHIND * max(best, start_mae.mean() - best)
        order = order[values[order] <= best + behind]
        is_proposed = self._is_proposed[order]
        errors, members = self._errors[order][:, ranked_on].sum(axis=2), list[int]()
        is_open = np.ones(order.size, dtype=np.bool_)
        while is_open.any() and len(members) < size:
            members.append(int(is_open.argmax()))
            apart = np.abs(errors - errors[members[-1]]).sum(axis=1)
            is_open &= apart > _LEAST_DIFFERENCE * errors[0].sum()
            is_open &= ~is_proposed | (is_proposed[members].sum() < _MOST_PROPOSED)
        odd = members[: (len(members) - 1) | 1]
        return tuple(dict(self._candidates[order[place]]) for place in odd)
