"""Commands about algorithms."""

from typing import TYPE_CHECKING, Any

import click

import tuner
from tuner.cli import flags, output

if TYPE_CHECKING:
    from tuner.algorithms.algorithm import Algorithm


@click.command()
@click.argument("name", metavar="[ALGO]", required=False)
@flags.as_json
def algorithms(name: str | None, as_json: bool) -> None:
    """List the algorithms, or the constants of ALGO."""
    from tuner.estimators.registry import BUILT_IN_NAMES, get_algorithm
    from tuner.report.tables import make_table

    with output.guarded_stdout():
        found = [get_algorithm(each) for each in ([name] if name else BUILT_IN_NAMES)]
    if as_json:
        described = [
            {"name": a.name, "summary": a.summary, "parameters": _parameters(a)} for a in found
        ]
        output.print_json({"algorithms": described})
    elif name:
        _print_one(found[0])
    else:
        rows = [{"name": each.name, "method": each.summary} for each in found]
        output.print_table(make_table("Algorithms; `tuner algorithms NAME` shows more", rows))


def _print_one(algorithm: "Algorithm") -> None:
    from tuner.algorithms.parameter import format_value
    from tuner.report.tables import make_table

    rows = [
        {
            "name": row["name"],
            "symbol": row["symbol"],
            "default": f"{format_value(row['default'])} {row['unit']}".strip(),
            "valid": row["valid"],
            "searched": _range(row["space"]) or _range(row["full_space"], "full: "),
            "meaning": row["meaning"] + (" (costly)" if row["costly"] else ""),
        }
        for row in _parameters(algorithm)
    ]
    output.print_table(make_table(f"{algorithm.name}: {algorithm.summary}", rows))
    if algorithm.provenance:
        output.say(f"Defaults: {algorithm.provenance}")
    for name, values in algorithm.presets.items():
        output.say(
            f"--preset {name}: " + ", ".join(f"{k}={format_value(v)}" for k, v in values.items())
        )


def _parameters(algorithm: "Algorithm") -> list[dict[str, Any]]:
    from tuner.fitting.spaces import load_space

    try:
        usual, full = (load_space(algorithm, source).to_dict() for source in (None, "full"))
    except tuner.TunerError:
        if algorithm.search_space:
            raise
        usual = full = {}  # The algorithm declares no bounds, so it has no search space.
    return [
        {
            key: getattr(parameter, key)
            for key in ("name", "symbol", "default", "unit", "meaning", "costly")
        }
        | {"valid": parameter.valid_values, "space": usual.get(name), "full_space": full.get(name)}
        for name, parameter in algorithm.parameters.items()
    ]


def _range(entry: dict[str, Any] | None, prefix: str = "") -> str:
    from tuner.algorithms.parameter import format_value

    if entry is None or entry["type"] == "fixed":
        return ""
    if "choices" in entry:
        return prefix + ", ".join(map(format_value, entry["choices"]))
    scale = " (log)" if entry["type"] == "log" else ""
    scale += f" by {entry['step']:g}" if "step" in entry else ""
    return f"{prefix}{entry['low']:g} to {entry['high']:g}{scale}"


@click.command()
@flags.algorithm
def check(algorithm: str) -> None:
    """Check that an algorithm is live and works on any device."""
    from tuner.algorithms.contract import check_contract, checks_for
    from tuner.estimators.registry import get_algorithm
    from tuner.fitting.spaces import load_space

    found = get_algorithm(algorithm)
    if found.search_space:
        load_space(found)
    unmet = check_contract(found, found.resolve())
    required, advice = checks_for(found)
    does = "does what is required" if advice else "does"
    heading = f"On simulated signals, {algorithm} {does}:"
    output.say(heading + "".join(f"\n- {promise}" for promise in required))
    followed = [each for each in advice if not any(line.startswith(each) for line in unmet)]
    if followed:
        output.say("It also follows this advice:" + "".join(f"\n- {a}" for a in followed))
    if unmet:
        heading = (
            "Advice only: the following matters if you change the sensor. The algorithm does not:"
        )
        output.say(heading + "".join(f"\n- {each}" for each in unmet))
