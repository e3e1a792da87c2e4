"""Short labelled captures of the doubly-fed turbine's waveforms, for training and testing classifiers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from windfdi.core._errors import WindfdiError, suggest
from windfdi.core._truth import Run
from windfdi.plants._catalogue import load_scenario
from windfdi.plants._dfig._faults import DfigFault
from windfdi.plants._dfig._scenario import DfigScenario

# Each faulty condition's target and kind, and its size at severities 0 and 1.
FAULTY = {
    "rotor_side_converter": ("rotor_side_converter", "open_switch", 0.2, 1.0),
    "grid_side_converter": ("grid_side_converter", "open_switch", 0.2, 1.0),
    "stator_winding": ("stator_winding", "short_circuit", 0.02, 0.1),
    "dc_link": ("dc_link", "capacitance_loss", 0.2, 0.6),
    "grid": ("grid", "voltage_sag", 0.1, 0.5),
    "current_sensor": ("rotor_current", "gain", 0.05, 0.3),  # off 1, or as a bias that share of SENSOR_RANGE
    "generator_bearing": ("generator_bearing", "vibration", 1000.0, 4000.0),
}
CONDITIONS = ("healthy", *FAULTY)
SENSOR_RANGE = 1000.0  # A
WINDS = (7.0, 20.0)  # m/s: slips from about +0.45 to the rated −0.04


@dataclass(frozen=True)
class Capture:
    label: str  # one of CONDITIONS
    run: Run
    metadata: dict[str, Any]  # condition, seed, wind, slip, and a fault's severity, size, phase, switch and start


def capture(
    condition: str,
    seed: int,
    *,
    wind: float,
    severity: float = 0.5,
    start: float = 0.0,
    duration: float = 1.0,
    spread: bool = False,
    base: DfigScenario | None = None,
) -> Capture:
    """One capture. The seed draws the phase, the switch and the sign; a fault from time 0 has already settled."""
    if condition not in CONDITIONS:
        raise WindfdiError(f"There is no condition '{condition}'. {suggest(condition, CONDITIONS)}")
    base = base or _usual_base()
    faults = () if condition == "healthy" else (_fault(condition, severity, start, np.random.default_rng([seed, 1])),)
    steady = base.wind.model_copy(update={"mean": ((0.0, float(wind)),), "file": None})
    scenario = base.model_copy(
        update={"name": f"{condition}-{seed}", "duration": duration, "faults": faults, "wind": steady}
    )
    simulator = scenario.simulator(seed, spread=spread)
    recording = simulator.record(duration, [*scenario.columns, "true_generator_speed"])
    speed = recording.track.signals.pop("true_generator_speed").mean()
    slip = 1 - simulator.plant.machine.pole_pairs * speed / simulator.plant.network.omega
    metadata: dict[str, Any] = {"condition": condition, "seed": seed, "wind": float(wind), "slip": float(slip)}
    for fault in faults:
        phase = int(fault.target[-1]) if condition == "current_sensor" else fault.phase
        metadata |= fault.model_dump(include={"target", "kind", "size", "start", "switch"})
        metadata |= {"severity": float(severity), "phase": phase}
    return Capture(condition, Run(recording.with_tracks(recording.track), scenario.truth()), metadata)


def labelled_captures(
    count: int,
    seed: int = 0,
    *,
    duration: float = 1.0,
    conditions: Sequence[str] = CONDITIONS,
    winds: tuple[float, float] = WINDS,
    severities: tuple[float, float] = (0.0, 1.0),
    late_share: float = 0.0,
    spread: bool = False,
    base: DfigScenario | None = None,
) -> Iterator[Capture]:
    """`count` captures that take the conditions in turn, each with its own run, wind and severity.

    A share `late_share` of the faults begin within the capture; the others were there before it. `base` gives the
    machine, sensors and logger.
    """
    base, random = base or _usual_base(), np.random.default_rng(seed)
    for number in range(count):
        late, moment = random.random() < late_share, round(random.uniform(0.2, 0.5) * duration, 3)
        yield capture(
            conditions[number % len(conditions)],
            int(random.integers(2**31)),
            # Even in the logarithm, so that half are below rated wind, where the slip varies.
            wind=float(np.exp(random.uniform(*np.log(winds)))),
            severity=random.uniform(*severities),
            start=moment if late else 0.0,
            duration=duration,
            spread=spread,
            base=base,
        )


def _usual_base() -> DfigScenario:
    scenario = load_scenario("dfig-electrical")
    assert isinstance(scenario, DfigScenario)
    return scenario


def _fault(condition: str, severity: float, start: float, random: np.random.Generator) -> DfigFault:
    target, kind, least, most = FAULTY[condition]
    size, phase, heads = least + severity * (most - least), int(random.integers(1, 4)), random.random() < 0.5
    details: dict[str, Any] = {}
    if condition == "current_sensor":
        target, size = f"{target}_l{phase}", size * random.choice([-1, 1])
        kind, size = ("gain", 1 + size) if heads else ("bias", size * SENSOR_RANGE)
    elif kind == "open_switch":
        details = {"phase": phase, "switch": "upper" if heads else "lower"}
    elif kind == "short_circuit" or (kind == "voltage_sag" and heads):
        details = {"phase": phase}
    return DfigFault(target=target, kind=kind, size=float(size), start=start, label=condition, **details)
