"""Checking the Python objects that users pass as `optimizer`, `objective` and `cv`."""

import inspect
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from tuner.errors import TunerError, describe
from tuner.fitting.objectives import NAMED_LOSSES, OBJECTIVES
from tuner.model.dataset import Dataset
from tuner.results.result import Result
from tuner.scoring.loss import Loss
from tuner.scoring.state import State
from tuner.search.copying import deep_copy
from tuner.search.genetic_settings import GeneticAlgorithm
from tuner.search.optimizers import OPTIMIZERS
from tuner.studies.study import Study
from tuner.studies.user_splits import UserSplits, checked_splits

_LONGEST_NAME = 80
#: NumPy's generators take 128 bits from the system when they get no seed. Typed seeds are shorter.
_LEAST_SYSTEM_SEED = 2**64
_DEEPEST_ATTRIBUTE = 5


@dataclass
class UserParts:
    """The objects that one call of a study function was given."""

    #: By option, the object in the form that the study uses.
    objects: dict[str, Any] = field(default_factory=dict)
    #: The options whose object has no seed.
    unseeded: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "UserParts":
        parts = cls()
        if not isinstance(optimizer := options.get("optimizer", ""), str):
            parts.objects["optimizer"] = _optimizer(optimizer)
            if _has_unseeded_generator(optimizer):
                parts.unseeded.append("optimizer")
        if not isinstance(objective := options.get("objective", ""), str):
            parts.objects["objective"] = _loss(objective)
        return parts

    def add_splitter(self, cv: Any, dataset: Dataset) -> UserSplits:
        """The splitter runs once, so all algorithms and seeds of a study get the same folds."""
        if isinstance(cv, Iterator):
            cv = _pairs(cv, dataset)
        splits = checked_splits(_splitter_name(cv), _pairs(cv, dataset), dataset)
        is_shuffled = getattr(cv, "random_state", 0) is None and getattr(cv, "shuffle", True)
        if (
            is_shuffled
            or _has_unseeded_generator(cv)
            or splits != checked_splits(splits.name, _pairs(cv, dataset), dataset)
        ):
            self.unseeded.append("cv")
        self.objects["cv"] = splits
        return splits

    def check_sampler(self, study: Study) -> None:
        """A sampler of the user's own class may be random in a way that only running it shows."""
        sampler = study.plan.sampler
        if not sampler or "optimizer" in self.unseeded:
            return
        if not sampler.is_deterministic(study.plan.space, study.start.params):
            self.unseeded.append("optimizer")

    @property
    def key(self) -> dict[str, str]:
        """An addition to the study's key. A study with no seed never replaces an earlier study."""
        return {"unseeded": os.urandom(16).hex()} if self.unseeded else {}

    def add_notes(self, result: Result) -> None:
        """Say what it takes to repeat the result."""
        if not self.objects:
            return
        result.settings["repeatable"] = not self.unseeded
        given = ", ".join(
            f"{option}={getattr(part, 'name', part)}" for option, part in self.objects.items()
        )
        is_for_file = list(map(type, self.objects.values())) == [GeneticAlgorithm]
        where = "Python or an experiment file" if is_for_file else "Python"
        result.notes.append(
            f"This study cannot be repeated with command-line options, because {given} can only be "
            f"given in {where}."
        )
        remedies = {
            "optimizer": ("sampler", "Create it with a seed, such as seed=0."),
            "cv": ("splitter", "Give it a random_state. The table 'splits' lists these folds."),
        }
        for noun, remedy in (remedies[option] for option in self.unseeded):
            result.warn(
                f"This result cannot be repeated: the {noun} has no seed, so another run may give "
                f"another result. {remedy}"
            )


def _optimizer(given: Any) -> Any:
    if isinstance(given, GeneticAlgorithm):
        return given
    from optuna.samplers import BaseSampler  # Optuna is slow to import.

    from tuner.search.user_sampler import UserSampler

    if not isinstance(given, BaseSampler):
        hint = f" Create an object: {given.__name__}(...)." if isinstance(given, type) else ""
        raise TunerError(
            f"optimizer must be a name ({', '.join(OPTIMIZERS)}), an Optuna sampler or a "
            f"tuner.GeneticAlgorithm, not {given!r}.{hint}"
        )
    return UserSampler(type(given).__name__, _fingerprint(given), _copied(given, "sampler"))


