import os
from pathlib import Path

import pytest

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ.pop("MLFLOW_TRACKING_URI", None)

REAL_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def real_data():
    """The folder of public recordings. A test that asks for it skips where it is absent."""
    if not REAL_DATA.is_dir():
        pytest.skip("no real recordings in ../shared/data")
    return REAL_DATA
