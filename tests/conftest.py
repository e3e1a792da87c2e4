import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Test workers already fill the cores.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of other people's recordings, which is not part of the project."""
    folder = os.environ.get("WINDFDI_DATA")
    if not folder:
        pytest.skip("WINDFDI_DATA does not name the folder of real recordings")
    return Path(folder)
