"""Checking an algorithm against the contract."""

import logging
from collections.abc import Mapping

from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.contract import check_contract
from tuner.estimators.registry import get_algorithm

_log = logging.getLogger("tuner")


def check_algorithm(algorithm: str | Algorithm, params: Mapping[str, object] | None = None) -> None:
    """Check on simulated signals that an algorithm is live and works with any device.

    An algorithm in Python must:

    - give the same estimates for the same signals;
    - be live, that is, use no sample after a window's end;
    - give finite estimates for 1 to 4 channels at 20 to 1,000 Hz;
    - ignore the PPG's gain, offset and sign, and the unit of acceleration;
    - survive flat and clipped stretches and a still accelerometer.

    Beat times and rates for each sample are first converted to a rate for each window. Firmware
    and other programs need only give a reading, be repeatable and be live. For them, the other
    checks and the findings of the compiler's sanitisers are logged as warnings.

    An algorithm that fails these checks can still be tuned.

    Parameters
    ----------
    algorithm : str or Algorithm
        A built-in name, "file.py:name", the path of a firmware's TOML file, or an `Algorithm`.
    params : dict, optional
        Constants to use in place of the defaults.

    Returns
    -------
    None
        If a check fails, `TunerError` is raised. Its message names every failed check.

    Examples
    --------
    >>> import numpy as np
    >>> import tuner
    >>> @tuner.algorithm()
    ... def looks_ahead(signals):
    ...     return np.full(signals.n_windows, signals.duration_s)
    >>> tuner.check_algorithm(looks_ahead)
    Traceback (most recent call last):
    tuner.errors.TunerError: looks_ahead must, but does not: use no sample after a window's end.
    """
    algorithm = get_algorithm(algorithm)
    for advice in check_contract(algorithm, algorithm.resolve(params or {})):
        _log.warning(f"Advice: on simulated signals, {algorithm.name} does not {advice}.")
