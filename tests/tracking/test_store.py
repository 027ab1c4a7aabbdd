import shutil
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pooch
import psutil
import pytest

import tuner
from tests.helpers import SHIFT, biased
from tuner.tracking import embedded
from tuner.tracking.past_runs import list_runs
from tuner.tracking.store import Store
from tuner.tracking.workspace import Workspace


@pytest.mark.slow
def test_workspaces_that_share_a_database_keep_their_own_files(workspace, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", embedded.sqlite_uri(workspace / "mlflow.db"))
    run_ids = {}
    for folder in (tmp_path / "ann", tmp_path / "bo"):
        options = {"budget": 5, "jobs": 1, "report": False, "workspace": folder}
        run_ids[folder] = tuner.tune(SHIFT, biased("a", 5), **options).run_id
    for folder, run_id in run_ids.items():
        assert [each.name for each in (folder / "artifacts").iterdir()] == [run_id]

    reader = Store(Workspace(tmp_path / "reader"))
    before = reader.all_experiment_ids()
    assert {row["run_id"] for row in list_runs(reader, {}, 9)} == {*run_ids.values()}
    assert Store(Workspace(tmp_path / "bo")).experiment_id in before
    assert reader.all_experiment_ids() == before


@pytest.mark.parametrize(
    ("status", "body", "message"),
    [
        (401, b"You are not authenticated.", "401 Unauthorized.*MLFLOW_TRACKING_PASSWORD"),
        (401, b'{"error_code": "UNAUTHENTICATED"}', "401 Unauthorized"),
        (401, b'{"message": "Unauthorized"}', "401 Unauthorized"),
        (403, b"<html>No.</html>", "403 Forbidden.*ask its owner"),
        (403, b'{"error_code": "PERMISSION_DENIED"}', "403 Forbidden"),
    ],
)
def test_a_refusal_is_named(tmp_path, monkeypatch, status, body, message):
    class Refusing(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

    with HTTPServer(("127.0.0.1", 0), Refusing) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:hush@127.0.0.1:{server.server_port}")
        try:
            with pytest.raises(tuner.TunerError, match=message) as caught:
                Store(Workspace(tmp_path))
        finally:
            server.shutdown()
    assert "hush" not in str(caught.value) and "Start the server" not in str(caught.value)


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        ("postgresql+psycopg2", "driver, psycopg2, is not installed.*pip install psycopg2-binary"),
        ("postgresql+nonesuch", "no database driver of that name"),
    ],
)
def test_a_missing_driver_is_named(tmp_path, monkeypatch, scheme, message):
    monkeypatch.setitem(sys.modules, "psycopg2", None)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"{scheme}://me:hush@/runs?host={tmp_path}")
    with pytest.raises(tuner.TunerError, match=message) as caught:
        Store(Workspace(tmp_path))
    assert "hush" not in str(caught.value)


@pytest.fixture
def migrations(empty_workspace, tmp_path, monkeypatch):
    """The calls of a quick stand-in for MLflow's migrations, with an empty cache."""
    calls = []

    def migrate(scratch):
        calls.append(scratch)
        return (empty_workspace / "mlflow.db").read_bytes()

    monkeypatch.setattr(embedded, "_migrated_store", migrate)
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
    return calls


def test_a_store_is_migrated_once_for_each_version_unless_damaged(
    migrations, tmp_path, monkeypatch
):
    def count_after(name):
        Store(Workspace(tmp_path / name))
        return len(migrations)

    assert [count_after("a"), count_after("b")] == [1, 1]
    [kept] = (tmp_path / "cache").rglob("*.db")
    kept.write_bytes(kept.read_bytes()[:5000])
    assert [count_after("c"), count_after("d")] == [2, 2]
    monkeypatch.setattr(embedded.mlflow, "__version__", "99.0")
    assert count_after("e") == 3


def test_a_store_is_made_with_no_writable_cache(migrations, tmp_path):
    (tmp_path / "cache").touch()  # A file in the folder's place stops even root.
    assert list_runs(Store(Workspace(tmp_path / "new")), {}, 9) == []


@pytest.mark.slow
def test_a_new_stores_file_is_closed_before_it_is_deleted(tmp_path, monkeypatch):
    def as_on_windows(path, missing_ok=False):
        assert str(path) not in {file.path for file in psutil.Process().open_files()}
        unlink(path, missing_ok)

    unlink = Path.unlink
    monkeypatch.setattr(Path, "unlink", as_on_windows)
    assert embedded._migrated_store(tmp_path).startswith(b"SQLite")
    assert not list(tmp_path.iterdir())


def test_a_new_store_has_mlflows_default_experiment(empty_workspace, tmp_path):
    store = Store(Workspace(shutil.copytree(empty_workspace, tmp_path / "copy")))
    assert {each.name for each in store.client.search_experiments()} == {"Default", "ppg-tuner"}
