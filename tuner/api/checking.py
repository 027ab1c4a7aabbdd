"""Checking an algorithm against the contract."""

import logging
from collections.abc import Mapping

from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.contract import check_contract
from tuner.estimators.registry import get_algorithm

_log = logging.getLogger("tuner")


def check_algorithm(algorithm: str | Algorithm, params: Mapping[str, object] | None = None) -> None:
    """Raise `TunerError`, naming each broken promise, unless the algorithm keeps them all.

    It is repeatable and live; takes 1 to 4 channels at 20 to 1,000 Hz; ignores gain, offset, sign
    and the unit of acceleration; and survives flat and clipped stretches and a still sensor.
    Firmware and programs need only give a reading, and be repeatable and live; the rest is logged
    as advice, and so is what the sanitisers find.
    """
    algorithm = get_algorithm(algorithm)
    for advice in check_contract(algorithm, algorithm.resolve(params or {})):
        _log.warning(f"Advice: on simulated signals, {algorithm.name} does not {advice}.")
