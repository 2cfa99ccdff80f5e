import pytest
from hypothesis import HealthCheck, settings

from ptc._lab.write import write_lab
from tests.support.processes import Broker, Processes

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture
def lab(tmp_path):
    write_lab(tmp_path / "lab")
    return tmp_path / "lab"


@pytest.fixture
def processes():
    with Processes() as started:
        yield started


@pytest.fixture(params=["mosquitto", "embedded"])
def broker(request, processes, tmp_path):
    """Each broker in turn, on loopback, not yet started."""
    return Broker(request.param, processes, tmp_path)
