"""The optimised control action of Stallon et al. (2024), on the doubly-fed turbine.

The paper names the aim and the optimiser, but not the action. Here the action is a setting of the converters'
loops. It is tuned on a model: the nominal turbine at the measured speed, with the faults that the diagnosis reports.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from windfdi.control._swings import SWING_SIGNALS, swings
from windfdi.core._alarms import Alarm
from windfdi.core._errors import WindfdiError
from windfdi.core._mseoa import minimise
from windfdi.core._recording import Track
from windfdi.core._types import Array
from windfdi.plants._dfig._controllers import Action
from windfdi.plants._dfig._faults import FAULT_RESISTANCE, DfigFault
from windfdi.plants._dfig._machine import network_of
from windfdi.plants._dfig._scenario import DfigScenario
from windfdi.plants._turbine_scenario import Logger
from windfdi.plants._wind import Wind

BOUNDS = {
    "power_share": (0.5, 1.0),
    "rotor_gain": (0.3, 5.0),
    "grid_gain": (0.5, 3.0),
    "dc_gain": (0.3, 4.0),
    "voltage_feedforward": (0.0, 0.9),  # at 1 nothing would damp the stator's natural flux
    "power_feedforward": (0.0, 1.0),
    "active_filter": (0.0, 1.0),
    "reactive_filter": (0.0, 1.0),
    "reactive_share": (0.0, 1.0),
}
BUDGET = 200  # runs of the model for one action
HORIZON = 0.5  # s of each run: more than a period of the rotor's current at rated slip
BLEND = 4  # decisions over which a new action comes in; a jump would ring the stator's flux and mislead the diagnosis
RESIZED = 2.0  # tune again when a fault's size has changed by this factor
USUAL_RIPPLE = 0.2  # of rated torque: a bearing's size in N m cannot be read from the currents


class DfigSupervisor:
    period = 0.05

    def __init__(self, scenario: DfigScenario, seed: int = 0) -> None:
        self.signals: Sequence[str] = tuple(dict.fromkeys([*scenario.columns, "generator_speed"]))
        self._design, self._seed = scenario.healthy(), seed
        self._tuned_for: dict[tuple[str, str, int | None], float] = {}
        self._action = self._target = Action()
        self._steps_left = 0

    def decide(self, alarms: Sequence[Alarm], latest: Track) -> Action:
        sure = [alarm for alarm in alarms if not alarm.alternatives]
        faults = [fault for alarm in sure if (fault := self._modelled(alarm))]
        sizes = {(fault.target, fault.kind, fault.phase): fault.size or 1e-9 for fault in faults}
        same = sizes.keys() == self._tuned_for.keys()
        if not same or any(
            abs(math.log(size / self._tuned_for[key])) > math.log(RESIZED) for key, size in sizes.items()
        ):
            self._tuned_for = sizes
            speed = float(latest["generator_speed"].mean())
            self._target = tune(self._model(faults, speed), self._seed) if faults else Action()
            self._steps_left = BLEND
        if self._steps_left:
            kept = 1 - 1 / self._steps_left
            self._action = Action(
                *(new + kept * (old - new) for old, new in zip(self._action, self._target, strict=True))
            )
            self._steps_left -= 1
        named = {alarm.component for alarm in sure}
        bad_phases = [phase for phase in (1, 2, 3) if f"rotor_current_l{phase}" in named]
        return self._action._replace(
            dropped_phase=float(bad_phases[0] if len(bad_phases) == 1 else 0),
            rotor_speed_weight=float("generator_speed" in named and "rotor_speed" not in named),
        )

    def _modelled(self, alarm: Alarm) -> DfigFault | None:
        """The fault that an alarm describes, if the converters can do anything about it."""
        turbine, share = self._design.turbine, abs(alarm.magnitude or 0) / 100
        phase = alarm.extra.get("phase")
        fields: dict[str, Any]
        match alarm.component, alarm.kind:
            case "grid", "unbalance":
                fields = {"kind": "voltage_sag", "size": 3 * share, "phase": 1}
            case "grid", "voltage_sag":  # a third of one phase's sag is zero sequence, which the terminals lack
                fields = {"size": 1.5 * share if phase else share, "phase": phase}
            case "rotor_side_converter" | "grid_side_converter", "open_switch":
                fields = {"size": 1.0}
            case "stator_winding", "short_circuit":  # its size is the negative-sequence current, about μ² V / 3Rf
                voltage = network_of(self._design.machine).peak_voltage
                fields = {"size": math.sqrt(3 * FAULT_RESISTANCE * abs(alarm.magnitude or 0) / voltage)}
            case "dc_link", "capacitance_loss":
                fields = {"size": share}
            case "generator_bearing", "vibration":
                fields = {"size": USUAL_RIPPLE * turbine.rated_power / turbine.rated_speed}
            case component, _ if component.startswith("rotor_current"):  # dropping it leaves a healthy machine
                fields = {"kind": "gain", "size": 1.0}
            case _:
                return None
        fault = DfigFault.model_validate({"target": alarm.component, "kind": alarm.kind, "start": 0} | fields)
        return fault.changed(size=min(fields["size"], self._design.kind_of(fault).highest))

    def _model(self, faults: Sequence[DfigFault], speed: float) -> DfigScenario:
        turbine = self._design.turbine
        wind = speed / turbine.gear_ratio * turbine.radius / turbine.peak_tip_speed_ratio
        steady = Wind(mean=((0, min(max(wind, 1), 70)),), turbulence=0)
        changes = {"faults": tuple(faults), "wind": steady, "waveforms": True, "recording": Logger()}
        return self._design.model_copy(update=changes)


def tune(model: DfigScenario, seed: int = 0, budget: int = BUDGET) -> Action:
    """The action under which the model's four swings are least."""
    start = [getattr(Action(), name) for name in BOUNDS]
    best = minimise(action_cost(model, seed), *action_bounds(model), budget=budget, seed=seed, start=start)
    return _action_at(best.position)


def action_bounds(model: DfigScenario) -> tuple[Array, Array]:
    # Moving reactive power to the stator is a step in the rotor's current, worth it only to spare a faulty converter.
    spared = any(fault.target == "grid_side_converter" for fault in model.faults)
    lower, upper = np.array(list((BOUNDS if spared else BOUNDS | {"reactive_share": (1.0, 1.0)}).values())).T
    return lower, upper


def action_cost(model: DfigScenario, seed: int = 0) -> Callable[[Array], float]:
    """The cost of an action, given in the order of `BOUNDS`. Doing nothing costs 1."""
    settled, rows = model.simulator(seed), round(HORIZON / model.sample_step)
    usual = settled.fork().advance(rows, SWING_SIGNALS)
    before, power = np.maximum(swings(usual), 1e-9), usual["true_power"].mean()

    def cost(position: Array) -> float:
        trial = settled.fork()
        trial.inputs = _action_at(position)
        try:
            track = trial.advance(rows, SWING_SIGNALS)
        except WindfdiError:  # these gains are unstable
            return math.inf
        ratios = swings(track) / before
        lost = max(0.0, power - track["true_power"].mean()) / max(abs(power), 0.1 * model.turbine.rated_power)
        # The worst swing counts most, so that none is bought with another. Power given up counts as much.
        return float(ratios.max() + 0.25 * (ratios.mean() - 1) + lost)

    return cost


def _action_at(position: Array) -> Action:
    return Action(**dict(zip(BOUNDS, map(float, position), strict=True)))
