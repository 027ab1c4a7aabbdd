"""What an algorithm costs."""

import time

from tuner.profiles.profile import Profile
from tuner.profiles.running import run_profile
from tuner.studies.study import Study

_TIMED_WINDOWS = 300


def ms_per_window(study: Study, profile: Profile) -> float:
    """Processor time from raw signal on the first recording, after a run that loads the kernels."""
    signals = study.dataset[0].signals
    signals = signals.cut(0, min(signals.n_windows, _TIMED_WINDOWS))
    opening = signals.cut(0, min(signals.n_windows, 20))
    run_profile(study.algorithm, profile, opening, delayed=study.delayed)
    began = time.thread_time()
    run_profile(study.algorithm, profile, signals, delayed=study.delayed)
    return 1000 * (time.thread_time() - began) / signals.n_windows
