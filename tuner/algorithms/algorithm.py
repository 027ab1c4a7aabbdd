"""An algorithm: parameters, and pure stages whose signatures say what each one reads."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType
from typing import Any

from tuner._types import Params, Value
from tuner.algorithms.parameter import Parameter
from tuner.errors import TunerError, describe, suggest
from tuner.model.signals import Signals

SIGNALS = "signals"
DELAYED = "delayed"
REFERENCE = "reference_bpm"


@dataclass(frozen=True)
class Stage:
    """A function, the stages it takes, the parameters it reads, and all that it depends on."""

    function: Callable[..., Any]
    inputs: tuple[str, ...]
    reads: tuple[str, ...]
    depends_on: tuple[str, ...]


class Algorithm:
    """A heart-rate estimator.

    Each stage is a pure function. An argument named `signals`, or after an earlier stage, gets that
    value; one named after a parameter, or `delayed`, gets that setting. The last stage returns bpm
    for each window, or a dict of such columns with "bpm" among them. `restore` is one more stage,
    which returns the cleaned pulse wave with one value for each input sample.

    `calibrate` fits some constants to one wearer's training recordings, and returns them as a dict.
    It names its arguments as a stage does, and may take `reference_bpm` too, which is NaN outside
    the training windows. Signals, stages and references come as lists, with an item a recording.

    `provenance` says where the defaults come from, and `fitted_on` names the data sets that shaped
    them. `neutral` overrides them wherever a held-out figure needs a start that no data has shaped.
    `constraint` gets all the constants and returns why they do not go together, or None.
    `needs_acc` may be a function of the constants.
    """

    #: NaN is this algorithm's way to show no reading, so no number of them is a failure.
    may_be_silent = False
    #: It is firmware or another program, which runs in processes of its own.
    is_program = False
    #: A `[parameters]` table and a budget that stand in for the parameters' own bounds.
    search_space: Mapping[str, Any] | None = None
    search_budget = 200
    #: Constants as a unified diff of the algorithm's sources, where it has any. Its keywords are
    #: `header`, lines that `patch` passes over, and `history`, marks that count once it is applied.
    patch: Callable[..., bytes] | None = None
    #: For each constant, sentences on what else in the sources a change of it may concern.
    contexts: Mapping[str, str] = MappingProxyType({})
    #: Runs it, and gives the tolerance of each output besides the rate that tuning must not change.
    output_tolerances: Callable[[Params, Signals], dict[str, float]] | None = None
    #: Completes constants that an earlier release stored, so that they give what they gave.
    upgrade: Callable[[Params], dict[str, Value]] = dict
    #: The marks of the recordings that shaped the defaults, as applied patches left them.
    history: tuple[str, ...] = ()
    #: What the compiler's sanitisers find with these constants, each with its file and line.
    sanitize: Callable[[Params, Signals], list[str]] | None = None
    #: Sentences to follow "it never gives a reading": what it receives, and how to change that.
    explain_silence: Callable[[Signals], str] | None = None

    def __init__(
        self,
        name: str,
        *,
        parameters: Iterable[Parameter],
        stages: Iterable[Callable[..., Any]],
        summary: str = "",
        provenance: str = "",
        fitted_on: Iterable[str] = (),
        needs_acc: bool | Callable[[Params], bool] = False,
        restore: Callable[..., Any] | None = None,
        presets: Mapping[str, Params] | None = None,
        neutral: Params | None = None,
        constraint: Callable[[Params], str | None] | None = None,
        calibrate: Callable[..., Params] | None = None,
    ) -> None:
        self.name = name
        self.summary = summary
        self.provenance = provenance
        self.fitted_on = (fitted_on,) if isinstance(fitted_on, str) else tuple(fitted_on)
        self.needs_acc = needs_acc
        self.constraint = constraint
        self.presets = dict(presets or {})
        self.neutral = dict(neutral or {})
        #: A hash of the source files, set where the algorithm was loaded from one.
        self.source_hash = ""
        self.parameters: dict[str, Parameter] = {}
        for parameter in parameters:
            if self.parameters.setdefault(parameter.name, parameter) is not parameter:
                raise TunerError(f"{name} declares the parameter '{parameter.name}' twice.")
        self.stages: dict[str, Stage] = {}
        stage_names = [self._add_stage(function) for function in stages]
        if not stage_names:
            raise TunerError(f"{name} has no stages. Give at least one function.")
        self.last_stage = stage_names[-1]
        self.restore_stage = self._add_stage(restore) if restore else None
        self.calibration = self._wired(calibrate, also=(REFERENCE,)) if calibrate else None
        read = {parameter for stage in self.stages.values() for parameter in stage.reads}
        if unread := [parameter for parameter in self.parameters if parameter not in read]:
            raise TunerError(f"No stage of {name} takes '{unread[0]}'. Add it as an argument.")

    def __repr__(self) -> str:
        return f"<Algorithm {self.name!r}>"

    @property
    def defaults(self) -> dict[str, Value]:
        return {name: parameter.default for name, parameter in self.parameters.items()}

    def parameter(self, name: str) -> Parameter:
        """The parameter with this name or, failing that, this symbol in the paper."""
        if name in self.parameters:
            return self.parameters[name]
        known = {p.symbol: p for p in self.parameters.values() if p.symbol} | self.parameters
        if name in known:
            return known[name]
        matches = {p.name: p for key, p in known.items() if key.lower() == name.lower()}
        if len(matches) == 1:
            return matches.popitem()[1]
        raise TunerError(f"{self.name} has no parameter '{name}'. {suggest(name, known)}")

    def resolve(self, *overrides: Mapping[str, object]) -> dict[str, Value]:
        """The defaults with each set of overrides laid over them, all checked."""
        params = self.defaults
        for override in overrides:
            for name, value in override.items():
                parameter = self.parameter(name)
                params[parameter.name] = parameter.check(value)
        self.check_together(params)
        return params

    def check_together(self, params: Params) -> None:
        if self.constraint and (conflict := call_users(self.constraint, params)):
            raise TunerError(f"{self.name}: {conflict}")

    def _add_stage(self, function: Callable[..., Any]) -> str:
        name = _name_of(function)
        if name in (SIGNALS, DELAYED, *self.stages, *self.parameters):
            raise TunerError(f"{self.name}: the stage name '{name}' is taken. Rename the function.")
        self.stages[name] = self._wired(function)
        return name

    def _wired(self, function: Callable[..., Any], also: tuple[str, ...] = ()) -> Stage:
        name, sources = _name_of(function), (SIGNALS, *also, *self.stages)
        inputs, reads = [], []
        for argument in inspect.signature(function).parameters.values():
            if argument.name in sources:
                inputs.append(argument.name)
            elif argument.name == DELAYED or argument.name in self.parameters:
                reads.append(argument.name)
            elif argument.default is argument.empty:
                known = [*sources, DELAYED, *self.parameters]
                raise TunerError(
                    f"{self.name}: the argument '{argument.name}' of {name}() is neither "
                    f"'signals', an earlier stage nor a parameter. {suggest(argument.name, known)}"
                )
        upstream = [
            p for stage in inputs if stage in self.stages for p in self.stages[stage].depends_on
        ]
        depends_on = tuple(dict.fromkeys(upstream + reads))
        return Stage(function, tuple(inputs), tuple(reads), depends_on)


def call_users(function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    """A call to `sys.exit` in the user's function is its failure, not the end of the program."""
    try:
        return function(*arguments, **keywords)
    except SystemExit as error:
        raise TunerError(f"{_name_of(function)}: {describe(error)}") from None


def _unwrapped(function: Callable[..., Any]) -> Callable[..., Any]:
    return _unwrapped(function.func) if isinstance(function, partial) else function


def _name_of(function: Callable[..., Any]) -> str:
    """A `functools.partial` has its function's name, and a callable object its class's."""
    if not callable(function):
        raise TunerError(f"A stage must be a function, not {function!r}.")
    inner = _unwrapped(function)
    return str(getattr(function, "__name__", getattr(inner, "__name__", type(inner).__name__)))


def algorithm(
    *parameters: Parameter,
    needs_acc: bool = False,
    calibrate: Callable[..., Params] | None = None,
) -> Callable[[Callable[..., Any]], Algorithm]:
    """Decorate one plain function of `signals` and the parameters to make it an `Algorithm`."""

    def wrap(function: Callable[..., Any]) -> Algorithm:
        summary = (inspect.getdoc(_unwrapped(function)) or "").partition("\n")[0]
        return Algorithm(
            _name_of(function),
            parameters=parameters,
            stages=[function],
            summary=summary,
            needs_acc=needs_acc,
            calibrate=calibrate,
        )

    return wrap
