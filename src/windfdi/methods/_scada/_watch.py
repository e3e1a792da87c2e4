"""Residuals, shift tests and isolation for a run of blocks, with the models as they stand."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windfdi.core._alarms import Log
from windfdi.core._types import Array, Tree
from windfdi.decisions._budget import test_for
from windfdi.decisions._shift import STATE, TEST, VERDICT, compare, follow
from windfdi.methods._scada._cap import Cap
from windfdi.methods._scada._cases import Cases
from windfdi.methods._scada._channels import ROLES, part_of
from windfdi.methods._scada._conditions import Conditions
from windfdi.methods._scada._evidence import KEPT_BLOCKS, Evidence, History
from windfdi.methods._scada._farm_wide import count_alone, follow_farm
from windfdi.methods._scada._grid import BLOCK, BLOCKS_A_DAY, HOUR, Frame
from windfdi.methods._scada._isolation import PATIENCE, Blame, Suspect, explain
from windfdi.methods._scada._learning import Entries, Job, neighbours_of
from windfdi.methods._scada._losses import rated_kilowatts
from windfdi.methods._scada._models import Residual, residual_of
from windfdi.methods._scada._states import State

CAP = "hours under a power cap"  # its case, and its trace
AFTER_A_CAP = 10 * BLOCKS_A_DAY


def new_watch(job: Job) -> Tree:
    turbines = len(job.layout.turbines)
    return {
        "tests": np.zeros((len(job.roles), turbines), STATE),
        "history": History.empty(len(job.roles), turbines).stored(),
        "farm": {},
        "cases": [{} for _ in range(turbines)],
        "checked": np.zeros((len(job.roles), turbines), bool),
    }


def components_of(name: str, role: str) -> tuple[str, ...]:
    """What a signal's test can find."""
    return {"power": ("rotor",), "thermal": (name, part_of(name))}.get(role, (name,))


def _energy_lost(case: Tree, produced: float, shift: float, blocks: int) -> float:
    """In kWh since the onset. Once the history has lost the onset, `shift` says nothing of what went before."""
    energy = case.get("booked", 0.0) + (produced - case["produced"]) * math.expm1(-shift)
    if blocks >= KEPT_BLOCKS - BLOCKS_A_DAY:
        case.update(booked=energy, produced=produced)
    return energy


