"""The method's public face. It imports no kernel, so asking whether it suits some data is quick."""

from collections.abc import Sequence

from windfdi.core._recording import Layout, Recording, Track
from windfdi.core._types import Tree
from windfdi.methods._base import Method
from windfdi.methods._observer_bank._columns import Columns

_LONGEST_STEP = 2.0  # s


class ObserverBank(Method):
    """Detects, isolates and sizes faults of sensors, pitch actuators, the converter and the drive train.

    Each reading is held against its twin, against the other measures of the same quantity, and against a model of
    its actuator. Banks of likelihood-ratio tests watch those residuals, and a component is named only when its
    fault explains them clearly better than any other's.
    """

    name = "observer-bank"
    # About one a week at the very most, in white noise. Each tenfold cut costs a faint fault 12 % more time.
    false_alarms = 50.0

    def cannot_run(self, layout: Layout) -> str | None:
        if not layout.step <= _LONGEST_STEP:
            return f"needs a row at least every {_LONGEST_STEP:g} s"
        if not Columns(layout).has_relation:
            return "needs two related signals: twin sensors, two blades, two speeds, or a command and its result"
        return None

    def fit(self, recordings: Sequence[Recording]) -> Tree:
        from windfdi.methods._observer_bank._fit import fit_turbine

        return fit_turbine(self, [recording.track for recording in recordings])

    def start(self) -> Tree:
        from windfdi.methods._observer_bank._watch import Watch

        self._watch = Watch(self)
        return self._watch.start()

    def update(self, chunk: Track) -> None:
        self._watch.update(chunk)

    def finish(self) -> None:
        self._watch.finish()
