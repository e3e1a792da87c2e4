import windfdi
from windfdi.plants._catalogue import build_scenario


def log(stiffness, seed, faults=()):
    settings = {"plant": "benchmark", "duration": 500, "wind": {"mean": 18}, "faults": faults}
    return build_scenario(settings | {"parameters": {"shaft_stiffness": stiffness}}).run(seed).recording


def test_a_model_of_sister_turbines_does_not_impose_their_shaft():
    model = windfdi.fit([log(2.8e9, 1), log(2.95e9, 2)], methods="observer-bank")
    wear = {"target": "drive_train", "kind": "efficiency", "size": 0.9, "start": 300}
    (finding,) = windfdi.diagnose(log(2.6e9, 3, [wear]), model).findings
    assert finding.component == "drive_train" and 300 < finding.detected < 360
