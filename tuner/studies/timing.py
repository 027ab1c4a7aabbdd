"""What an algorithm costs."""

import time

from tuner._types import Params
from tuner.algorithms.pipeline import Pipeline
from tuner.studies.study import Study

_TIMED_WINDOWS = 300


def ms_per_window(study: Study, params: Params) -> float:
    """Processor time from raw signal on the first recording, after a run that loads the kernels."""
    signals = study.dataset[0].signals
    signals = signals.cut(0, min(signals.n_windows, _TIMED_WINDOWS))
    pipeline = Pipeline(study.algorithm, params, delayed=study.delayed)
    pipeline.columns(signals.cut(0, min(signals.n_windows, 20)))
    began = time.thread_time()
    pipeline.columns(signals)
    return 1000 * (time.thread_time() - began) / signals.n_windows
