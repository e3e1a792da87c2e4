"""The contract that every diagnosis method keeps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from windfdi.core._alarms import Log
from windfdi.core._errors import WindfdiError
from windfdi.core._exhibits import Table
from windfdi.core._recording import Layout, Recording
from windfdi.core._types import Array, Tree


class Method:
    """A diagnosis method. Subclass it, give it a `name`, and write `start` and `update`.

    The constructor only stores settings, each under its argument's name. windfdi makes a copy of the method for
    each turbine (or one for the farm, if `sees_farm`), sets the attributes below, and then calls its hooks.

    Attributes:
        layout: the signals, step and turbines of the data.
        learned: what `fit` returned, or None without a model.
        state: what `start` returned. Everything that `update` changes lives here or in `log`, because a
            checkpoint replaces both; keep no other reference to a part of either.
        log: where alarms and notes go.
        peers: the names of the other methods that run on the same data.
        seed: for anything random.
        false_alarms: the budget of false findings per turbine and year.
        tracing: whether `trace` is recorded; it is only while a report is drawn.
    """

    name: ClassVar[str] = ""
    needs: ClassVar[tuple[str, ...]] = ()  # points that must be measured; `pitch_1` is met by `pitch_1_a` too
    sees_farm: ClassVar[bool] = False  # `update` gets a Panel of all turbines, not one turbine's Track
    wants_labels: ClassVar[bool] = False  # `evaluate` trains it through `fit_labelled`, where the scenario allows

    layout: Layout
    state: Tree
    log: Log
    learned: Tree | None = None
    peers: frozenset[str] = frozenset()
    seed: int = 0
    false_alarms: float = 1.0
    tracing: bool = False
    _record_trace: Callable[..., None]

    def _suited_to(self, layout: Layout) -> Method:
        """The method as it will run on such data: itself, or a changed copy."""
        return self

    def cannot_run(self, layout: Layout) -> str | None:
        """Why this data does not suit the method, such as 'needs power', or None if it does."""
        missing = [point for point in self.needs if not layout.sensors_of(point)]
        return f"needs {', '.join(missing)}" if missing else None

    def fit(self, recordings: Sequence[Recording]) -> Tree | None:
        """Learn from mostly healthy recordings. Return None if there is nothing to learn.

        Each recording has this turbine's track alone, or all tracks if `sees_farm`. Raise `NotEnoughDataError`
        if they do not suffice.
        """
        return None

    def fit_labelled(self, recordings: Sequence[Recording], labels: Sequence[str]) -> Tree | None:
        """Learn from recordings that each show one condition, `healthy` or a fault's name."""
        healthy = [recording for recording, label in zip(recordings, labels, strict=True) if label == "healthy"]
        if not healthy:
            raise WindfdiError(f"{self.name} learns from healthy data, and no recording is labelled 'healthy'.")
        return self.fit(healthy)

    def refit(self, recordings: Sequence[Recording], turbines: Sequence[str], signals: Sequence[str]) -> Tree | None:
        """Learn the named turbines and signals anew (none named means all), and keep the rest of `learned`."""
        if signals or (turbines and self.sees_farm):
            self.log.note("refit", "It cannot refit a part of its model, so it refitted the whole.")
        return self.fit(recordings)

    def start(self) -> Tree:
        """Work out constants from `layout` and `learned`, and return the state before the first row."""
        return {}

    def update(self, chunk: Any) -> None:
        """Consume the next rows, a `Track` or a `Panel`. However the rows are cut up, the result is the same."""
        raise NotImplementedError

    def finish(self) -> None:
        """Write closing notes. A checkpoint is taken before this, so a later run carries on as if uncalled."""

    def tables(self) -> list[Table]:
        """Tables for the report."""
        return []

    def trace(
        self,
        name: str,
        time: Array,
        values: ArrayLike,
        *,
        threshold: ArrayLike | None = None,
        predicts: str | None = None,
        turbine: str | None = None,
    ) -> None:
        """Offer the report a statistic with its threshold, or the prediction of the signal `predicts`."""
        if self.tracing:
            self._record_trace(name, time, values, threshold=threshold, predicts=predicts, turbine=turbine)
