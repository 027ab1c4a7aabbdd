"""What is known of a study before its work begins, as plain values.

A saved record has this dict under the key "heading".
"""

import time
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from tuner._hashing import digest
from tuner.algorithms.algorithm import Algorithm
from tuner.estimators.registry import is_built_in
from tuner.model.dataset import Dataset
from tuner.studies.study import Study
from tuner.tracking.parent_run import ParentRun

LABELS = ("name", "subject", "activity", "dataset")


def make_study_info(
    command: str,
    names: Sequence[str | Algorithm],
    studies: Sequence[Study],
    own: Mapping[str, Any],
    name: str | None,
    parent: ParentRun | None,
) -> dict[str, Any]:
    """`own` is all of the protocol's options.

    The returned "key" is the same for the same work under the same `parent`. A run has only one
    parent, so the same work under another parent needs another run.
    """
    first, budget = studies[0], min(study.plan.budget for study in studies)
    simulated = any(recording.simulated for recording in first.dataset)
    work = [
        (
            study.algorithm.name,
            study.start.profile,
            study.start.history,
            study.start.is_given,
            study.settings | {"budget": budget},
        )
        for study in studies
    ]
    options = {option: _plain(value) for option, value in own.items()}
    key = digest(name, command, options, first.delayed, first.measure, simulated, work)
    return {
        "key": digest(key, parent.run_id) if parent else key,
        "parent": parent._asdict() if parent else None,
        "started_ms": round(1000 * time.time()),
        "command": command,
        "algorithm": ",".join(study.algorithm.name for study in studies),
        "dataset": first.dataset.name,
        "subject": own.get("subject"),
        "delayed": any(study.is_delayed for study in studies),
        "simulated": simulated,
        "measure": first.measure,
        "algorithms": {
            study.algorithm.name: _about(given, study)
            for given, study in zip(names, studies, strict=True)
        },
        "recordings": [{label: getattr(r, label) for label in LABELS} for r in first.dataset],
        "datasets": _datasets(first.dataset),
    }


def _plain(value: Any) -> Any:
    """Numbers become floats, so that 2 in Python and 2.0 from the command line give one key."""
    if isinstance(value, list | tuple):
        return [*map(_plain, value)]
    return float(value) if isinstance(value, Real) else value


def _about(given: str | Algorithm, study: Study) -> dict[str, Any]:
    source = ""
    if is_built_in(study.algorithm):
        source = study.algorithm.name
    elif not isinstance(given, Algorithm):
        source = str(Path(given).expanduser().absolute())
    return {
        "algorithm_source": source,
        "algorithm_hash": study.algorithm.source_hash,
        # An algorithm that looks ahead in live mode is labelled delayed, but a registered model
        # must still run it in live mode.
        "timing": "delayed" if study.is_delayed else "live",
        "runs_delayed": study.delayed,
        "start_is_fitted": bool(study.history.n_fitted),
        "signals": {"rate_hz": study.dataset[0].rate_hz, "channels": len(study.dataset[0].ppg)},
    }


def _datasets(everything: Dataset) -> dict[str, dict[str, Any]]:
    groups, described = everything.groups("dataset"), {}
    for name, places in groups.items():
        part = everything if len(groups) == 1 else Dataset(everything[place] for place in places)
        described[name] = {
            "digest": part.fingerprint,
            "profile": {
                "recordings": len(part),
                "subjects": len(part.subjects),
                "num_rows": sum(recording.n_windows for recording in part),
                "simulated": any(recording.simulated for recording in part),
            },
        }
    return described
