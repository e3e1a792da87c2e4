"""When to learn from the data itself, for the turbines and signals that the model lacks."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from windfdi.core._types import Tree
from windfdi.methods._scada._channels import STATUS
from windfdi.methods._scada._grid import BLOCKS_A_DAY, Frame, join_frames
from windfdi.methods._scada._learning import days_of_data

# A course has a lesson, on all its rows so far, after each of these numbers of days with readings.
LESSONS = (21, 42, 84, 168)
Pupils = Mapping[int, Collection[str] | None]  # the signals to learn of each turbine; None for all


class Course:
    """Keeps rows until their lesson. A turbine that missed most of one course gets the next, once it has readings.

    `state` has the time of each of the `lessons`, the frames `kept` in this course and, after the first course, the
    turbines that came too `late` for it.
    """

    def __init__(self, state: Tree, unknown: Pupils, names: Sequence[str]) -> None:
        self._state, self._names = state, names
        self.is_first = len(state["lessons"]) < len(LESSONS)
        self.days = LESSONS[len(state["lessons"]) % len(LESSONS)]  # at the coming lesson
        self.pupils: Pupils = unknown if self.is_first else dict.fromkeys(state.get("late", ()))

    def until_lesson(self, frame: Frame) -> tuple[NDArray[np.bool_], bool]:
        """Which of the blocks up to the coming lesson have a reading of a pupil, and whether the lesson is due then."""
        counts = np.zeros(len(frame.blocks), bool)
        for name in self._names if self.pupils else ():
            if name not in STATUS:
                readings = frame.signals[name][list(self.pupils)].reshape(len(self.pupils), -1, frame.rows)
                counts |= np.isfinite(readings).any(axis=(0, 2))
        missing = self.days * BLOCKS_A_DAY - sum(len(own["blocks"]) for own in self._state["kept"])
        last = int(np.searchsorted(np.cumsum(counts), missing))
        return counts[: last + 1], last < len(counts)

    def keep(self, frame: Frame, counts: NDArray[np.bool_]) -> None:
        if counts.any():
            rows = np.repeat(counts, frame.rows)
            # Single precision halves what a checkpoint holds.
            signals = np.array([frame.signals[name][:, rows] for name in self._names], np.float32)
            self._state["kept"].append({"blocks": frame.blocks[counts], "signals": signals})

    def take_lesson(self, now: float, step: float) -> Frame:
        """The rows to learn from."""
        state = self._state
        frame = join_frames(
            [Frame(own["blocks"], step, dict(zip(self._names, own["signals"], strict=True))) for own in state["kept"]]
        )
        state["lessons"].append(now)
        if self.days == LESSONS[-1]:
            whole = [turbine for turbine, signals in self.pupils.items() if signals is None]
            state.update(kept=[], late=[turbine for turbine in whole if days_of_data(frame, turbine) < LESSONS[1]])
        return frame
