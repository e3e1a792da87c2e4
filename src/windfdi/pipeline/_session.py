"""Methods at work on a run of chunks: the one code path for files and streams."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from windfdi.core._errors import WindfdiError
from windfdi.core._finding import Finding
from windfdi.core._panel import Panel
from windfdi.core._recording import Layout, Recording, Track
from windfdi.core._types import Tree
from windfdi.core._wording import count_text, list_text
from windfdi.io._archive import unusable
from windfdi.io._model import Model
from windfdi.io._trees import check_alike, copy_tree
from windfdi.methods._base import Method
from windfdi.methods._registry import BUILT_IN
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
        self._tracer, self._specs, self._only = tracer, methods, only
        self._turbine_names = self._chosen(sees_farm=False)
        self._turbines: dict[str | None, dict[str, Method]] = {}
        self._farm = self._start_farm()
        self._aligner = Aligner(layout.turbines, layout.step)
        self._placed = set(layout.turbines)  # the turbines that have been let into the farm, or left out for good

    def update(self, chunk: Recording) -> None:
        with self._stored_values():
            self._update(chunk)

    def _update(self, chunk: Recording) -> None:
        fresh = {}
        for turbine, track in chunk.tracks.items():
            track = self._new_rows(turbine, track)
            if len(track):
                fresh[turbine] = track
                for method in self._methods_of(turbine).values():
                    method.update(track)
        if not self._placed.issuperset(fresh):
            self._admit_newcomers()
        if self._farm and fresh:
            self._update_farm(self._aligner.push(fresh, self.latest))

    def finish(self) -> None:
        """The data has ended. Take any snapshot first."""
        with self._stored_values():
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

    def notes(self) -> list[str]:
        return self.mismatches() + self.lateness()

    def lateness(self) -> list[str]:
        if not self._aligner.missed:
            return []
        rows = count_text(self._aligner.missed, "row")
        return [f"{rows} came too late for the comparison between turbines. Only the other methods checked those."]

    def mismatches(self) -> list[str]:
        """Where the turbines and signals are not those that the model, or the farm's methods, began with."""
        notes = self.plan.model_notes(list(self.latest))
        outsiders = [str(turbine) for turbine in self.latest if turbine not in self._aligner.turbines]
        if self._farm and outsiders:
            notes.append(f"Came after the start, so not compared with the other turbines: {list_text(outsiders)}.")
        return notes

    def snapshot(self, *, copy: bool = True) -> Tree:
        """Everything needed to carry on. Unless it is a `copy`, it holds good only until the next update."""
        methods = [
            {"method": name, "turbine": turbine, "state": method.state, "log": method.log._snapshot()}
            for name, turbine, method in self.running()
        ]
        tree = {"latest": list(self.latest.items()), "farm": self._aligner.snapshot(), "methods": methods}
        return copy_tree(tree) if copy else tree

    def restore(self, snapshot: Tree) -> None:
        """Carry on from the snapshot of a session with the same layout, model and methods.

        Raises one of `io._archive.DAMAGE` if it is not such a snapshot.
        """
        snapshot = copy_tree(snapshot)
        self.latest = {_name(turbine): _time(time) for turbine, time in snapshot["latest"]}
        self._aligner.restore(snapshot["farm"])
        for saved in snapshot["methods"]:
            name = saved["method"]
            method = self._farm.get(name) or self._methods_of(_name(saved["turbine"])).get(name)
            if method is None:  # left to another process, or no longer a default
                continue
            if name in BUILT_IN:  # a user's method may let its arrays grow
                check_alike(saved["state"], method.state)
            method.state = saved["state"]
            method.log._restore(saved["log"])
        self.findings()  # a damaged alarm must show now, and not in a week

    @contextmanager
    def _stored_values(self) -> Iterator[None]:
        """Names the model file when a built-in method fails on it. Users need to see their own methods' errors."""
        try:
            yield
        except Exception as error:
            model, ours = self.plan.model, self.plan.methods.keys() <= BUILT_IN.keys()
            if ours and model and model._from_file and not isinstance(error, WindfdiError | MemoryError):
                raise unusable(model._path, error) from error
            raise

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

    def _admit_newcomers(self) -> None:
        """Start the farm's methods anew with a turbine that came late, where that loses nothing they have learned."""
        plan = self.plan
        if any(alarm.end is None for method in self._farm.values() for alarm in method.log.alarms):
            return  # a new start would lose track of that fault, so ask again later
        new = [turbine for turbine in self.latest if turbine not in self._placed]
        self._placed.update(new)
        if self._farm:
            modelled = plan.model is not None and all(plan.learned(name, None) for name in self._farm)
            new = [turbine for turbine in new if plan.model and modelled and turbine in plan.model.turbines]
        if not new:
            return
        layout = replace(
            plan.layout, turbines=tuple(sorted([*plan.layout.turbines, *new], key=lambda name: name or ""))
        )
        self.plan = make_plan(layout, plan.model, self._specs, false_alarms=plan.false_alarms, seed=plan.seed)
        self._aligner.turbines = layout.turbines
        before, self._farm = self._farm, self._start_farm()
        for name in before.keys() & self._farm.keys():
            self._farm[name].log = before[name].log

    def _start_farm(self) -> dict[str, Method]:
        return {name: self._start(name, None) for name in self._chosen(sees_farm=True)}

    def _chosen(self, *, sees_farm: bool) -> list[str]:
        names = [name for name, method in self.plan.methods.items() if method.sees_farm == sees_farm]
        return [name for name in names if self._only is None or name in self._only]

    def _update_farm(self, panel: Panel) -> None:
        if len(panel):
            for method in self._farm.values():
                method.update(panel)

    def _start(self, name: str, turbine: str | None) -> Method:
        method = self.plan.bind(name, turbine)
        if self._tracer is not None:
            method.tracing = True
            method._record_trace = partial(_trace, self._tracer, name, turbine)
        with self._stored_values():
            method.state = method.start()
        return method


def _name(turbine: object) -> str | None:
    return None if turbine is None else str(turbine)


def _time(seconds: float) -> float:
    if not math.isfinite(seconds):
        raise ValueError("a row's time is not a number")
    return float(seconds)


def _trace(
    tracer: Callable[..., None], method: str, own: str | None, *trace: Any, turbine: str | None, **details: Any
) -> None:
    tracer(method, *trace, turbine=turbine or own, **details)
