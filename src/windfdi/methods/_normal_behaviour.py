"""Each signal of one turbine against what its own past predicts, for data such as 10-minute SCADA."""

from collections.abc import Sequence

import numpy as np

from windfdi.core._recording import Recording, Track
from windfdi.core._types import Tree
from windfdi.methods._scada._cap import CAP_LASTS, Cap, follow_cap
from windfdi.methods._scada._channels import roles_of
from windfdi.methods._scada._conditions import Conditions
from windfdi.methods._scada._grid import BLOCK, HOUR, Frame
from windfdi.methods._scada._learning import Job
from windfdi.methods._scada._losses import enter_losses, loss_notes, new_ledger
from windfdi.methods._scada._monitor import Monitor
from windfdi.methods._scada._watch import CAP

_ODD_SETPOINTS = {
    "demand": "power_ref follows the power, so it counts as curtailment only where the wind offers far more.",
    "unheeded": "The power is often far above power_ref, so that is not taken for a limit. Check its unit.",
}


class NormalBehaviour(Monitor):
    """Predicts power from wind, pitch and speeds from power, and temperatures from load and the air outside.

    It also books stops and curtailment, and finds a power cap. Where `fleet` runs too, that tests the same
    residuals with the weather cancelled, so this method keeps only what needs no neighbour.
    """

    name = "normal-behaviour"

    def fit(self, recordings: Sequence[Recording]) -> Tree:
        return super().fit(recordings) | {"with_fleet": "fleet" in self.peers}

    def refit(self, recordings: Sequence[Recording], turbines: Sequence[str], signals: Sequence[str]) -> Tree:
        if self.learned and self.learned["with_fleet"] and "fleet" not in self.peers:
            self.log.note("fleet", "The model of `fleet` is unchanged. To refit that too, give the neighbours' data.")
        return super().refit(recordings, turbines, signals)

    def _watched(self, job: Job) -> Job:
        # A model that `fleet` has no counterpart of is better than what `fleet` could learn from the first weeks.
        if "fleet" in self.peers and job.regressor is None and (self.learned is None or self.learned["with_fleet"]):
            return job._replace(roles={name: role for name, role in job.roles.items() if role == "compass"})
        return job

    def start(self) -> Tree:
        return super().start() | {"losses": new_ledger()}

    def update(self, chunk: Track) -> None:
        self._consume(chunk.time, [chunk[name][None] for name in self._grid.names])

    def _account(self, conditions: dict[int, Conditions]) -> list[tuple[int, Cap]]:
        own = conditions[0]
        enter_losses(self.state["losses"], own)
        if own.plant["curve"] and (own.operation.offered + own.operation.load > 0).any():
            self.log.check("rotor")
        lasted = np.zeros(len(own.frame.blocks))
        caps = list(follow_cap(self.state["memory"][0], own, lasted))
        if self.tracing and own.plant["curve"]:
            self.trace(CAP, BLOCK * (own.frame.blocks + 1), lasted / HOUR, threshold=CAP_LASTS / HOUR)
            if own.plant["drive"] not in self._work.roles:
                offered = own.operation.offered * own.plant["rated"]
                self.trace("power from the curve", own.frame.time, offered, predicts=own.plant["drive"])
        return caps

    def _book_unwatched(self, frame: Frame) -> None:
        enter_losses(self.state["losses"], self._conditions(frame, {}, [{}])[0])

    def finish(self) -> None:
        waiting = self.state["waiting"]
        if len(waiting["time"]) and any(self._entries):
            self._book_unwatched(self._grid.frame(waiting["time"], waiting["values"]))
        for kind, text in loss_notes(self.state["losses"], self.layout.timestamped).items():
            self.log.note(kind, text)
        if (entry := self._entries[0]) and (remark := _ODD_SETPOINTS.get(entry["plant"].get("setpoint"))):
            self.log.note("setpoint", remark)
        if "fleet" not in self.peers:
            for name, role in roles_of(self.layout, farm=True).items():
                if role in ("wind", "air", "heading"):
                    self.log.skip(f"the calibration of {name}", "only neighbours can check it")
        super().finish()
