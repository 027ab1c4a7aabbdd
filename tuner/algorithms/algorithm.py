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
    """A heart-rate estimator, written as a chain of functions called stages.

    The output of each stage is cached. A search then reruns only the stages that depend on a
    constant that it changed. For a single function, the decorator `tuner.algorithm` is shorter.

    Parameters
    ----------
    name : str
        The name in results, reports and MLflow.
    parameters : iterable of Parameter
        The constants that can be tuned. Each must be an argument of at least one stage.
    stages : iterable of callable
        Pure functions, in order. The name of each argument selects its value: `signals` is the
        recording's `Signals`, the name of an earlier stage is that stage's output, the name of a
        parameter is that constant, and `delayed` is True if look-ahead is allowed.

        The last stage returns one of these, as arrays, lists or pandas Series:

        - a rate in bpm for each 8 s window, alone or as `{"bpm": rates}`;
        - `{"beats_s": times}`, the beat times in seconds from the first sample;
        - `{"sample_bpm": rates}`, a rate in bpm for each sample.

        NaN means no reading. Other keys of the dict are extra columns, with one value a window.
    summary : str, default ""
        One line that describes the algorithm.
    provenance : str, default ""
        Where the default constants come from.
    fitted_on : iterable of str, default ()
        The names of the data sets that the defaults were fitted on. An error that is measured
        with the defaults on these data sets is not labelled held-out.
    needs_acc : bool or callable, default False
        Whether a recording with no accelerometer is refused. A function gets the constants and
        returns a bool.
    restore : callable, optional
        One more stage, for `tuner.restore`. It returns the cleaned pulse wave, with one value for
        each input sample.
    presets : dict of str to dict, optional
        Named sets of constants, which `params=` accepts by name.
    neutral : dict, optional
        Constants that were not fitted on any data. They replace the defaults as the starting
        constants of a study that measures a held-out error.
    constraint : callable, optional
        Gets a dict of all constants. Returns None if the combination is valid, or else a sentence
        that says why it is not.
    calibrate : callable, optional
        Fits some constants to one wearer's training recordings for `tuner.personalize`, and
        returns them as a dict. It names its arguments as a stage does, and may also take
        `reference_bpm`, which is NaN outside the training windows. Signals, stage outputs and
        references are passed as lists, with one item for each recording.

    Attributes
    ----------
    parameters : dict of str to Parameter
        The parameters by name.

    Examples
    --------
    >>> import numpy as np
    >>> import tuner
    >>> def spectra(signals):
    ...     size = round(60 * signals.rate_hz)  # One bin for each bpm.
    ...     return np.abs([np.fft.rfft(np.diff(w.ppg[0]), size) for w in signals.windows()])
    >>> def highest_peak(spectra, min_bpm):
    ...     return min_bpm + spectra[:, min_bpm:220].argmax(axis=1)
    >>> mine = tuner.Algorithm(
    ...     "mine",
    ...     parameters=[tuner.Parameter("min_bpm", 40, low=30, high=70)],
    ...     stages=[spectra, highest_peak],
    ... )
    >>> recording = tuner.simulate(1, duration_s=20, rate_hz=25)[0]
    >>> tuner.estimate(mine, recording)["bpm"].shape
    (7,)
    """

    #: True if a candidate does not fail for the number of windows in which it has no reading.
    may_be_silent = False
    #: True for firmware and other programs, which run in their own processes.
    is_program = False
    #: A `[parameters]` table and a budget. The table is searched in place of the declared bounds.
    search_space: Mapping[str, Any] | None = None
    search_budget = 200
    #: Returns constants as a unified diff of the algorithm's sources. Its keywords are `header`,
    #: lines that the program `patch` ignores, and `history`, the fingerprints of the training data.
    patch: Callable[..., bytes] | None = None
    #: For each constant, sentences on which other parts of the sources a new value may affect.
    contexts: Mapping[str, str] = MappingProxyType({})
    #: Runs the algorithm. Returns a tolerance for each extra output that tuning must not change.
    output_tolerances: Callable[[Params, Signals], dict[str, float]] | None = None
    #: Completes constants that an earlier release stored, so that their estimates stay the same.
    upgrade: Callable[[Params], dict[str, Value]] = dict
    #: Fingerprints of the recordings that the defaults were fitted on, from patches applied so far.
    history: tuple[str, ...] = ()
    #: What the compiler's sanitisers find with these constants, each with its file and line.
    sanitize: Callable[[Params, Signals], list[str]] | None = None
    #: Sentences to follow "it never gives a reading": the input, and how to change that input.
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
        """The default value of each parameter, by name."""
        return {name: parameter.default for name, parameter in self.parameters.items()}

    def parameter(self, name: str) -> Parameter:
        """Find a parameter by its name or by its symbol in the paper.

        Parameters
        ----------
        name : str
            The name or the symbol. Upper and lower case matter only if two parameters would match.

        Returns
        -------
        Parameter
            If there is no such parameter, `TunerError` is raised.

        Examples
        --------
        >>> import tuner
        >>> gain = tuner.Parameter("gain", 1.0, symbol="G")
        >>> mine = tuner.algorithm(gain)(lambda signals, gain: ...)
        >>> mine.parameter("G").name
        'gain'
        """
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
        """Make a complete and checked set of constants from the defaults and some changes.

        Parameters
        ----------
        *overrides : dict
            Values by name or symbol. A later dict overrides an earlier dict. Text is converted to
            the parameter's type.

        Returns
        -------
        dict
            A value for every parameter. An invalid value raises `TunerError`.

        Examples
        --------
        >>> import tuner
        >>> parameters = tuner.Parameter("gain", 1.0), tuner.Parameter("order", 2)
        >>> mine = tuner.algorithm(*parameters)(lambda signals, gain, order: ...)
        >>> mine.resolve({"order": "4"})
        {'gain': 1.0, 'order': 4}
        """
        params = self.defaults
        for override in overrides:
            for name, value in override.items():
                parameter = self.parameter(name)
                params[parameter.name] = parameter.check(value)
        self.check_together(params)
        return params

    def check_together(self, params: Params) -> None:
        """Raise `TunerError` if the algorithm's `constraint` refuses these constants.

        Parameters
        ----------
        params : dict
            A value for every parameter.

        Returns
        -------
        None

        Examples
        --------
        >>> import tuner
        >>> mine = tuner.Algorithm(
        ...     "mine",
        ...     parameters=[tuner.Parameter("size", 5)],
        ...     stages=[lambda signals, size: ...],
        ...     constraint=lambda params: None if params["size"] % 2 else "size must be odd.",
        ... )
        >>> mine.check_together({"size": 4})
        Traceback (most recent call last):
        tuner.errors.TunerError: mine: size must be odd.
        """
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
    """Calls the user's function. If it calls `sys.exit`, that becomes a `TunerError`."""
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
    """Make an `Algorithm` from one function, as a decorator.

    The function takes `signals` and one argument for each parameter. It returns a rate in bpm for
    each 8 s window, or `{"beats_s": times}`, or `{"sample_bpm": rates}`; see `Algorithm`. The
    algorithm gets the function's name.

    Parameters
    ----------
    *parameters : Parameter
        The constants that can be tuned.
    needs_acc : bool, default False
        Whether a recording with no accelerometer is refused.
    calibrate : callable, optional
        Fits some constants to one wearer's training recordings; see `Algorithm`.

    Returns
    -------
    callable
        A decorator that takes the function and returns an `Algorithm`.

    Examples
    --------
    >>> import numpy as np
    >>> import tuner
    >>> @tuner.algorithm(tuner.Parameter("interval_s", 0.5, low=0.3, high=2.0))
    ... def metronome(signals, interval_s):
    ...     return {"beats_s": np.arange(0, signals.duration_s, interval_s)}
    >>> recording = tuner.simulate(1, duration_s=12, rate_hz=25)[0]
    >>> tuner.estimate(metronome, recording)["bpm"].tolist()
    [120.0, 120.0, 120.0]
    """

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
