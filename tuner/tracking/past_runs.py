"""Reading past studies back from MLflow."""

import tempfile
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

from mlflow.entities import Run

from tuner.errors import TunerError
from tuner.profiles.files import Constants, read_constants
from tuner.profiles.profile import Profile
from tuner.results.result import Row
from tuner.results.wording import AGREEMENTS, ERROR
from tuner.tracking.profiles import CONSTANTS, STUDY, unpack_profile
from tuner.tracking.record import RECORD, TRIALS, read_record
from tuner.tracking.store import Store

_SHOWN_TAGS = ("algorithm", "dataset", "subject", "protocol", "sample", "timing", "data", "form")
# An invalid fingerprint. If a history contains it, no result is labelled held-out.
_LOST = "sketch0:lost"


def list_runs(store: Store, filters: Mapping[str, str], limit: int) -> list[Row]:
    """Newest first. Filtering by subject or activity also lists the folds about it.

    Names are compared here, not in a query, so that no name needs quoting.
    """
    stores = [store, *store.parent_stores]
    rows = [row for each in stores for row in _list_runs(each, filters, limit)]
    rows.sort(key=lambda row: datetime.fromisoformat(row["started"]), reverse=True)
    return rows[:limit]


def _list_runs(store: Store, filters: Mapping[str, str], limit: int) -> list[Row]:
    query = "" if filters.keys() & {"subject", "activity"} else "tags.part = 'study'"
    rows: list[Row] = []
    page = None
    with store.explained():
        while len(rows) < limit and (page is None or page.token):
            page = store.client.search_runs(
                store.all_experiment_ids(), query, page_token=page.token if page else None
            )
            rows += [_row(run) for run in page if _matches(run.data.tags, filters)]
            if not page:
                break
    return rows[:limit]


def run_constants(store: Store, run_id: str) -> Constants:
    """The run's whole profile and history: from its own file, or else from its study's record."""
    store = store.holding(run_id)
    run = get_run(store, run_id)
    tags = run.data.tags
    params = {name: value for name, value in run.data.params.items() if "." not in name}
    if not params and run.info.status != "FINISHED":
        raise TunerError(f"The run {run_id} is {run.info.status}, and has no constants yet.")
    if not params:
        raise TunerError(
            f"The run {run_id} has a set of constants for each of its children. "
            "Give a child's id; `tuner runs --subject ID` and `tuner ui` show them."
        )
    with tempfile.TemporaryDirectory() as scratch:
        folder, own = Path(scratch), None
        if _download(store, run, CONSTANTS, folder):
            own = read_constants(folder / CONSTANTS)
        if (not own or own.origin.get("abridged")) and _download(
            store, _study_of(store, run), RECORD, folder
        ):
            profile, history = unpack_profile(read_record(folder), tags["part"].rpartition("/")[2])
            origin = {"study": run.info.run_name, "fitted_on": history}
            return Constants(tags.get("algorithm"), own.profile if own else profile, origin)
    if own:
        return own
    if tags.get("form", "single") != "single":
        raise TunerError(
            f"The profile of the run {run_id} is among its artifacts, which are missing. Restore "
            "them, or give the constants.toml in its workspace's folder of studies."
        )
    origin = {"study": run.info.run_name, "fitted_on": [*tags.get("fitted_on", "").split(), _LOST]}
    return Constants(tags.get("algorithm"), Profile(dict(params)), origin)


def download_study(store: Store, run_id: str, folder: Path) -> None:
    """The record and the trials of the study that this run is, or belongs to."""
    store = store.holding(run_id)
    study = _study_of(store, get_run(store, run_id))
    if not all(_download(store, study, name, folder) for name in (TRIALS, RECORD)):
        why = "searched nothing" if study.info.status == "FINISHED" else f"is {study.info.status}"
        raise TunerError(f"The run {run_id} {why}, so it has no trials.")


def _study_of(store: Store, run: Run) -> Run:
    return get_run(store, run.data.tags["mlflow.parentRunId"]) if is_fold(run) else run


def is_fold(run: Run) -> bool:
    """Whether it is the child of a study. A study may have a parent too: the user's own run."""
    return "mlflow.parentRunId" in run.data.tags and run.data.tags.get("part") != STUDY


def _download(store: Store, run: Run, name: str, folder: Path) -> bool:
    with store.explained():
        artifacts = store.artifacts(run)
        if is_there := name in {file.path for file in artifacts.list_artifacts()}:
            artifacts.download_artifacts(name, str(folder))
    return is_there


def get_run(store: Store, run_id: str) -> Run:
    if run := store.find_run(run_id):
        return run
    raise TunerError(f"There is no run {run_id} in {store.place}. See `tuner runs`.")


def _matches(tags: Mapping[str, str], filters: Mapping[str, str]) -> bool:
    def has(kind: str, wanted: str) -> bool:
        if kind == "algorithm":
            return wanted in tags.get(kind, "").split(",")
        return tags.get(kind) == wanted or f"|{wanted}|" in tags.get(f"each_{kind}", "")

    return "study_key" in tags and all(has(*pair) for pair in filters.items())


def _row(run: Run) -> Row:
    metrics, measure = run.data.metrics, run.data.tags.get("measure", ERROR)
    agreement = AGREEMENTS.get(measure, "")
    started = datetime.fromtimestamp(run.info.start_time / 1000).astimezone()
    return {
        "run_id": run.info.run_id,
        "name": run.info.run_name,
        "started": started.isoformat(timespec="seconds"),
        "status": run.info.status,
        **{tag: run.data.tags.get(tag) for tag in _SHOWN_TAGS},
        **{name: metrics.get(name) for name in ("mae", "baseline_mae", "progress")},
        "measure": measure,
        "agreement": metrics.get(agreement),
        "baseline_agreement": metrics.get(f"baseline_{agreement}"),
    }
