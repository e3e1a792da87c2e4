"""The shaft's review may wait for a turbine's turn, but no finding may."""

import numpy as np
import pytest

from windfdi.core._recording import Recording
from windfdi.pipeline._run import run
from windfdi.pipeline._session import Session
from windfdi.plants._catalogue import build_scenario, load_scenario

METHODS = ["observer-bank"]


@pytest.fixture(scope="module")
def farm():
    """Four turbines with the same rows, in which the drive train wears."""
    benchmark = load_scenario("benchmark").model_dump()
    wear = next(fault for fault in benchmark["faults"] if fault["target"] == "drive_train") | {"start": 90, "end": 150}
    track = build_scenario(benchmark | {"duration": 190, "wind": {"mean": 17}, "faults": [wear]}).run(1).recording.track
    return Recording(dict.fromkeys("ABCD", track))


def test_each_finding_comes_with_its_row_though_reviews_wait_and_checkpoints_fall_between(farm):
    expected = run(farm, None, METHODS).findings
    assert [(f.turbine, f.component, f.detected) for f in expected] == [
        (turbine, "drive_train", expected[0].detected) for turbine in "ABCD"
    ]
    session, waiting = Session(farm.layout, None, METHODS), set()
    for number, chunk in enumerate(farm.chunks(50)):
        session.update(chunk)
        waiting.add(sum("postponed" in method.state for _, _, method in session.running()))
        assert len(session.findings()) == 4 * (session.latest["A"] >= expected[0].detected)
        if number % 47 == 0:
            snapshot, session = session.snapshot(), Session(farm.layout, None, METHODS)
            session.restore(snapshot)
    assert len(waiting) > 2, "the turbines take turns"
    session.finish()
    np.testing.assert_equal(*([(f.end, f.magnitude) for f in found] for found in (session.findings(), expected)))