def _loss(given: Any) -> Loss:
    if not callable(given):
        raise TunerError(
            "objective must be a name or a function of (estimate_bpm, reference_bpm), "
            f"not {given!r}."
        )
    function = given.func if isinstance(given, partial) else given
    name = str(getattr(function, "__name__", type(function).__name__))
    if name in OBJECTIVES or name in NAMED_LOSSES:
        name += "()"  # A result must not show it as the built-in objective.
    with suppress(ValueError):  # A function that is written in C may have no signature.
        try:
            inspect.signature(given).bind("estimate_bpm", "reference_bpm")
        except TypeError as error:
            raise TunerError(
                f"The objective {name} must take two arguments, (estimate_bpm, reference_bpm): "
                f"{error}."
            ) from None
    return Loss(name, _fingerprint(given), given)


def _fingerprint(value: object) -> str:
    """It separates studies in the workspace. An object that cannot be hashed gets a random one."""
    try:
        return State(value).hash
    except Exception:
        return os.urandom(16).hex()


def _copied(value: Any, noun: str) -> Any:
    try:
        return deep_copy(value)
    except Exception as error:
        raise TunerError(
            f"The {noun} {type(value).__name__} cannot be copied ({describe(error)}). A study only "
            "runs copies of it. Remove that attribute, or give the class a __deepcopy__ method."
        ) from error


def _has_unseeded_generator(value: Any, depth: int = 0) -> bool:
    """Whether the object, or one of its attributes, is a random generator that got no seed."""
    if isinstance(value, np.random.RandomState | np.random.Generator):
        seed = getattr(getattr(value, "_bit_generator", None), "seed_seq", None)
        entropy = getattr(seed, "entropy", None)
        return isinstance(entropy, int) and entropy >= _LEAST_SYSTEM_SEED
    if depth == _DEEPEST_ATTRIBUTE or inspect.ismodule(value) or inspect.isclass(value):
        return False
    attributes = list(getattr(value, "__dict__", {}).values())
    if type(value).__name__ == "LazyRandomState" and attributes == [None]:
        return True  # Optuna makes an unseeded generator only when it is first used.
    return any(_has_unseeded_generator(each, depth + 1) for each in attributes)


def _pairs(cv: Any, dataset: Dataset) -> list[Any]:
    """Each fold's (train, test), from a splitter or from a list of such pairs."""
    is_splitter = callable(getattr(cv, "split", None))
    if isinstance(cv, str | bytes | type) or not (is_splitter or isinstance(cv, Iterable)):
        raise TunerError(
            "cv must be a splitter such as sklearn.model_selection.GroupKFold(3), or a list of "
            f"(train, test) indices, not {cv!r}. For a number of folds, use `folds`."
        )
    if not is_splitter:
        return list(cv)
    splitter = _copied(cv, "splitter")
    activities = np.array([recording.activity for recording in dataset])
    subjects = np.array([recording.subject for recording in dataset])
    try:
        with warnings.catch_warnings():
            # The result's label says whether a person is on both sides.
            warnings.filterwarnings("ignore", "The groups parameter is ignored")
            return list(splitter.split(list(dataset), activities, subjects))
    except Exception as error:
        raise TunerError(
            f"The splitter {_splitter_name(cv)} failed on {len(dataset)} recordings of "
            f"{len(dataset.subjects)} subjects: {describe(error).rstrip('.')}. It is called as "
            "split(recordings, activities, subjects)."
        ) from error


def _splitter_name(cv: Any) -> str:
    if isinstance(cv, Sequence | np.ndarray):
        return "a list of splits"
    text = " ".join(repr(cv).split())
    return type(cv).__name__ if len(text) > _LONGEST_NAME or " at 0x" in text else text
