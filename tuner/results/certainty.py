"""The metrics that say how sure a study's figures are."""

from collections.abc import Sequence

from tuner.results import statistics
from tuner.results.result import RecordingResult


def certainty(recordings: Sequence[RecordingResult], *, is_tested: bool) -> dict[str, float]:
    people, errors = [r.subject for r in recordings], [r.mae for r in recordings]
    figures = {}
    if interval := statistics.error_interval(errors, people):
        figures["mae_low"], figures["mae_high"] = interval
    before = [r.baseline_mae for r in recordings]
    if is_tested and (
        test := statistics.gain_test(before, errors, people, trained_on_each_other=True)
    ):
        figures |= {"gain_low": test.low, "gain_high": test.high, "p_value": test.p_value}
    return figures
