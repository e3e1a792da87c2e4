import pytest

from windfdi.pipeline._fit import fit_model
from windfdi.plants._catalogue import build_scenario

DAY = 86_400.0


@pytest.fixture(scope="session")
def farm():
    """Simulates a farm. A fault is (turbine, target, kind, size, first day, last day or None)."""

    def simulate(*faults, days=60, turbines=4, seed=2):
        listed = [
            {"turbine": turbine, "target": target, "kind": kind, "size": size, "start": first * DAY}
            | {"end": last and last * DAY}
            for turbine, target, kind, size, first, last in faults
        ]
        settings = {"plant": "scada", "duration": days * DAY, "turbines": turbines, "faults": listed}
        return build_scenario(settings).run(seed).recording

    return simulate


@pytest.fixture(scope="session")
def training(farm):
    return farm(days=150, seed=1)


@pytest.fixture(scope="session")
def model(training):
    return fit_model([training])
