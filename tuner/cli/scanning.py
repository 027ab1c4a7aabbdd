"""The command that lists firmware's numbers."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

import tuner
from tuner.cli import flags, output

_MOST_CODE = 70


@click.command()
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True, type=flags.PATH)
@click.option(
    "--flag", "words", multiple=True, metavar="FLAG", help="For the compiler, such as -Iinclude."
)
@click.option(
    "--out", type=flags.PATH, metavar="FILE.toml", help="Write a description, and glue to fill in."
)
@flags.as_json
def scan(
    sources: tuple[Path, ...], words: tuple[str, ...], out: Path | None, as_json: bool
) -> None:
    """List the numbers of C or C++ firmware that could be tuned."""
    from tuner.report.tables import make_table

    numbers = tuner.scan(sources, flags=words, out=out)
    if as_json:
        output.print_json({"numbers": [asdict(each) for each in numbers]})
        return
    rows = [
        {
            "place": f"{each.file}:{each.line}",
            "name": each.name,
            "value": str(each.value).lower(),
            "range": f"left out: {each.doubt}" if each.doubt else _range(each.entry),
            "code": each.code[:_MOST_CODE],
        }
        for each in numbers
    ]
    if rows:
        n_searched = sum(not each.doubt for each in numbers)
        output.print_table(make_table(f"Numbers: {len(rows)}, to search: {n_searched}", rows))
    else:
        output.say("No number to tune was found. If an #if hides the code, add --flag=-DNAME.")
    if out:
        output.say(
            f"Fill in the glue and [input], and review the ranges. Then run: tuner check {out}"
        )


def _range(entry: dict[str, Any]) -> str:
    if "choices" in entry:
        return ", ".join(map(str, entry["choices"]))
    return f"{entry['low']} to {entry['high']}"
