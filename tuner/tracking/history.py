"""Reading past studies back from MLflow."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

from mlflow.entities import Run
from mlflow.exceptions import MlflowException

from tuner.errors import TunerError
from tuner.profiles.files import Constants
from tuner.profiles.profile import Profile
from tuner.results.result import Row
from tuner.tracking.record import RECORD, TRIALS
from tuner.tracking.store import Store

_SHOWN_TAGS = ("algorithm", "dataset", "subject", "protocol", "sample", "timing", "data")


def list_runs(store: Store, filters: Mapping[str, str], limit: int) -> list[Row]:
    """Newest first. Filtering by subject or activity also lists the folds about it.

    Names are compared here, not in a query, so that no name needs quoting.
    """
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
    run = _get(store, run_id)
    params = {name: value for name, value in run.data.params.items() if "." not in name}
    if not params:
        raise TunerError(
            f"The run {run_id} has a set of constants for each of its children. "
            "Give a child's id; `tuner runs --subject ID` and `tuner ui` show them."
        )
    tags = run.data.tags
    origin = {"study": run.info.run_name, "fitted_on": tags.get("fitted_on", "").split()}
    return Constants(tags.get("algorithm"), Profile(dict(params)), origin)


def download_study(store: Store, run_id: str, folder: Path) -> None:
    """The record and the trials of the study that this run is, or belongs to."""
    study_id = _get(store, run_id).data.tags.get("mlflow.parentRunId", run_id)
    with store.explained():
        if TRIALS not in {file.path for file in store.client.list_artifacts(study_id)}:
            raise TunerError(f"The run {run_id} searched nothing, so it has no trials.")
        for name in (RECORD, TRIALS):
            store.client.download_artifacts(study_id, name, str(folder))


def _get(store: Store, run_id: str) -> Run:
    with store.explained():
        try:
            return store.client.get_run(run_id)
        except MlflowException as error:
            if error.error_code not in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
                raise
    raise TunerError(f"There is no run {run_id} in {store.place}. See `tuner runs`.")


def _matches(tags: Mapping[str, str], filters: Mapping[str, str]) -> bool:
    def has(kind: str, wanted: str) -> bool:
        if kind == "algorithm":
            return wanted in tags.get(kind, "").split(",")
        return tags.get(kind) == wanted or f"|{wanted}|" in tags.get(f"each_{kind}", "")

    return "study_key" in tags and all(has(*pair) for pair in filters.items())


def _row(run: Run) -> Row:
    started = datetime.fromtimestamp(run.info.start_time / 1000).astimezone()
    return {
        "run_id": run.info.run_id,
        "name": run.info.run_name,
        "started": started.isoformat(timespec="seconds"),
        "status": run.info.status,
        **{tag: run.data.tags.get(tag) for tag in _SHOWN_TAGS},
        **{metric: run.data.metrics.get(metric) for metric in ("mae", "baseline_mae")},
    }
