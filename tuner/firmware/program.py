"""Firmware or a command as an `Algorithm`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tuner._hashing import digest
from tuner._toml import read_toml
from tuner._types import Floats, Value
from tuner.algorithms.algorithm import SIGNALS, Algorithm, Stage
from tuner.errors import TunerError
from tuner.firmware.constraints import Constraints
from tuner.firmware.description import FORMAT, Description, describe
from tuner.firmware.run.command import Command
from tuner.firmware.run.compiled import Firmware
from tuner.firmware.system.build_directory import as_machine_error, require_posix
from tuner.model.signals import Signals

_STAGE = "program run"  # No parameter can have this name.


class Program(Algorithm):
    """It keeps a copy of the sources as they were when it was loaded. It is thread-safe."""

    may_be_silent = is_program = True

    def __init__(self, path: Path, table: dict[str, Any]) -> None:
        description = describe(table, path.absolute().parent.resolve())
        budget = table.get("budget", self.search_budget)
        if type(budget) is not int or budget < 1:
            raise TunerError(f"budget must be a whole number from 1 up, not {budget!r}.")
        fitted_on = table.get("fitted_on", [])
        constraints = Constraints(description.constraints, description.entries)
        runner = (
            Firmware(path.resolve(), description) if description.sources else Command(description)
        )
        super().__init__(
            str(table.get("name", "")).strip() or path.stem,
            parameters=runner.parameters,
            stages=[partial(_readings, runner)],
            summary=str(table.get("summary", " ".join(description.sources or description.command))),
            fitted_on=map(str, fitted_on if isinstance(fitted_on, list) else [fitted_on]),
            constraint=constraints if description.constraints else None,
        )
        self.search_space, self.search_budget = description.search_space, budget
        self.explain_silence = partial(_explain_silence, path, description)
        if isinstance(runner, Firmware):
            self.patch, self.sanitize, self.history = runner.patch, runner.sanitize, runner.history
            self.output_tolerances, self.contexts = runner.output_tolerances, runner.contexts
        self.source_hash = digest(
            runner.fingerprint, description.feed, description.timeout_s, description.memory_mb
        )

    def _add_stage(self, function: Callable[..., Any]) -> str:
        # The parameters are listed here, not read from a signature, because a constant may have the
        # name of a Python keyword, such as `lambda`.
        names = tuple(self.parameters)
        self.stages[_STAGE] = Stage(function, (SIGNALS,), names, names)
        return _STAGE


def load_program(file: str | Path) -> Program:
    path = Path(file).expanduser()
    table = read_toml(path, newest_format=FORMAT)
    try:
        require_posix()
        with as_machine_error():
            return Program(path, table)
    except TunerError as error:
        raise type(error)(f"{path}: {error}") from None


def _explain_silence(path: Path, description: Description, signals: Signals) -> str:
    requirement = (
        "tuner_step returns the rate"
        if description.sources
        else "the program writes lines of time,bpm"
    )
    return (
        f"{description.feed.describe(signals)} The [input] table is in {path}. Also check that "
        f"{requirement}."
    )


def _readings(
    runner: Firmware | Command, /, signals: Signals, **params: Value
) -> dict[str, Floats]:
    with as_machine_error():
        if isinstance(runner, Firmware):
            columns = runner.shown(signals, params)
        else:
            columns = {"bpm": runner.shown_bpm(signals, params)}
    bpm = columns["bpm"]
    if np.isinf(bpm[signals.usable]).any():
        raise TunerError(
            "the rate is infinite, as after a division by zero. For no reading, give 0."
        )
    return columns | {"bpm": np.where(bpm > 0, bpm, np.nan)}
