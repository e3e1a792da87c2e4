"""The default for a farm's fast logs: each turbine against the mast and the turbines that met the same air."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from windfdi.core._exhibits import Table
from windfdi.core._panel import Panel
from windfdi.core._recording import Recording
from windfdi.core._types import Tree
from windfdi.decisions._growth import start_growth, watch_growth
from windfdi.methods._farm._base import DEBRIS, MISALIGNMENT, WEAR, FarmMethod, positive
from windfdi.residuals._farm._blocks import block_length
from windfdi.residuals._farm._filter import BIAS, LOSS
from windfdi.residuals._farm._survey import rest_pitch, survey

_YEAR = 365.25 * 86_400


class FastFleet(FarmMethod):
    """Lost power, a pitch offset or drive-train vibration, on any turbine of a farm of any layout.

    It learns each turbine's delay behind the mast, its wake and its pitch curve as the rows come.

    Args:
        frequency: of the drive train's oscillation, in Hz.
        rated_power: in W. It matters only where `power_ref` can exceed it.
    """

    name = "fast-fleet"

    def __init__(self, frequency: float = 10.0, rated_power: float = 4.8e6) -> None:
        self.frequency = positive("frequency", frequency)
        self.rated_power = positive("rated_power", rated_power)

    def fit(self, recordings: Sequence[Recording]) -> Tree:
        # Wakes and curves change with the wind's direction and the air's density, so each recording teaches its own.
        return {"rest_pitch": rest_pitch(recordings, self.rated_power)}

    def start(self) -> Tree:
        return super().start() | {"growth": start_growth(len(self.layout.turbines))}

    def update(self, chunk: Panel) -> None:
        length = block_length(self.layout.step)
        # A false alarm then has about one chance in exp(ratio) for each block.
        ratio = max(math.log(_YEAR / length / self.false_alarms), 8.0)
        threshold = math.sqrt(2 * ratio)
        seconds = self.observe(chunk, threshold)
        if seconds is None:
            return
        verdicts = seconds.verdicts
        for fault, state in ((DEBRIS, LOSS), (MISALIGNMENT, BIAS)):
            size, since = verdicts["size"][..., state], seconds.origin + length * verdicts["since"][..., state]
            self.report(fault, seconds, np.isfinite(verdicts["gap"][..., state]), np.isfinite(size), since, size)
            self.trace_each(fault, seconds, verdicts["score"][..., state], threshold)
        ripple = seconds.speed_ripple
        wear = watch_growth(self.state["growth"], seconds.start, *ripple, ratio)
        self.report(WEAR, seconds, ripple.usual > 0.5 * ripple.noise, wear.alarmed, wear.since, wear.growth)
        self.trace_each(WEAR, seconds, wear.statistic, ratio)

    def finish(self) -> None:
        super().finish()
        self.log.note(
            "learning",
            "It learned wakes and pitch curves from the data, so a loss that was there from the start shows only in "
            "full load, and such a pitch offset only in partial load.",
        )

    def tables(self) -> list[Table]:
        names = [turbine or "" for turbine in self.layout.turbines]
        return survey(self.state["twins"]["tracker"], names, block_length(self.layout.step))
