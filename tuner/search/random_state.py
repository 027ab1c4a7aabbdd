"""Keeping each search's random numbers apart from other searches' and from the user's."""

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

_GLOBAL_RANDOM = threading.RLock()


class PrivateRandom:
    """One search's state of the global generators of `random` and NumPy.

    DEAP draws from the global generator, and a user's sampler may do so too. If searches shared
    that generator, the scores of one fold could change the candidates of another fold.
    """

    def __init__(self, seed: int) -> None:
        self._python = random.Random(seed).getstate()
        self._numpy = np.random.RandomState(seed).get_state(legacy=False)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        with _GLOBAL_RANDOM:
            self._swap()
            try:
                yield
            finally:
                self._swap()

    def _swap(self) -> None:
        outside = random.getstate(), np.random.get_state(legacy=False)  # noqa: NPY002
        random.setstate(self._python)
        np.random.set_state(self._numpy)  # noqa: NPY002
        self._python, self._numpy = outside