class Watch:
    """`state` comes from `new_watch`. `false_alarms` is the budget of a turbine, which its signals share."""

    def __init__(
        self, job: Job, entries: Entries, state: Tree, log: Log, false_alarms: float, trace: Callable[..., None] | None
    ) -> None:
        self.job, self.entries, self.state, self.log, self.trace = job, entries, state, log, trace
        self.false_alarms = false_alarms
        self.position = {name: index for index, name in enumerate(job.roles)}
        self.cases = [Cases(own, log, name) for own, name in zip(state["cases"], job.layout.turbines, strict=True)]

    def advance(
        self, frame: Frame, closed: Array, conditions: Mapping[int, Conditions], caps: Sequence[tuple[int, Cap]]
    ) -> None:
        """`closed` is the time at which each block became known, and `caps` are the first turbine's."""
        neighbours = neighbours_of(self.job, self.entries)
        verdicts = np.zeros((len(self.position), len(self.entries), len(frame.blocks)), VERDICT)
        was_raised = self.state["tests"]["side"] != 0
        for name, index in self.position.items():
            verdicts[index] = self._test(name, frame, conditions, neighbours)
        self.state["checked"] |= (verdicts["information"] > 0).any(axis=2)
        earlier = History(**self.state["history"])
        recent = History(frame.blocks, verdicts["residual"], verdicts["information"], *self._output(frame, conditions))
        history = earlier.then(recent)
        raised = verdicts["side"] != 0
        busy = raised | np.concatenate([was_raised[..., None], raised[..., :-1]], axis=2)
        # In order of time, since one case's fate may depend on another's.
        events: list[tuple[int, int, int, Any]] = [(block, 0, -1, cap) for block, cap in caps]
        events += [(block, turbine, index, None) for block, turbine, index in np.argwhere(busy.T).tolist()]
        names = list(self.position)
        for block, turbine, index, cap in sorted(events, key=lambda event: event[:3]):
            now = len(earlier.blocks) + block
            if cap:
                self._report_cap(cap, closed[block], float(history.produced[0, now]), frame.step)
            else:
                self._follow_case(names[index], turbine, verdicts[index, turbine, block], history, now, closed[block])
        self.state["history"] = history.stored()

    def refresh(self) -> None:
        """Bring sizes and energies up to the last block, without raising anything new."""
        history = History(**self.state["history"])
        for turbine, cases in enumerate(self.cases):
            for name, case in cases.cases.items():
                if case["component"] and name != CAP:
                    self._judge(name, turbine, history, len(history.blocks) - 1, math.inf, may_open=False)

    def _test(
        self, name: str, frame: Frame, conditions: Mapping[int, Conditions], neighbours: NDArray[np.int64]
    ) -> NDArray[np.void]:
        role = ROLES[self.job.roles[name]]
        rows = Residual(*np.full((2, len(self.entries), len(frame.time)), np.nan))
        tests = np.array([(1.0, 1.0, 0.0, math.inf)] * len(self.entries), TEST)
        for turbine, entry in enumerate(self.entries):
            if entry and (model := entry["signals"].get(name)):
                rows.value[turbine], rows.variance[turbine] = residual_of(
                    name, model, conditions[turbine], self.job.regressor
                )
                claims = sum(ROLES[own["role"]].claim for own in entry["signals"].values())
                tests[turbine] = test_for(model["calibration"], self.false_alarms * role.claim / claims)
                if self.trace:
                    self._trace_prediction(name, turbine, conditions[turbine], rows.value[turbine])
        neighbours = neighbours if role.weathered else neighbours[:, :0].copy()
        seen = compare(*rows, neighbours, frame.rows, role.period)
        if self.job.farm and role.stands_alone and role.weathered:
            follow_farm(self.state["farm"], name, frame.blocks, seen, tests)
        if self.job.farm and self.job.roles[name] == "power":
            count_alone(self.state, seen)
        verdicts = follow(
            frame.blocks, seen, neighbours, tests, role.rules(self.job.farm), self.state["tests"][self.position[name]]
        )
        for turbine in np.flatnonzero(tests["trust"]).tolist() if self.trace else ():
            self._trace_test(name, turbine, BLOCK * (frame.blocks + 1), verdicts[turbine], tests["threshold"][turbine])
        return verdicts

    def _trace_test(self, name: str, turbine: int, time: Array, verdicts: NDArray[np.void], threshold: float) -> None:
        assert self.trace is not None
        own, residual = self.job.layout.turbines[turbine], verdicts["residual"]
        departure = 100 * np.expm1(residual) if ROLES[self.job.roles[name]].relative else residual
        self.trace(self._departure(name), time, np.where(verdicts["information"] > 0, departure, np.nan), turbine=own)
        self.trace(name, time, verdicts["evidence"], threshold=threshold, turbine=own)

    def _departure(self, name: str) -> str:
        """The name of the residual's trace. It is the evidence where the neighbours moved and this turbine did not."""
        role = ROLES[self.job.roles[name]]
        reference = "neighbours" if self.job.farm and role.weathered else "model"
        return f"{name} against {reference} ({'%' if role.relative else self.job.layout.unit(name) or 'no unit'})"

    def _trace_prediction(self, name: str, turbine: int, conditions: Conditions, residual: Array) -> None:
        assert self.trace is not None
        role, measured = ROLES[self.job.roles[name]], conditions.signal(name)
        predicted = measured * np.exp(-residual) if role.relative else measured - residual
        if role.period:
            predicted %= role.period
        elif self.job.roles[name] == "power":  # the bare curve also covers stops and caps
            predicted = np.where(
                np.isnan(predicted), conditions.operation.offered * conditions.plant["rated"], predicted
            )
        time, own = conditions.frame.time, self.job.layout.turbines[turbine]
        self.trace(f"predicted {name}", time, predicted, predicts=name, turbine=own)

    def _output(self, frame: Frame, conditions: Mapping[int, Conditions]) -> tuple[Array, Array]:
        """Each block's mean load, and the kWh made in it while producing freely."""
        load, produced = np.zeros((2, len(self.entries), len(frame.blocks)))
        block = np.arange(len(frame.time)) // frame.rows
        for turbine, own in conditions.items():
            share = np.clip(np.nan_to_num(own.operation.load), 0, None)
            load[turbine] = np.bincount(block, share) / np.maximum(np.bincount(block, own.operation.state > 0), 1)
            # A rotor that has lost a share of its power looks capped, a little below rated, in a strong wind.
            state = own.operation.state
            free = (state == State.PRODUCING) | ((state == State.CAPPED) & (share > 0.75))
            hours = np.bincount(block, share * free) * frame.step / HOUR
            produced[turbine] = np.nan_to_num(hours * rated_kilowatts(own.plant, self.job.layout))
        return load, produced

    def _follow_case(self, name: str, turbine: int, verdict: np.void, history: History, now: int, time: float) -> None:
        cases = self.cases[turbine]
        if verdict["side"] == 0:
            last = int(np.searchsorted(history.blocks, verdict["since"])) - 1
            if cases.cases[name]["component"] and last > now - KEPT_BLOCKS:
                self._judge(name, turbine, history, last, time, may_open=False, now=now)
            cases.end(name, BLOCK * verdict["since"])
            return
        if name not in cases.cases:
            start = self._evidence(turbine, history, BLOCK * verdict["since"], now, now).likeliest_onset(name)
            produced = float(history.produced[turbine, max(start - 1, now + 1 - KEPT_BLOCKS, 0)])
            cases.begin(name, BLOCK * float(history.blocks[start]), produced=produced, waited=-1)
        case = cases.cases[name]
        case["waited"] += 1
        undecided = case["component"] is None and case["waited"] <= 4 * PATIENCE
        if undecided or case["waited"] % BLOCKS_A_DAY == 0:
            self._judge(name, turbine, history, now, time)

    def _evidence(self, turbine: int, history: History, onset: float, last: int, now: int) -> Evidence:
        start = max(int(np.searchsorted(history.blocks, onset / BLOCK)), now + 1 - KEPT_BLOCKS)
        return Evidence(history, self.position, turbine, slice(min(start, last), last + 1))

    def _judge(
        self, name: str, turbine: int, history: History, last: int, time: float, may_open: bool = True, now: int = 0
    ) -> None:
        """Explain a case from its onset to the block `last` of the history."""
        cases, entry, job = self.cases[turbine], self.entries[turbine], self.job
        case = cases.cases[name]
        if entry is None or name not in entry["signals"] or case["waited"] < 0:
            return
        if job.roles[name] == "power" and cases.is_named(CAP):
            return
        if job.roles[name] == "unknown" and not case["component"] and cases.began_near(name):
            return  # a column of unknown meaning that moves with a known fault is one more sign of it
        evidence = self._evidence(turbine, history, case["onset"], last, max(now, last))
        if blames := explain(Suspect(name, evidence, entry, job.roles, job.layout, job.farm, case["waited"])):
            # Telling heat from bias can take days, and a fault that has gone by then is of no use to report.
            may_open &= job.roles[name] != "thermal" or evidence.still_shows(name)
            energy = None
            if job.roles[name] == "power" and not math.isnan(rated_kilowatts(entry["plant"], job.layout)):
                energy = _energy_lost(case, float(history.produced[turbine, last]), evidence.shift(name), len(evidence))
            cases.report(name, blames, time, energy, may_open, traces=[self._departure(name), name])

    def _report_cap(self, cap: Cap, time: float, produced: float, step: float) -> None:
        """A cap also moves the power residual, so it speaks for the rotor while it lasts and for a while after."""
        cases, entry = self.cases[0], self.entries[0]
        assert entry is not None
        plant, alarm = entry["plant"], self.log.active("rotor", cases.turbine)
        if cap.lifted:
            if cases.is_named(CAP) and plant["drive"] in cases.cases:
                cases.begin(plant["drive"], cap.last, produced=produced, waited=-AFTER_A_CAP)
            cases.end(CAP, cap.last + step)
            return
        if not cases.is_named(CAP):
            if alarm and (alarm.magnitude or 0) > 60 * (1 - cap.level):
                return  # the loss that is already known, seen at rated wind
            cases.begin(CAP, cap.first)
            cases.take_over(CAP, "rotor")
        kilowatts = rated_kilowatts(plant, self.job.layout)
        level = f"{cap.level:.0%} of rated power" if math.isnan(kilowatts) else f"{cap.level * kilowatts:,.0f} kW"
        detail = f"Power is capped at {level}, and no setpoint or status explains it."
        blame = Blame("rotor", "underperformance", 100 * (1 - cap.level), "%", [plant["drive"], plant["wind"]], detail)
        cases.report(CAP, [blame], time, None if math.isnan(kilowatts) else cap.energy * kilowatts)
