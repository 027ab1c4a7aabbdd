"""Step 3, for one set: put back each constant that the gain does not need, and round the others."""

import numpy as np

from tuner._types import Params, Value
from tuner.fitting.finalists import copies, rescored
from tuner.fitting.objectives import with_harm
from tuner.fitting.plan import ROBUST
from tuner.fitting.scorer import Scorer
from tuner.scoring.evaluator import Pending
from tuner.search.decoding import rounded

#: The share of the gain that may be lost to putting back, and to rounding.
_LOSS_TO_PUT_BACK, _LOSS_TO_ROUND = 0.05, 0.01
#: An edit that costs this share of the gain on the examples themselves is not tried on their copy.
_HOPELESS_LOSS = 0.5


def simplify(scorer: Scorer, chosen: Params) -> Pending[tuple[Params, dict[str, float]]]:
    """The simpler set, and for each constant that it changes, what putting that back would cost.

    The cost is in bpm of mean error on the examples, and infinite where it cannot be put back.
    """
    editor, start, space = _Editor(scorer, chosen), scorer.start, scorer.plan.space
    yield from editor.put_back()
    for dimension in (d for d in space.free if editor.params[d.name] != start[d.name]):
        for units in (5, 1, 0.1):
            value = rounded(dimension, editor.params[dimension.name], units)
            if (yield from editor.tries(dimension.name, value, _LOSS_TO_ROUND)):
                break
    while (yield from editor.put_back()):
        pass
    params = editor.params
    changed = [name for name in scorer.names if params[name] != start[name]]
    scored = yield from scorer.score([params, *({**params, n: start[n]} for n in changed)])
    own, *others = scored.scores.mae.mean(axis=1).tolist()
    return params, {name: mae - own for name, mae in zip(changed, others, strict=True)}


class _Editor:
    def __init__(self, scorer: Scorer, chosen: Params) -> None:
        self._scorer, self._chosen, self.params = scorer, chosen, chosen

    def put_back(self) -> Pending[bool]:
        """One pass over the constants. Returns whether any was put back."""
        before = self.params
        for name in self._scorer.names:
            yield from self.tries(name, self._scorer.start[name], _LOSS_TO_PUT_BACK)
        return self.params != before

    def tries(self, name: str, value: Value, loss: float) -> Pending[bool]:
        edited = {**self.params, name: value}
        is_in_range = all(limit.is_kept(edited) for limit in self._scorer.plan.limits)
        if edited == self.params or (is_in_range and (yield from self._is_as_good(edited, loss))):
            self.params = edited
        return self.params is edited

    def _is_as_good(self, edited: Params, loss: float) -> Pending[bool]:
        """A choice that asks for the lowest objective gives none of it away."""
        scorer = self._scorer
        four = [scorer.start, self._chosen, self.params, edited]
        start, chosen, now, then = (yield from scorer.score(four)).values
        if then == now or scorer.plan.choice != ROBUST or np.isinf(start):
            return bool(then <= now)
        if then > chosen + _HOPELESS_LOSS * max(start - chosen, 0):
            return False
        scores = yield from rescored(scorer, four, copies(scorer, 1))
        start, chosen, now, then = with_harm(scorer.plan.objective, scores, scores.mae[0])
        return bool(then <= max(now, chosen + loss * max(start - chosen, 0)))
