"""A small MLflow server on 127.0.0.1 that ends when its parent process ends."""

import gc
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path

import psutil

from tuner._parent import end_with_parent
from tuner.errors import TunerError

HOST = "127.0.0.1"
_START_TIMEOUT_S = 120


def free_port(port: int) -> int:
    """`port` if nothing listens on it; for 0, any free one."""
    try:
        with socket.create_server((HOST, port)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        raise TunerError(
            f"Port {port} cannot be used ({os.strerror(error.errno or 0)}). Another `tuner ui` "
            "may be running: stop it, or choose another with --port (0 takes any free one)."
        ) from error


@contextmanager
def serving(store_uri: str, artifacts: Path, port: int) -> Iterator["subprocess.Popen[bytes]"]:
    """Yields once the server answers."""
    # MLflow contacts the Docker daemon if it finds the command.
    folders = [f for f in os.get_exec_path() if not shutil.which("docker", path=f)]
    environment = os.environ | {
        "PATH": os.pathsep.join(folders),
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        "MLFLOW_ENABLE_AI_GATEWAY": "false",
        "MLFLOW_BACKEND_STORE_URI": store_uri,
    }
    options = ["--host", HOST, "--port", str(port), "--workers", "1"]
    options += ["--default-artifact-root", artifacts.as_uri(), "--no-serve-artifacts"]
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, "server", *options],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            env=environment,
            start_new_session=True,
        ) as server,
    ):
        deadline = time.monotonic() + _START_TIMEOUT_S
        while not _answers(port):
            if server.poll() is not None or time.monotonic() > deadline:
                log.seek(0)
                said = log.read().decode(errors="replace").strip()[-600:]
                raise TunerError(f"MLflow's server did not start. Its output: {said}")
            time.sleep(0.2)
        yield server


def _answers(port: int) -> bool:
    connection = HTTPConnection(HOST, port, timeout=2)
    try:
        connection.request("GET", "/health")
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()


def _kill_children() -> None:
    children = psutil.Process().children(recursive=True)
    for child in children:
        with suppress(psutil.NoSuchProcess):
            child.kill()
    psutil.wait_procs(children, timeout=5)


if __name__ == "__main__":
    end_with_parent(_kill_children)
    gc.disable()  # This process only imports MLflow, starts the server and waits.
    from mlflow.cli import cli

    cli()
