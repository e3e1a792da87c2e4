"""Notices turbines that have stopped sending."""

import hashlib
import math
from collections.abc import Mapping

from windfdi.core._finding import Finding, to_moment
from windfdi.core._recording import Layout
from windfdi.core._types import Tree
from windfdi.live._events import Event

_PATIENCE_STEPS = 6
_PATIENCE_SECONDS = 10.0


class Silence:
    """A turbine is silent once the farm's rows have gone `patience` seconds on without it, or we have waited that long.

    So one whose rows keep coming is not silent, however far its clock or its link lags.
    """

    def __init__(self, patience: float | None = None) -> None:
        self._patience = patience
        self._silent: dict[str | None, tuple[float, float]] = {}  # its last row's time, and when it was missed
        # Its last row's time, and the farm's time and `waited` as that came.
        self._heard: dict[str | None, tuple[float, float, float]] = {}
        self._newest = -math.inf

    def carry_on(self, latest: Mapping[str | None, float]) -> None:
        """These rows came before a restart."""
        self._newest = max(latest.values(), default=-math.inf)

    def news(self, latest: Mapping[str | None, float], layout: Layout, waited: float) -> list[Event]:
        """`waited` counts the seconds spent waiting for rows; time spent working is no turbine's fault."""
        patience = self._patience or max(_PATIENCE_SECONDS, _PATIENCE_STEPS * layout.step)
        newest, events = max(latest.values(), default=0.0), []
        for turbine, time in latest.items():
            heard = self._heard.get(turbine)
            if heard is None or heard[0] != time:
                heard = self._heard[turbine] = (time, max(time, self._newest), waited)
            silent = self._silent.get(turbine)
            if silent is None and max(newest - heard[1], waited - heard[2]) > patience:
                silent = self._silent[turbine] = (time, time + patience)
                events.append(_event("silent", turbine, *silent, None, layout))
            elif silent is not None and time > silent[0] and newest - heard[1] <= patience:
                events.append(_event("resumed", turbine, *self._silent.pop(turbine), time, layout))
        self._newest = newest
        return events

    def snapshot(self) -> Tree:
        return {"silent": [[turbine, *times] for turbine, times in self._silent.items()]}

    def restore(self, saved: Tree) -> None:
        self._silent = {turbine: (float(last), float(missed)) for turbine, last, missed in saved["silent"]}


def _event(event: str, turbine: str | None, last: float, missed: float, end: float | None, layout: Layout) -> Event:
    finding = Finding(
        turbine=turbine,
        component="data_feed",
        kind="silent",
        detected=to_moment(missed, layout.timestamped),
        onset=to_moment(last, layout.timestamped),
        end=None if end is None else to_moment(end, layout.timestamped),
        action="Check the turbine's logger and its link. Nothing on it is checked while it is silent.",
        method="watch",
        id=hashlib.sha256(repr((turbine, "silent", last)).encode()).hexdigest()[:12],
    )
    return {"event": event, **finding.to_dict()}
