"""Keeping alarms in step with the shifts behind them. Several shifts may hold one component's alarm open."""

import math
from collections.abc import Sequence

from windfdi.core._alarms import Alarm, Log
from windfdi.core._types import Tree
from windfdi.methods._scada._grid import DAY
from windfdi.methods._scada._isolation import Blame


def _pause_allowed(alarm: Alarm) -> float:
    """How long after its end a fault may come back and still be the same one."""
    if alarm.kind == "overheating":  # heat shows only in wind, so a hot part may look well for weeks
        return 21 * DAY
    return min(max(0.25 * ((alarm.end or alarm.onset) - alarm.onset), 3 * DAY), 14 * DAY)


class Cases:
    """One turbine's open cases, by the signal or the cause that opened each. `cases` is stored state."""

    def __init__(self, cases: Tree, log: Log, turbine: str | None) -> None:
        self.cases, self.log, self.turbine = cases, log, turbine

    def report(
        self,
        key: str,
        blames: Sequence[Blame],
        now: float,
        energy: float | None,
        may_open: bool = True,
        traces: Sequence[str] = (),
    ) -> None:
        """Raise or refresh a case's alarm. A name stands, unless it was in doubt and the doubt is settled."""
        case, best = self.cases[key], blames[0]
        alarm = self.log.active(case["component"], self.turbine) if case["component"] else None
        if alarm and best.component != alarm.component:
            if best.component in alarm.alternatives and not best.alternatives and may_open:
                self._release(case, now)
            else:
                kept = next((blame for blame in blames if blame.component == alarm.component), None)
                if kept is None:
                    return
                best = kept._replace(alternatives=alarm.alternatives, detail=alarm.detail)
        alarm = self.log.active(best.component, self.turbine)
        if alarm is None and not may_open:
            return
        if alarm and not alarm.alternatives and best.alternatives:  # once settled, it stays so
            best = best._replace(alternatives=(), detail=alarm.detail)
        earlier = [own for own in self.log.alarms if (own.turbine, own.component) == (self.turbine, best.component)]
        worst = earlier[-1].magnitude if earlier and best.kind == "overheating" else None
        fields: Tree = best._asdict() | {"traces": [*traces] or [key]}
        # A cap and a loss along the whole curve are two faults, though both are the rotor's.
        another = earlier and best.component == "rotor" and key not in earlier[-1].traces
        rejoin = -math.inf if another else _pause_allowed(earlier[-1]) if earlier else 0.0
        alarm = self.log.open(detected=now, onset=case["onset"], turbine=self.turbine, rejoin=rejoin, **fields)
        case["component"] = best.component
        if worst is not None and alarm is earlier[-1]:  # a light wind does not make a hot part better
            alarm.magnitude = max(best.magnitude, worst)
        if best.component == "rotor" and energy is not None:
            # An alarm that carries on keeps what its earlier spells cost.
            alarm.energy_lost = (alarm.energy_lost or 0.0) + energy - case["energy"]
            case["energy"] = energy

    def begin(self, key: str, onset: float, **more: float) -> None:
        self.cases[key] = {"onset": onset, "component": None, "energy": 0.0, **more}

    def end(self, key: str, time: float) -> None:
        if case := self.cases.pop(key, None):
            self._release(case, time)

    def is_named(self, key: str) -> bool:
        return key in self.cases and self.cases[key]["component"] is not None

    def take_over(self, key: str, component: str) -> None:
        """Let a case alone speak for a component. An alarm from well before its onset is another fault's, and ends."""
        onset, alarm = self.cases[key]["onset"], self.log.active(component, self.turbine)
        for case in self.cases.values():
            if case["component"] == component:
                case["component"] = None
        if alarm and alarm.onset < onset - 2 * DAY:
            self.log.close(component, onset, self.turbine)

    def began_near(self, key: str) -> bool:
        """Whether another case, already named, began within a day of this one."""
        onset = self.cases[key]["onset"]
        return any(own["component"] and abs(own["onset"] - onset) <= DAY for k, own in self.cases.items() if k != key)

    def _release(self, case: Tree, time: float) -> None:
        component, case["component"] = case["component"], None
        alarm = self.log.active(component, self.turbine) if component else None
        if alarm and all(other["component"] != component for other in self.cases.values()):
            self.log.close(component, max(time, alarm.detected), self.turbine)  # it still showed when it was named
