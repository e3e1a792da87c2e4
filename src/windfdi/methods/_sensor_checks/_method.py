"""The method: it runs the kernel, and words what that finds."""

from collections.abc import Sequence

import numpy as np

from windfdi.core._compiled import Record, Records
from windfdi.core._recording import Layout, Recording, Track
from windfdi.core._signals import parse_signal
from windfdi.core._types import Array, Tree
from windfdi.methods._base import Method
from windfdi.methods._sensor_checks import _records as records
from windfdi.methods._sensor_checks._kernel import scan
from windfdi.methods._sensor_checks._rules import NACELLE, PITCH, rules_for, settings_for, watched_signals

OBSERVED = ("pitch", "rotor_speed", "generator_speed")  # observer-bank can say which of these twins is wrong
NO_EVIDENCE = np.empty((0, 0))


class SensorChecks(Method):
    """Names sensors that are stuck, out of range, or at odds with their twin."""

    name = "sensor-checks"

    def cannot_run(self, layout: Layout) -> str | None:
        return None if set(watched_signals(layout)) - {"pitch_ref"} else "needs a measured signal"

    def fit(self, recordings: Sequence[Recording]) -> Tree | None:
        """Learn each signal's habits, so that it can be judged from the first row of a later recording."""
        self._prepare()
        sensors = records.new_sensors(len(self._names), self._settings.step)
        for recording in recordings:
            for track in recording.tracks.values():
                self._scan(track, sensors, report=False)
        habits = {
            name: {field: np.array(sensor[field]).tolist() for field, *_ in records.HABITS}
            for name, sensor in zip(self._names, sensors, strict=True)
            if sensor["runs"] >= records.ENOUGH_RUNS
        }
        return {"step": self._settings.step, "habits": habits} if habits else None

    def start(self) -> Tree:
        self._prepare()
        sensors = records.new_sensors(len(self._names), self._settings.step)
        if self.learned and abs(self.learned["step"] / self._settings.step - 1) < 0.01:
            for column, name in enumerate(self._names):
                for field, value in self.learned["habits"].get(name, {}).items():
                    sensors[field][column] = value
        return {"sensors": sensors}

    def update(self, chunk: Track) -> None:
        self._scan(chunk, self.state["sensors"], report=True)

    def finish(self) -> None:
        sensors = self.state["sensors"]
        for name, rule, sensor in zip(self._names, self._rules, sensors, strict=True):
            if rule["judged"] and not sensor["tested"]:
                self.log.skip(name, _why_untested(sensor))
        if spiked := [f"{name} ({n})" for name, n in zip(self._names, sensors["spikes"], strict=True) if n]:
            self.log.note("spikes", f"Impossible readings, too brief for a finding: {', '.join(spiked)}.")

    def _prepare(self) -> None:
        self._names = watched_signals(self.layout)
        self._rules = rules_for(self.layout, self._names, OBSERVED if "observer-bank" in self.peers else ())
        self._settings = settings_for(self.layout, self._names, self.false_alarms)
        self._events = np.empty(12 * len(self._names), records.EVENT)
        self._twinned = np.flatnonzero(self._rules["twin"] >= 0).tolist()
        # A failing sensor comes and goes for days. In a fast log, the same pause would join separate faults.
        self._rejoin = 2 * 86_400.0 if self._settings.averaged else 20 * self._settings.step

    def _scan(self, track: Track, sensors: Records, *, report: bool) -> None:
        for block in track._pieces():
            values = np.array([block[name] for name in self._names])
            evidence = np.empty_like(values) if self.tracing else NO_EVIDENCE
            row = 0
            while row < len(block.time):
                row, count = scan(block.time, values, row, self._rules, sensors, self._events, evidence, self._settings)
                if count and report:
                    for event in self._events[:count].tolist():
                        self._report(*event)
            if self.tracing and report:
                self._trace_evidence(block.time, evidence)
        for column in self._twinned if report else ():
            alarm = self.log.active(self._names[column])
            if alarm and alarm.kind == "bias":
                alarm.magnitude = float(sensors[column]["gap_size"])

    def _trace_evidence(self, time: Array, evidence: Array) -> None:
        for name, values in zip(self._names, evidence, strict=True):
            self.trace(f"{name}: evidence of sticking", time, values, threshold=1.0)

    def _report(self, what: int, column: int, time: float, since: float, value: float) -> None:
        name = self._names[column]
        alarm = self.log.active(name)
        match what:
            case records.TESTED:
                self.log.check(name)
            case records.FROZEN:
                self.log.note("frozen", "At times all signals stood still at once. That is the logger, not a sensor.")
            case records.STUCK:
                self._open_stuck(column, time, since, value)
            case records.OUT_OF_RANGE:
                self._open(column, "out_of_range", time, since, value, "No working sensor gives this reading.")
            case records.DISAGREE if alarm is None:
                twin = self._names[self._rules[column]["twin"]]
                detail = f"It disagrees with {twin}, and either may be the wrong one."
                self._open(column, "bias", time, since, value, detail, witnesses=[twin], alternatives=[twin])
            case records.AGREE if alarm and alarm.kind == "bias":
                alarm.magnitude = value
                self.log.close(name, since)
            case records.MOVES_AGAIN | records.WITHIN_RANGE:
                self.log.close(name, since)

    def _open_stuck(self, column: int, time: float, since: float, value: float) -> None:
        name, rule = self._names[column], self._rules[column]
        signal = parse_signal(name)
        alternatives = []
        # One sensor alone cannot show whether it has stopped or the part that it measures has.
        if signal and len(self.layout.sensors_of(signal.point)) == 1 and not self._settings.sampled:
            if rule["kind"] == PITCH and signal.number:
                alternatives = [f"pitch_actuator_{signal.number}"]
            elif rule["kind"] == NACELLE:
                alternatives = ["yaw_system"]
        self._open(
            column,
            "stuck",
            time,
            since,
            value,
            "The reading stayed exactly the same when it should have moved.",
            witnesses=[self._names[partner] for partner in rule["partners"][:2] if partner >= 0],
            alternatives=alternatives,
        )

    def _open(
        self,
        column: int,
        kind: str,
        time: float,
        since: float,
        value: float,
        detail: str,
        witnesses: Sequence[str] = (),
        alternatives: Sequence[str] = (),
    ) -> None:
        name = self._names[column]
        self.log.check(name)
        alarm = self.log.open(
            name,
            kind,
            time,
            onset=since,
            # A gain hides while the signal is near zero, so twins get longer.
            rejoin=max(self._rejoin, 60.0) if kind == "bias" else self._rejoin,
            magnitude=value if np.isfinite(value) else None,
            unit=self.layout.unit(name) or None,
            signals=[name, *witnesses],
            alternatives=list(alternatives),
        )
        seen = alarm.extra.setdefault("kinds", [])
        if kind not in seen:
            seen.append(kind)
        earlier = [other.replace("_", " ") for other in seen if other != kind and other != "bias"]
        alarm.detail = f"{detail} It has also been {' and '.join(earlier)}." if earlier else detail
        alarm.traces = [f"{name}: evidence of sticking"] if "stuck" in seen else []


def _why_untested(sensor: Record) -> str:
    if sensor["misread"]:
        return "it never lies in its possible range, so its unit is probably not the one assumed"
    if sensor["run"] == 0:
        return "it has no values"
    if sensor["runs"] == 0:
        return "it never changes"
    return "it may rightly stand still, and nothing here shows when it should move"
