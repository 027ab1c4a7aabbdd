"""Studies without noise, whose every figure can be worked out on paper."""

import zlib
from contextlib import contextmanager

import numpy as np

from tests.helpers import SHIFT, moving
from tuner import Dataset, Recording
from tuner.fitting.plan import Plan
from tuner.fitting.scorer import Scorer
from tuner.fitting.spaces import load_space
from tuner.profiles.profile import Profile
from tuner.scoring.workers import Resources
from tuner.studies.start_provenance import Start
from tuner.studies.study import Study

ACC = moving("any", (0, 0, 0)).acc


def exact(name, bias_bpm, *, windows=20, **labels):
    """`SHIFT` errs by just `shift_bpm - bias_bpm`. The bias is one number, or one a window."""
    swing = 1 + zlib.crc32(name.encode()) % 4096 / 4096
    ppg = 100 + swing * np.tile([1, -1], 5 * (2 * windows + 6))
    reference_bpm = 100 + np.broadcast_to(bias_bpm, windows)
    return Recording(ppg, rate_hz=10, name=name, reference_bpm=reference_bpm, **labels)


def shifts(*values):
    return [{"shift_bpm": float(value)} for value in values]


def study_of(data, algorithm=SHIFT, *, start=None, store=None, delayed=False, **plan):
    return Study(
        algorithm,
        Dataset(data),
        Start(start or Profile(algorithm.defaults), "the defaults"),
        delayed,
        Plan(**{"space": load_space(algorithm)} | plan),
        Resources(jobs=1, storage_path=store),
    )


@contextmanager
def scoring(study):
    """A scorer of all the study's recordings, and their fit."""
    fit = study.fit(study.examples)
    with study.evaluator() as evaluator:
        yield Scorer(evaluator, fit.search, fit.examples), fit


def scored(scorer, candidates):
    [(_, found)] = scorer.evaluator.drive([scorer.score(candidates)])
    return found
