"""Checking an algorithm against the contract."""

from collections.abc import Mapping

from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.contract import check_contract
from tuner.estimators.registry import get_algorithm


def check_algorithm(algorithm: str | Algorithm, params: Mapping[str, object] | None = None) -> None:
    """Raise `TunerError`, naming each broken promise, unless the algorithm keeps them all.

    It is repeatable and live; takes 1 to 4 channels at 20 to 1,000 Hz; ignores gain, offset, sign
    and the unit of acceleration; and survives flat and clipped stretches and a still sensor.
    """
    algorithm = get_algorithm(algorithm)
    check_contract(algorithm, algorithm.resolve(params or {}))
