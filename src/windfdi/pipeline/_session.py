"""Methods at work on a run of chunks: the one code path for files and streams."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from windfdi.core._finding import Finding
from windfdi.core._panel import Panel
from windfdi.core._recording import Layout, Recording, Track
from windfdi.core._types import Tree
from windfdi.io._archive import copy_tree
from windfdi.io._model import Model
from windfdi.methods._base import Method
from windfdi.pipeline._alignment import Aligner
from windfdi.pipeline._merge import Claim, merge
from windfdi.pipeline._plan import make_plan
from windfdi.pipeline._resolve import MethodSpec


class Session:
    """Feeds chunks to each turbine's methods and to the farm's, and merges their alarms into findings.

    `tracer(method, name, time, values, threshold=, predicts=, turbine=)` receives the methods' traces.
    `only` limits the work to some of the chosen methods, where several processes share it.
    """

    def __init__(
        self,
        layout: Layout,
        model: Model | None = None,
        methods: Sequence[MethodSpec] | None = None,
        *,
        false_alarms: float | None = None,
        seed: int = 0,
        tracer: Callable[..., None] | None = None,
        only: Sequence[str] | None = None,
    ) -> None:
        self.plan = make_plan(layout, model, methods, false_alarms=false_alarms, seed=seed)
        self.latest: dict[str | None, float] = {}  # each turbine's last time
        self.rows_seen_before = 0  # rows dropped because they were no newer than that
        self._tracer = tracer
        chosen = {name: method for name, method in self.plan.methods.items() if only is None or name in only}
        self._turbine_names = [name for name, method in chosen.items() if not method.sees_farm]
        self._turbines: dict[str | None, dict[str, Method]] = {}
        self._farm = {name: self._start(name, None) for name, method in chosen.items() if method.sees_farm}
        self._aligner = Aligner(layout.turbines, layout.step)

    def update(self, chunk: Recording) -> None:
        fresh = {}
        for turbine, track in chunk.tracks.items():
            track = self._new_rows(turbine, track)
            if len(track):
                fresh[turbine] = track
                for method in self._methods_of(turbine).values():
                    method.update(track)
        if self._farm and fresh:
            self._update_farm(self._aligner.push(fresh, self.latest))

    def finish(self) -> None:
        """The data has ended. Take any snapshot first."""
        self._update_farm(self._aligner.release())
        for _, _, method in self.running():
            method.finish()

    def running(self) -> list[tuple[str, str | None, Method]]:
        """Each method at work, with its name and its turbine."""
        farm: list[tuple[str, str | None, Method]] = [(name, None, method) for name, method in self._farm.items()]
        return farm + [(name, t, method) for t, own in self._turbines.items() for name, method in own.items()]

    def claims(self) -> list[Claim]:
        return [Claim(name, alarm) for name, _, method in self.running() for alarm in method.log.alarms]

    def findings(self) -> list[Finding]:
        """The findings so far, in order of detection."""
        now = max(self.latest.values(), default=0.0)
        return [case.finding for case in merge(self.claims(), self.plan.layout, now)]

    def snapshot(self) -> Tree:
        """Everything needed to carry on, as a copy."""
        methods = [
            {"method": name, "turbine": turbine, "state": method.state, "log": method.log._snapshot()}
            for name, turbine, method in self.running()
        ]
        return copy_tree({"latest": list(self.latest.items()), "farm": self._aligner.snapshot(), "methods": methods})

    def restore(self, snapshot: Tree) -> None:
        """Carry on from the snapshot of a session with the same layout, model and methods."""
        snapshot = copy_tree(snapshot)
        self.latest = dict(snapshot["latest"])
        self._aligner.restore(snapshot["farm"])
        for saved in snapshot["methods"]:
            name = saved["method"]
            method = self._farm[name] if name in self._farm else self._methods_of(saved["turbine"])[name]
            method.state = saved["state"]
            method.log._restore(saved["log"])

    def _new_rows(self, turbine: str | None, track: Track) -> Track:
        latest = self.latest.get(turbine, -np.inf)
        if len(track) and track.time[0] <= latest:
            old = int(np.searchsorted(track.time, latest, side="right"))
            self.rows_seen_before += old
            track = track.rows(old)
        if len(track):
            self.latest[turbine] = float(track.time[-1])
        return track

    def _methods_of(self, turbine: str | None) -> dict[str, Method]:
        if turbine not in self._turbines:
            self._turbines[turbine] = {name: self._start(name, turbine) for name in self._turbine_names}
        return self._turbines[turbine]

    def _update_farm(self, panel: Panel) -> None:
        if len(panel):
            for method in self._farm.values():
                method.update(panel)

    def _start(self, name: str, turbine: str | None) -> Method:
        method = self.plan.bind(name, turbine)
        if self._tracer is not None:
            method.tracing = True
            method._record_trace = partial(_trace, self._tracer, name, turbine)
        method.state = method.start()
        return method


def _trace(
    tracer: Callable[..., None], method: str, own: str | None, *trace: Any, turbine: str | None, **details: Any
) -> None:
    tracer(method, *trace, turbine=turbine or own, **details)
