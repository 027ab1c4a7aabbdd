"""Running an algorithm's stages with one set of constants."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from tuner._types import Floats, Params, Value
from tuner.algorithms.algorithm import DELAYED, REFERENCE, SIGNALS, Algorithm, call_users
from tuner.algorithms.output_forms import form_of, one_per_sample, window_bpm, window_columns
from tuner.errors import TunerError
from tuner.model.signals import Signals


class Memo(Protocol):
    """Where stage outputs are kept between runs of one algorithm."""

    def get(self, signals: str, stage: str, setting: str) -> Any: ...
    def put(self, signals: str, stage: str, setting: str, output: Any) -> None: ...


class Pipeline:
    """An algorithm bound to a full, checked set of constants (see `Algorithm.resolve`)."""

    def __init__(self, algorithm: Algorithm, params: Params, *, delayed: bool = False) -> None:
        self._algorithm = algorithm
        values = {**params, DELAYED: delayed}
        stages = algorithm.stages.items()
        self._arguments = {name: {p: values[p] for p in stage.reads} for name, stage in stages}
        self._values, self._settings = values, dict[str, str]()
        needs_acc = algorithm.needs_acc
        self._needs_acc = (
            needs_acc if isinstance(needs_acc, bool) else call_users(needs_acc, params)
        )

    def raw_bpm(self, signals: Signals, memo: Memo | None = None) -> Floats:
        """The estimates, before unusable windows are set to NaN."""
        return window_bpm(self._algorithm.name, self._last_output(signals, memo), signals)

    def raw_columns(self, signals: Signals, memo: Memo | None = None) -> dict[str, Floats]:
        """The last stage's output for each window, before unusable windows are set to NaN."""
        return window_columns(self._algorithm.name, self._last_output(signals, memo), signals)

    def output_form(self, signals: Signals) -> str:
        """Runs the algorithm to see whether it returns "bpm", "beats_s" or "sample_bpm"."""
        return form_of(self._algorithm.name, self._last_output(signals, None))

    def columns(self, signals: Signals, memo: Memo | None = None) -> dict[str, Floats]:
        """Columns with one value a window, "bpm" first. Unusable windows are NaN."""
        return blanked(self.raw_columns(signals, memo), signals)

    def restore(self, signals: Signals) -> Floats:
        """The cleaned pulse wave, one value for each input sample."""
        if self._algorithm.restore_stage is None:
            raise TunerError(
                f"{self._algorithm.name} does not restore the pulse wave. "
                "Use lms-newton, hsum or hsum-tracked."
            )
        wave = self._compute(self._algorithm.restore_stage, self._inputs(signals), None)
        return one_per_sample(self._algorithm.name, wave, signals)

    def stage_output(self, name: str, signals: Signals, memo: Memo | None = None) -> Any:
        """What one stage returns."""
        return self._output(name, self._inputs(signals), memo)

    def calibrated(
        self, recordings: Sequence[tuple[Signals, Floats]], memo: Memo | None = None
    ) -> dict[str, Value]:
        """The constants that the algorithm's `calibrate` fits to each (signals, reference)."""
        algorithm, stage = self._algorithm, self._algorithm.calibration
        if stage is None:
            return {}
        known = [self._inputs(signals) | {REFERENCE: bpm} for signals, bpm in recordings]
        inputs = {name: [self._output(name, k, memo) for k in known] for name in stage.inputs}
        found = call_users(stage.function, **inputs, **{n: self._values[n] for n in stage.reads})
        if not isinstance(found, Mapping):
            raise TunerError(f"it returned {type(found).__name__}. Return a dict of constants.")
        named = ((algorithm.parameter(name), value) for name, value in found.items())
        return {parameter.name: parameter.check(value) for parameter, value in named}

    def _last_output(self, signals: Signals, memo: Memo | None) -> Any:
        return self._compute(self._algorithm.last_stage, self._inputs(signals), memo)

    def _inputs(self, signals: Signals) -> dict[str, Any]:
        if self._needs_acc and signals.acc is None:
            raise TunerError(
                f"{self._algorithm.name} needs an accelerometer, and this recording has none. "
                "Add the three axes, or use an algorithm that needs none, such as hmm."
            )
        return {SIGNALS: signals}

    def _output(self, name: str, known: dict[str, Any], memo: Memo | None) -> Any:
        if name in known:
            return known[name]
        if name not in self._settings:
            depends_on = self._algorithm.stages[name].depends_on
            self._settings[name] = str([self._values[parameter] for parameter in depends_on])
        key = (known[SIGNALS].fingerprint if memo else "", name, self._settings[name])
        output = memo.get(*key) if memo else None
        if output is None:
            output = self._compute(name, known, memo)
            _freeze(output)
            if memo:
                memo.put(*key, output)
        known[name] = output
        return output

    def _compute(self, name: str, known: dict[str, Any], memo: Memo | None) -> Any:
        stage = self._algorithm.stages[name]
        inputs = {source: self._output(source, known, memo) for source in stage.inputs}
        return call_users(stage.function, **inputs, **self._arguments[name])


def blanked(columns: Mapping[str, Floats], signals: Signals) -> dict[str, Floats]:
    """The columns with "bpm" first, and with NaN in the unusable windows."""
    return {name: np.where(signals.usable, columns[name], np.nan) for name in ("bpm", *columns)}


def arrays_in(output: Any) -> list[np.ndarray[Any, Any]]:
    """Every array in a stage's output, through tuples, lists, dicts and attributes."""
    if isinstance(output, np.ndarray):
        return [output]
    if isinstance(output, Mapping):
        output = list(output.values())
    elif hasattr(output, "__dict__") and not isinstance(output, tuple | list):
        return [value for value in vars(output).values() if isinstance(value, np.ndarray)]
    if isinstance(output, tuple | list):
        return [array for part in output for array in arrays_in(part)]
    return []


def _freeze(output: Any) -> None:
    # A later stage that wrote into a cached array would change other candidates' results.
    for array in arrays_in(output):
        array.flags.writeable = False
