"""Search space files, checked against an algorithm's parameters."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from tuner._toml import check_keys, read_toml
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.parameter import Parameter
from tuner.errors import TunerError
from tuner.estimators.registry import is_built_in
from tuner.search.parsing import in_dependency_order, parse_dimension
from tuner.search.space import Dimension, Space

FORMAT = 1
_PACKAGE = Path(__file__).parents[1]
# A wheel has the folder inside the package, and a checkout has it beside.
_SHIPPED = next(
    (p for p in (_PACKAGE / "search_spaces", _PACKAGE.parent / "search_spaces") if p.is_dir()),
    _PACKAGE,
)
_LOG_FROM_RATIO = 100
_NAMED = ("quick", "full")


def load_space(algorithm: Algorithm, source: str | Path | dict[str, Any] | None = None) -> Space:
    """From a file, a `[parameters]` table, "quick", "full", or None for the algorithm's default.

    The default is the quick space and the full one's costly constants. The user's own algorithm
    varies each parameter that has finite bounds or choices; "quick" leaves out the costly ones.
    """
    if isinstance(source, dict):
        return _checked(algorithm, {"parameters": source}, "The search space")
    if source is not None and source not in _NAMED:
        path = _located(source)
        return _checked(algorithm, read_toml(path, newest_format=FORMAT), str(path))
    if algorithm.search_space is not None:
        table = {"parameters": dict(algorithm.search_space), "budget": algorithm.search_budget}
        return _checked(algorithm, table, algorithm.name)
    if not is_built_in(algorithm):
        return _declared(algorithm, with_costly=source != "quick")
    quick, full = (
        load_space(algorithm, _SHIPPED / f"{algorithm.name}{end}.toml") for end in ("", "-full")
    )
    if source:
        return quick if source == "quick" else full
    costly = [each for each in full.dimensions if algorithm.parameters[each.name].costly]
    return Space((*quick.dimensions, *costly), quick.budget)


def is_users_own(source: str | Path | dict[str, Any] | None) -> bool:
    """True unless the space ships with ppg-tuner or comes with the algorithm."""
    if isinstance(source, dict):
        return True
    if source is None or source in _NAMED:
        return False
    return _located(source).resolve().parent != _SHIPPED.resolve()


def without_personal(algorithm: Algorithm, space: Space) -> Space:
    """The space without the constants that describe one wearer, for a fit on several people."""
    return space.only([d.name for d in space.free if not algorithm.parameters[d.name].personal])


def _located(source: str | Path) -> Path:
    path = Path(source).expanduser()
    if not path.exists() and path.parent.name in ("", "search_spaces") and path.stem.isascii():
        return next(_SHIPPED.glob(f"{path.stem}.toml"), path)
    return path


def _checked(algorithm: Algorithm, table: dict[str, Any], where: str) -> Space:
    settings = ("algorithm", "budget", "parameters")
    if "parameters" not in table:
        entries = {key: value for key, value in table.items() if key not in settings}
    else:
        check_keys(table, settings, where)
        entries = table["parameters"]
    budget = table.get("budget", Space.budget)
    try:
        check_made_for(algorithm, table.get("algorithm"))
        if isinstance(budget, bool) or not isinstance(budget, int) or budget < 1:
            raise TunerError(f"budget must be a whole number from 1 up, not {budget!r}.")
        if not isinstance(entries, dict):
            raise TunerError("write one line for each parameter under [parameters].")
        dimensions = [_dimension(algorithm, name, entry) for name, entry in entries.items()]
        space = Space(in_dependency_order(dimensions), budget)
    except TunerError as error:
        raise TunerError(f"{where}: {error}") from None
    if not space.free:
        raise TunerError(f"{where} varies nothing. Give a parameter low and high, or choices.")
    return space


def check_made_for(algorithm: Algorithm, name: object) -> None:
    """A file that names an algorithm must name this one."""
    if name is not None and str(name).strip().lower() != algorithm.name.lower():
        raise TunerError(f"it is for {name}, not {algorithm.name}. Name the same algorithm.")


def _dimension(algorithm: Algorithm, name: str, entry: Any) -> Dimension:
    parameter = algorithm.parameter(name.strip())
    is_whole = type(parameter.default) is int
    dimension = parse_dimension(parameter.name, entry, whole_numbers=is_whole)
    when = []
    for other_name, values in dimension.when:
        other = algorithm.parameter(other_name)
        when.append((other.name, tuple(map(other.check, values))))
    if not dimension.choices:
        _check_range(parameter, dimension)
    choices = tuple(dict.fromkeys(map(parameter.check, dimension.choices)))
    kind = "fixed" if len(choices) == 1 else dimension.kind
    return replace(dimension, kind=kind, choices=choices, when=tuple(when))


def _check_range(parameter: Parameter, dimension: Dimension) -> None:
    name = parameter.name
    if parameter.choices or isinstance(parameter.default, str):
        raise TunerError(f"{name} takes {parameter.valid_values}. List them as choices.")
    if isinstance(parameter.default, int) != (dimension.kind == "int"):
        wanted = "'int'" if isinstance(parameter.default, int) else "'float' or 'log'"
        raise TunerError(f"{name} needs the type {wanted}, not '{dimension.kind}'.")
    for key, bound in (("low", dimension.low), ("high", dimension.high)):
        if not parameter.low <= bound <= parameter.high:
            raise TunerError(f"{name}: {key} = {bound:g} is outside {parameter.valid_values}.")


def _declared(algorithm: Algorithm, *, with_costly: bool) -> Space:
    bounded = [
        p
        for p in algorithm.parameters.values()
        if len(p.choices) > 1 or 0 < p.high - p.low < float("inf")
    ]
    if not bounded:
        raise TunerError(
            f"{algorithm.name} has no parameter with low and high, or choices. "
            "Declare them, or give --space FILE."
        )
    varied = [p for p in bounded if with_costly or not p.costly] or bounded
    return Space(tuple(_whole_range(parameter) for parameter in varied), algorithm.search_budget)


def _whole_range(parameter: Parameter) -> Dimension:
    if parameter.choices:
        return Dimension(parameter.name, "categorical", choices=tuple(parameter.choices))
    is_wide = 0 < parameter.low * _LOG_FROM_RATIO <= parameter.high
    kind = "int" if isinstance(parameter.default, int) else "log" if is_wide else "float"
    return Dimension(parameter.name, kind, parameter.low, parameter.high)
