"""Settings and fixtures for all tests."""

import gc
import os
import signal

import pytest
from hypothesis import HealthCheck, settings

import dsga_sim
from dsga_sim.simulation import engine

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# Release 1's samples never change, and later releases warn of two things in them.
# These are patterns for pytest's filters, in which a colon would end the pattern, so a dot stands for it.
RELEASE_1_WARNINGS = (
    r"orders\.csv. run times are multiplied by the quantity in 'Quantity'; confirm that with --time-per piece, "
    r"or give --time-per order\.$",
    r"progress\.csv. steps are read as places in the route, though they are also the numbers of other operations "
    r"\(lines [\d, .]+\); accept that with --ignore rows\.$",
)


def pytest_configure(config):
    """Hide the warnings of idle overtime and of replaced crews, which many random shops give."""
    config.addinivalue_line("filterwarnings", r"ignore:crews. Crew \d+ replaces :dsga_sim.model.errors.InputWarning")
    config.addinivalue_line("filterwarnings", r"ignore:overtime from \d+. :dsga_sim.model.errors.InputWarning")


def pytest_collection_finish():
    """Spare the garbage collector the imported libraries, and let Ctrl-C work even in a job that ignores it."""
    gc.freeze()
    gc.set_threshold(20_000)
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_itemcollected(item):
    """Hide the expected warnings, in the tests of release 1 alone."""
    if item.path.name == "test_release_1.py":
        for message in RELEASE_1_WARNINGS:
            item.add_marker(pytest.mark.filterwarnings(f"ignore:{message}:dsga_sim.model.errors.InputWarning"))


# SimPy must not stand in for a kernel that has yet to be compiled, or the tests would compare it with itself.
engine._IN_PLACE_OF_COMPILING = 1e-9


@pytest.fixture(scope="session", autouse=True)
def engine_with_crews():
    """Have the second worker compile the engine with crews, or both would wait for the same kernel twice."""
    if os.environ.get("PYTEST_XDIST_WORKER") == "gw1":
        shop = dsga_sim.Scenario(dsga_sim.load("ft06").shop, {"crews": [{"name": "Crew", "size": 2}]})
        dsga_sim.solve(shop, policy="pull", iterations=1, seed=1, workers=1)


@pytest.fixture
def write(tmp_path):
    """Return a function that writes text or bytes to a file in a temporary folder, and returns its path."""

    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
