import pytest
from hypothesis import settings

from tuner.simulation.simulator import simulate

settings.register_profile("data", derandomize=True, deadline=None, database=None, max_examples=30)


@pytest.fixture(scope="session")
def people():
    return simulate(3, duration_s=41, rate_hz=50)


@pytest.fixture(scope="session")
def recording(people):
    return people[0]
