"""Commands about past studies."""

import shlex
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import tuner
from tuner._files import check_writable
from tuner.cli import flags, output
from tuner.errors import TunerError

if TYPE_CHECKING:
    from tuner.tracking.store import Store
    from tuner.tracking.workspace import Workspace


def _open(folder: Path | None) -> tuple["Workspace", "Store"]:
    from tuner.tracking.workspace import DEFAULT_WORKSPACE, Workspace

    workspace = Workspace(folder or DEFAULT_WORKSPACE, create=False)

    from tuner.tracking.store import Store

    store = Store(workspace)
    for each in (store, *store.parent_stores):
        _close_stopped(each.workspace, each)
    return workspace, store


def _close_stopped(workspace: "Workspace", store: "Store") -> None:
    from tuner.tracking.upload import close_stopped

    with suppress(TunerError):  # A user with read-only access still sees the runs.
        close_stopped(workspace, store)


@click.command()
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=5000,
    show_default=True,
    help="0 takes any free port.",
)
@flags.workspace
def ui(port: int, workspace: Path | None) -> None:
    """Browse the studies in MLflow, served on this machine only."""
    from tuner.tracking import server

    port = server.free_port(port)
    opened, store = _open(workspace)
    if store.is_server:
        output.say(f"The studies are on your MLflow server: {store.link(store.place)}")
        return
    for other in store.parent_stores:
        output.say(
            "To browse the studies that were started inside mlflow.start_run(), run:\n"
            f"  mlflow ui --backend-store-uri {shlex.quote(other.uri)}"
        )
    click.echo("Starting MLflow…", err=True)
    with (
        suppress(KeyboardInterrupt),
        server.serving(store.uri, opened.artifacts_folder, port) as process,
    ):
        link = store.link(f"http://{server.HOST}:{port}")
        output.say(f"Open {link}\nCtrl-C stops the server.")
        while process.poll() is None:
            _close_stopped(opened, store)
            time.sleep(1)
        raise TunerError("MLflow's server ended by itself. Start `tuner ui` again.")


@click.command()
@click.option("--algorithm", metavar="NAME")
@click.option("--dataset", metavar="NAME")
@click.option("--subject", metavar="ID", help="All studies and folds about this person.")
@click.option("--activity", metavar="NAME")
@click.option("--command", metavar="NAME", help="Such as crossval.")
@click.option("--limit", type=click.IntRange(1), default=50, show_default=True)
@flags.workspace
@flags.as_json
def runs(limit: int, workspace: Path | None, as_json: bool, **filters: Any) -> None:
    """List past studies, newest first."""
    store = _open(workspace)[1]

    from tuner.report.tables import make_table
    from tuner.tracking.past_runs import list_runs

    found = list_runs(store, flags.given(filters), limit)
    if as_json:
        output.print_json({"runs": found})
    elif not found:
        output.say("No study matches.")
    else:
        headers = {"agreement": "Agreement (bpm)", "baseline_agreement": "… before (bpm)"}
        title = "Runs; --params takes a run's id"
        output.print_table(make_table(title, [*map(_shown, found)], headers))


def _shown(run: dict[str, Any]) -> dict[str, Any]:
    figures = ("baseline_mae", "mae", "agreement", "baseline_agreement")
    measure = None if run["measure"] == "error" else run["measure"]
    status = None if run["status"] == "FINISHED" else run["status"]
    if status and run["progress"] is not None:
        status += f" at {run['progress']:.0%}"
    return {key: run[key] for key in ("run_id", "name", *figures)} | {
        "kind": ", ".join(filter(None, (measure, run["sample"], run["timing"], run["data"]))),
        "started": run["started"][:16].replace("T", " "),
        "status": status,
    }


@click.command()
@click.argument("run_id", metavar="RUN")
@click.option("--out", type=flags.PATH, required=True, metavar="FILE", help="Such as study.log.")
@flags.workspace
def export(run_id: str, out: Path, workspace: Path | None) -> None:
    """Write a study's trials for optuna-dashboard."""
    check_writable(out)
    if out.exists():
        raise TunerError(f"{out} exists, and may hold other studies. Choose another name.")
    store = _open(workspace)[1]

    from tuner.tracking.optuna_export import export_study
    from tuner.tracking.past_runs import download_study

    with tempfile.TemporaryDirectory() as folder:
        download_study(store, run_id, Path(folder))
        count = export_study(Path(folder), out)
    output.say(
        f"Searches written: {count}. Open them with: optuna-dashboard {shlex.quote(str(out))}"
    )


@click.command()
@click.argument("run_id", metavar="RUN")
@click.option("--name", required=True, help="The model's name. It is made if it is new.")
@click.option("--algorithm", metavar="ALGO", help="Your algorithm's file, if it has moved.")
@flags.workspace
@flags.as_json
def register(run_id: str, as_json: bool, **options: Any) -> None:
    """Put a run's profile into MLflow's model registry.

    A study with a profile for each person or group gives a version for each.
    """
    with output.guarded_stdout():
        versions = tuner.register(run_id, **flags.given(options))
    if as_json:
        output.print_json({"versions": [vars(version) for version in versions]})
        return
    for version in versions:
        output.say(f"{version.uri} is for {version.subject}" if version.subject else version.uri)
    output.say(
        f"In Python:\n  mlflow.set_tracking_uri({versions[-1].tracking_uri!r})\n"
        f"  mlflow.pyfunc.load_model({versions[-1].uri!r}).predict(samples)"
    )


@click.command()
@flags.workspace
def log(workspace: Path | None) -> None:
    """Log finished studies that did not reach MLflow."""
    opened, store = _open(workspace)

    from tuner.tracking.record import pending_folders
    from tuner.tracking.upload import log_study

    for folder in pending_folders(opened):
        output.say(f"{folder.name}: run {log_study(opened, store, folder)}")
    output.say("Every study is in MLflow.")
