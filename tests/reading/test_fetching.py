"""Against a server on loopback; the live hosts are never contacted."""

import hashlib
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests.reading import forms
from tuner.errors import TunerError
from tuner.reading.fetching import PUBLIC_SETS, fetch
from tuner.reading.loading import load


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        self.send_response(self.server.status)
        self.send_header("Content-Length", len(self.server.content) + self.server.withheld_bytes)
        self.end_headers()
        self.wfile.write(self.server.content)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(recording, tmp_path, monkeypatch):
    """Serves a one-file stand-in for bami1."""
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.content = forms.frame(recording).to_csv(index=False).encode()
        server.status, server.withheld_bytes, server.requests = 200, 0, []
        checksums = {"part/a.csv": hashlib.sha256(server.content).hexdigest()}
        monkeypatch.setitem(
            PUBLIC_SETS, "bami1", replace(PUBLIC_SETS["bami1"], checksums=checksums)
        )
        monkeypatch.setenv("TUNER_DATA_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("TUNER_DATA_DIR", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.chdir(tmp_path)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_once_fetched_the_name_serves_as_data(server, tmp_path):
    with pytest.raises(TunerError, match="Run: tuner fetch bami1"):
        load("bami1")
    assert fetch("bami1", progress=True) == fetch("bami1") == tmp_path / "cache/bami1"
    assert server.requests == ["/bami1/part/a.csv"]
    assert load("bami1")[0].name == "a"


def test_a_changed_file_is_fetched_again(server):
    (path := fetch("bami1") / "part/a.csv").write_text("changed")
    fetch("bami1")
    assert path.read_bytes() == server.content


@pytest.mark.parametrize(
    ("fault", "message"),
    [({"withheld_bytes": 9}, "cut off"), ({"content": b"?"}, "SHA-256"), ({"status": 404}, "404")],
)
def test_a_bad_download_leaves_nothing(fault, message, server, tmp_path):
    vars(server).update(fault)
    with pytest.raises(TunerError, match=f"a.csv: .*{message}"):
        fetch("bami1")
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_an_unknown_set():
    with pytest.raises(TunerError, match="Did you mean 'spc2015'"):
        fetch("spc")


@pytest.mark.parametrize("name", PUBLIC_SETS)
def test_the_checksums_are_those_of_the_real_files(name, real_data):
    assert PUBLIC_SETS[name].checksums == {
        path.relative_to(real_data / name).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in (real_data / name).rglob("*.mat")
    }
