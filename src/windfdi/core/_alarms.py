"""What one method has to say about a recording: its alarms, its notes, and what it checked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from windfdi.core._types import Tree


@dataclass
class Alarm:
    """One method's claim that a component is faulty. Times are in seconds.

    The method may keep improving every field but `turbine`, `component` and `detected`.
    """

    turbine: str | None
    component: str
    kind: str
    detected: float
    onset: float
    end: float | None = None
    magnitude: float | None = None  # a gain is the factor (1.2); a bias is reading minus truth; stuck, the reading
    unit: str | None = None
    signals: Sequence[str] = ()  # the evidence, most telling first
    alternatives: Sequence[str] = ()  # components that the data cannot tell from this one
    traces: Sequence[str] = ()  # the statistics that the report draws; by default the one named as the component
    energy_lost: float | None = None  # kWh
    detail: str = ""  # one sentence for the reader, such as the phase or the switch
    extra: Tree = field(default_factory=dict)  # further estimates, for controllers and reproductions


class Log:
    """Collects a method's alarms and notes. `turbine` is needed only by methods that see a whole farm."""

    def __init__(self, turbine: str | None = None) -> None:
        self.alarms: list[Alarm] = []
        self.notes: dict[str, str] = {}
        self.checked: dict[str, None] = {}  # an ordered set
        self.unchecked: dict[str, str] = {}
        self._turbine = turbine
        self._latest: dict[tuple[str | None, str], Alarm] = {}

    def open(
        self,
        component: str,
        kind: str,
        detected: float,
        *,
        onset: float | None = None,
        turbine: str | None = None,
        rejoin: float = 0.0,
        **fields: Any,
    ) -> Alarm:
        """Raise an alarm, and return it. `fields` are those of `Alarm`.

        One fault is one alarm: if the component's last alarm still lasts, or ended at most `rejoin` seconds
        before this onset, that one carries on with the new kind and fields.
        """
        key = (turbine or self._turbine, component)
        onset = float(detected if onset is None else min(onset, detected))
        alarm = self._latest.get(key)
        if alarm is None or (alarm.end is not None and onset - alarm.end > rejoin):
            alarm = self._latest[key] = Alarm(*key, kind, float(detected), onset)
            self.alarms.append(alarm)
        alarm.kind, alarm.end = kind, None
        for name, value in fields.items():
            getattr(alarm, name)  # a mistyped field is an error, not a new attribute
            setattr(alarm, name, value)
        return alarm

    def active(self, component: str, turbine: str | None = None) -> Alarm | None:
        """The component's alarm, while it lasts."""
        alarm = self._latest.get((turbine or self._turbine, component))
        return alarm if alarm is not None and alarm.end is None else None

    def close(self, component: str, end: float, turbine: str | None = None) -> None:
        """End the component's alarm, if one lasts."""
        if alarm := self.active(component, turbine):
            alarm.end = max(float(end), alarm.onset)

    def note(self, topic: str, text: str) -> None:
        """Tell the user something that is no fault. A later note on the same topic replaces this one."""
        self.notes[topic] = text

    def check(self, *components: str) -> None:
        """Record that these components were really tested on some of the data."""
        for component in components:
            self.checked[component] = None
            self.unchecked.pop(component, None)

    def skip(self, component: str, reason: str) -> None:
        """Record why a component has not been tested, unless it has been."""
        if component not in self.checked:
            self.unchecked[component] = reason

    def _snapshot(self) -> Tree:
        """It shares the alarms' fields, so it holds good only until they change."""
        return {
            "alarms": [vars(alarm) for alarm in self.alarms],
            "notes": dict(self.notes),
            "checked": list(self.checked),
            "unchecked": dict(self.unchecked),
        }

    def _restore(self, saved: Tree) -> None:
        self.alarms = [Alarm(**alarm) for alarm in saved["alarms"]]
        self.notes, self.unchecked = dict(saved["notes"]), dict(saved["unchecked"])
        self.checked = dict.fromkeys(saved["checked"])
        self._latest = {(alarm.turbine, alarm.component): alarm for alarm in self.alarms}
