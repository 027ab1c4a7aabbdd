"""Estimates a person's Ch without a reference, as the cumspec paper suggests."""

from pathlib import Path
from typing import Any

import numpy as np

from tuner._version import __version__
from tuner.api.inputs import Data, as_list, get_dataset, get_start
from tuner.api.options import EstimateOptions, check_options
from tuner.errors import TunerError
from tuner.estimators.cumspec import CUMSPEC, LARGEST_CH, harmonic_ratios
from tuner.outputs.constants_file import write_out
from tuner.outputs.destinations import check_out, input_files
from tuner.profiles.files import Constants
from tuner.profiles.profile import Profile
from tuner.studies.splits import check_subject


def harmonic_profile(
    algorithm: str, data: Data, *, subject: str | None = None, out: Path | None = None, **given: Any
) -> Constants:
    """The starting constants, with Ch set to the median harmonic ratio in the stillest windows."""
    if algorithm != CUMSPEC.name:
        raise TunerError(
            f"--no-reference works only with cumspec. It sets the constant Ch, which {algorithm} "
            "does not have."
        )
    options = check_options(given, EstimateOptions.__annotations__)
    params, dataset = get_start(CUMSPEC, options).params, get_dataset(as_list(data), options)
    if out:
        check_out(out, [CUMSPEC], input_files([], dataset, options))
    subjects = dataset.subjects
    if subject is None and len(subjects) > 1:
        raise TunerError(f"{dataset.name} has {len(subjects)} subjects. Name one with --subject.")
    subject = subjects[0] if subject is None else check_subject(dataset, subject)
    own = [r.signals for r in dataset if r.subject == subject and r.signals.usable.any()]
    ratios = np.concatenate([[], *(harmonic_ratios(signals, params) for signals in own)])
    if not ratios.size:
        raise TunerError(f"{subject} has no window with a pulse. See `tuner inspect`.")
    origin = {
        "study": f"Ch from the harmonic ratio of {subject}, with no reference",
        "windows": ratios.size,
        "version": __version__,
    }
    ch = min(float(np.median(ratios)), LARGEST_CH)
    constants = Constants(CUMSPEC.name, Profile(params | {"ch": ch}), origin)
    if out:
        write_out(constants, out, subject)
    return constants
