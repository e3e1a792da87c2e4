"""Each turbine against its neighbours, for data such as 10-minute SCADA."""

from windfdi.core._panel import Panel
from windfdi.core._recording import Layout
from windfdi.methods._scada._farm_wide import alone_notes, farm_notes
from windfdi.methods._scada._monitor import Monitor


class Fleet(Monitor):
    """Compares each turbine's residuals with those of the turbines most like it, so that weather and season cancel.

    Wind speed, directions and the air's temperature, which one turbine cannot check, are compared by wind sector.
    """

    name = "fleet"
    sees_farm = True

    def cannot_run(self, layout: Layout) -> str | None:
        return super().cannot_run(layout) or ("needs several turbines" if len(layout.turbines) < 2 else None)

    def update(self, chunk: Panel) -> None:
        self._consume(chunk.time, [chunk[name].T for name in self._grid.names])

    def finish(self) -> None:
        for name, text in farm_notes(self.state["watch"]["farm"], self._work).items():
            self.log.note(f"farm-wide {name}", text)
        for turbine, text in alone_notes(self.state["watch"], self._work).items():
            self.log.note(f"{turbine} alone", text)
        super().finish()
