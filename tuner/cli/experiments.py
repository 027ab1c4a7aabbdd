"""The commands `demo` and `run`, which run predefined studies."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import tuner
from tuner.cli import flags, output

if TYPE_CHECKING:
    from tuner.api.experiment import Step

_DEMO_PEOPLE, _DEMO_SESSIONS, _DEMO_DURATION_S, _DEMO_BUDGET = 12, 3, 240, 40
_FIGURES = ("p_value", "interval_coverage", "ms_per_window", "costly_runs")


@click.command()
@click.option("--keep-data", type=flags.PATH, metavar="DIR", help="Also write the recordings here.")
@flags.steering
@flags.running
def demo(keep_data: Path | None, as_json: bool, **options: Any) -> None:
    """Tune hmm to each of several simulated wearers."""
    click.echo(
        f"Simulated data: {_DEMO_PEOPLE} wearers on {_DEMO_SESSIONS} days each, whose pulse "
        "fades as they run. Tuning hmm to each, leaving each day out in turn. The first run "
        "also compiles the kernels.",
        err=True,
    )
    from tuner.api.study_steps import run_study
    from tuner.estimators.hmm.tracker import HMM
    from tuner.simulation.writing import write_recordings
    from tuner.studies.personalize import personalize

    data = tuner.simulate(
        _DEMO_PEOPLE,
        sessions=_DEMO_SESSIONS,
        duration_s=_DEMO_DURATION_S,
        rate_hz=50,
        loose_strap=True,
    )
    if keep_data:
        write_recordings(data, keep_data)
        click.echo(f"The simulated recordings are in {keep_data}.", err=True)
    with output.guarded_stdout():
        # Giving the starting constants skips the tuning of a profile for the population.
        given: dict[str, Any] = {"budget": _DEMO_BUDGET, "params": dict(HMM.defaults)}
        given |= flags.given(options) | {"progress": True}
        result = run_study(personalize, ["hmm"], data, given, opening=["demo"])
    place = ["--workspace", str(options["workspace"])] if options["workspace"] else []
    hint = f"Browse it with: {shlex.join(['tuner', 'ui', *place])}"
    output.print_result(result, as_json=as_json, hint=hint)


@click.command()
@click.argument("file", type=flags.PATH, metavar="EXPERIMENT.toml")
@click.option("--data-dir", type=flags.PATH, metavar="DIR", help="Where the file's data sets are.")
@click.option(
    "--only", default="", metavar="TEXT", help="Run only the studies with TEXT in their name."
)
@flags.steering
@flags.running
def run(file: Path, data_dir: Path | None, only: str, as_json: bool, **options: Any) -> None:
    """Run the studies of an experiment file."""
    from tuner.api.experiment import read_experiment, run_experiment
    from tuner.report.tables import make_table

    experiment, done = read_experiment(file, data_dir), []
    with output.guarded_stdout():
        for step, result in run_experiment(experiment, only, progress=True, **flags.given(options)):
            output.say(f"{step.name}: {result.summary}")
            result.tracks, result.searches = [], result.searches[-1:]
            done.append((step, result))
    if as_json:
        output.print_json({"studies": [{"name": step.name} | r.to_dict() for step, r in done]})
        return
    if experiment.per_recording:
        rows: dict[str, dict[str, Any]] = {}
        for number, (_, result) in enumerate(done):
            for each in result.recordings:
                rows.setdefault(each.name, {"recording": each.name})[str(number)] = each.mae
        headers = {str(number): step.name for number, (step, _) in enumerate(done)}
        output.print_table(make_table("Each recording (bpm)", list(rows.values()), headers))
    output.print_table(
        make_table(
            experiment.description or experiment.name,
            [_row(*pair) for pair in done],
            {"mae": "Result (bpm)"},
        )
    )


def _row(step: "Step", result: "tuner.Result") -> dict[str, Any]:
    return {
        "study": step.name,
        "published": step.published_bpm,
        "baseline_mae": result.baseline_mae if result.searches else None,
        "mae": result.mae,
        "single_mae": None if result.form == "single" else result.single_mae,
        "coverage": None if result.coverage == 1 else result.coverage,
        "seeds": " ".join(f"{row['mae']:.2f}" for row in result.tables.get("seeds", [])),
        **{key: result.metrics.get(key) for key in _FIGURES},
        "kind": result.labels,
    }
