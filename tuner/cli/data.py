"""Commands about recordings."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

import tuner
from tuner.cli import flags, output


@click.command()
@flags.sources
@click.option(
    "--plot", type=flags.PATH, metavar="FILE", help="Draw the spectrograms and references."
)
@flags.reading
@flags.as_json
def inspect(data: tuple[str, ...], plot: Path | None, as_json: bool, **options: Any) -> None:
    """Show what was read, and what looks wrong."""
    from tuner.reading.inspection import inspect_recordings

    if plot:
        from tuner.outputs.destinations import check_plot

        check_plot(plot)
    dataset = tuner.load(*data, **flags.given(options))
    found = inspect_recordings(dataset)
    if plot:
        from tuner.report.inspection_figure import MAX_PANELS, write_inspection_plot

        write_inspection_plot(plot, dataset)
        if len(dataset) > MAX_PANELS:
            click.echo(f"The picture shows the first {MAX_PANELS} recordings.", err=True)
    if as_json:
        output.print_json({"recordings": [asdict(each) for each in found]})
        return
    from tuner.report.tables import make_table

    rows = [
        {
            "recording": each.name,
            "subject": each.subject,
            "activity": each.activity,
            "seconds": round(each.duration_s),
            "windows": each.windows,
            "channels": f"{each.ppg_channels} PPG" + (", 3 axes" if each.has_acc else ""),
            "rates": ", ".join(f"{name} {hz:.5g} Hz" for name, hz in each.source_rates_hz.items()),
            "gaps": len(each.gaps_s),
            "clipped": f"{max(each.clipped_share):.1%}",
            "reference": f"{each.reference_cover:.0%}"
            + (", the device's" if each.reference_is_device else "")
            + (", assumed" if each.reference_is_assumed else "")
            if each.has_reference
            else "none",
            "clock_offset": None
            if each.likely_offset_s is None
            else f"{each.likely_offset_s:+g} s",
        }
        for each in found
    ]
    output.print_table(
        make_table(f"Recordings: {len(found)}; subjects: {len({e.subject for e in found})}", rows)
    )
    rows = [{"recording": each.name, **_sources(each.columns)} for each in found]
    output.print_table(make_table("The file and columns of each role", rows, {"ppg": "PPG"}))
    for each in found:
        for warning in each.warnings:
            output.say(f"- {each.name}: {warning}")


def _sources(columns: dict[str, list[dict[str, str]]]) -> dict[str, str]:
    """A cell for each kind of role, such as "run.csv: green, red"."""
    cells: dict[str, dict[str, list[str]]] = {}
    for role, sources in columns.items():
        is_own = role in ("time", "ppg")
        title = role if is_own else "acceleration" if role.startswith("acc") else "reference"
        for source in sources:
            name = source["column"] + (f" (as {role})" if title == "reference" else "")
            cells.setdefault(title, {}).setdefault(Path(source["file"]).name, []).append(
                name.strip()
            )
    return {
        title: "; ".join(
            f"{file}: {', '.join(names)}".rstrip(": ") for file, names in files.items()
        )
        for title, files in cells.items()
    }


@click.command()
@click.argument("dataset", metavar="spc2015|bami1")
@flags.as_json
def fetch(dataset: str, as_json: bool) -> None:
    """Download a public data set. You can then give its name as DATA."""
    from tuner.reading import fetching

    if public_set := fetching.PUBLIC_SETS.get(dataset):
        about = f"{public_set.title}\nTerms: {public_set.terms}\nCite: {public_set.citation}"
        click.echo(about, err=as_json)
    folder = fetching.fetch(dataset, progress=True)
    if as_json:
        output.print_json({"name": dataset, "folder": str(folder)})
    else:
        output.say(f"The data set is in {folder}. Try: tuner evaluate cumspec {dataset}")
