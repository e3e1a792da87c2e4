import os
from pathlib import Path
from typing import NamedTuple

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


@pytest.fixture(autouse=True)
def _private_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs `windfdi ARGUMENTS` in this process, and returns its status, output and notes."""
    from windfdi.cli import main

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["windfdi", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        return Finished(stop.value.code or 0, *capsys.readouterr())

    return run


class Finished(NamedTuple):
    status: int
    out: str
    err: str
