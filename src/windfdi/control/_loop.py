"""A simulated turbine whose controller listens to the diagnosis."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol

from windfdi.core._alarms import Alarm
from windfdi.core._recording import Recording, Track, join_tracks
from windfdi.io._model import Model
from windfdi.pipeline._merge import merge
from windfdi.pipeline._resolve import MethodSpec
from windfdi.pipeline._session import Session
from windfdi.plants._simulator import Simulator


class Supervisor(Protocol):
    """Decides what to do. It knows the turbine's design, its readings and the alarms, and never the true faults."""

    period: float  # s between two decisions
    signals: Sequence[str]  # what the diagnosis and the supervisor are given

    def decide(self, alarms: Sequence[Alarm], latest: Track) -> Any:
        """The simulator's next `inputs`, from the alarms that still last and the rows since the last decision."""


class ClosedLoop:
    """Steps a simulator, diagnoses its readings, and lets a supervisor act at its fixed period."""

    def __init__(
        self,
        simulator: Simulator,
        supervisor: Supervisor,
        model: Model | None = None,
        methods: Sequence[MethodSpec] | None = None,
    ) -> None:
        self.simulator, self._supervisor = simulator, supervisor
        self.session = Session(replace(simulator.layout, signals=tuple(sorted(supervisor.signals))), model, methods)
        self._period = max(1, round(supervisor.period / simulator.layout.step))
        self._unread: list[Track] = []

    def advance(self, rows: int, signals: Sequence[str]) -> Track:
        """As `Simulator.advance`. Decisions fall at the same times however a run is cut into calls."""
        readings = self._supervisor.signals
        wanted = list(dict.fromkeys([*readings, *signals]))
        kept = [self.simulator.advance(0, signals)]
        while rows > 0:
            due = self._period - sum(map(len, self._unread))
            track = self.simulator.advance(min(rows, due), wanted)
            rows -= len(track)
            self._unread.append(_only(track, readings))
            kept.append(_only(track, signals))
            if len(track) == due:
                self._decide(join_tracks(self._unread))
                self._unread = []
        return join_tracks(kept)

    def _decide(self, latest: Track) -> None:
        layout = self.session.plan.layout
        self.session.update(Recording(latest, step=layout.step))
        lasting = [claim for claim in self.session.claims() if claim.alarm.end is None]
        alarms = [case.claims[0].alarm for case in merge(lasting, layout, latest.time[-1])] if lasting else []
        self.simulator.inputs = self._supervisor.decide(alarms, latest)


def _only(track: Track, signals: Sequence[str]) -> Track:
    return Track._of(track.time, {name: track[name] for name in signals})
