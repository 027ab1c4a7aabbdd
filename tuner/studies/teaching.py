"""Tuning with no strap: another algorithm's delayed estimates stand in for the reference."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tuner._hashing import digest
from tuner._types import Floats
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.pipeline import Pipeline
from tuner.errors import TunerError, describe
from tuner.model.dataset import Dataset
from tuner.model.recording import Recording
from tuner.scoring.metrics import DIVERGED_BPM

#: A teacher with such columns teaches only where they reach these values.
LEAST_TO_TEACH = {"has_pulse": 1.0, "confidence": 0.7}


@dataclass(frozen=True)
class TeacherLabels:
    teacher: str
    #: In the data set's order, with the teacher's estimates for their reference.
    recordings: list[Recording]
    #: There is no reference, so the teacher's estimates also score the result.
    also_score: bool
    notes: list[str]

    @property
    def settings(self) -> dict[str, Any]:
        fingerprint = digest([recording.fingerprint for recording in self.recordings])
        return {"teacher": self.teacher, "lessons_fingerprint": fingerprint}


def teach(teacher: Algorithm, dataset: Dataset) -> tuple[Dataset, TeacherLabels]:
    """The data set that scores, and the teacher labels that choose the constants."""
    # Defaults that were fitted on these recordings would pass their references on.
    has_seen = any(recording.dataset in teacher.fitted_on for recording in dataset)
    params = teacher.resolve(teacher.neutral if has_seen else {})
    pipeline = Pipeline(teacher, params, delayed=True)
    taught = [r.replace(reference_bpm=_confident_bpm(pipeline, teacher, r)) for r in dataset]
    share = sum(r.scored.sum() for r in taught) / sum(r.n_windows for r in taught)
    if not share:
        raise TunerError(
            f"{teacher.name} is confident in no window, so it cannot be the teacher. See whether "
            "there is a pulse with `tuner inspect --plot`."
        )
    notes = [
        f"The constants were chosen against the delayed estimates of {teacher.name}, in the "
        f"{share:.0%} of windows where it is confident."
    ]
    if has_seen:
        notes[0] += " Its defaults were fitted on this data" + (
            ", so it ran with its neutral constants." if teacher.neutral else "."
        )
    if all(recording.scored.any() for recording in dataset):
        notes[0] += " The reference only scores."
        return dataset, TeacherLabels(teacher.name, taught, False, notes)
    if any(recording.has_reference for recording in dataset):
        notes.append("Some recordings have no reference, so no recording's reference is used.")
    if silent := [r.name for r in taught if not r.scored.any()]:
        notes.append(f"Left out, since the teacher is never confident there: {', '.join(silent)}.")
    taught = [recording for recording in taught if recording.scored.any()]
    return Dataset(taught), TeacherLabels(teacher.name, taught, True, notes)


def _confident_bpm(pipeline: Pipeline, teacher: Algorithm, recording: Recording) -> Floats:
    try:
        columns = pipeline.columns(recording.signals)
    except Exception as error:
        cause = describe(error)
        raise TunerError(f"{recording.name}: the teacher {teacher.name} failed: {cause}") from error
    is_confident = columns["bpm"] <= DIVERGED_BPM
    for name, least in LEAST_TO_TEACH.items():
        is_confident &= columns.get(name, np.inf) >= least
    return np.where(is_confident, columns["bpm"], np.nan)
