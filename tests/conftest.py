import pytest
from hypothesis import HealthCheck, settings

from dsga_sim.simulation import engine

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# SimPy must not stand in for a kernel that has yet to be compiled, or the tests would compare it with itself.
engine._IN_PLACE_OF_COMPILING = 1e-9


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
