"""A method on slow data: fitting, refitting, learning from the start of the data, and watching."""

from collections.abc import Collection, Sequence

import numpy as np

from windfdi.core._errors import NotEnoughDataError
from windfdi.core._finding import moment_text, to_moment
from windfdi.core._recording import Layout, Recording
from windfdi.core._types import Array, Tree
from windfdi.core._wording import duration_text, list_text
from windfdi.methods._base import Method
from windfdi.methods._scada._cap import Cap
from windfdi.methods._scada._channels import STATUS, quantity_of, roles_of
from windfdi.methods._scada._conditions import Conditions, blank_stuck
from windfdi.methods._scada._course import LESSONS, Course
from windfdi.methods._scada._grid import BLOCK, DAY, Frame, Grid
from windfdi.methods._scada._learning import FEWEST_DAYS, Entries, Job, days_of_data, learn, weather_of
from windfdi.methods._scada._models import Regressor
from windfdi.methods._scada._stored import usable_entry
from windfdi.methods._scada._watch import Watch, components_of, new_watch

BUDGET_SHARE = 0.9  # `sensor-checks` has the rest
_CONTEXT = ("wind_speed", "wind_direction", "vane_angle", "ambient_temperature", *STATUS)


class Monitor(Method):
    """What `normal-behaviour` and `fleet` have in common. The first sees a farm of one."""

    def cannot_run(self, layout: Layout) -> str | None:
        if not 2 < layout.step <= BLOCK:
            return "needs a row every few seconds to every three hours, such as 10-minute SCADA"
        return None if roles_of(layout, self.sees_farm) else "needs power, pitch, a speed or a temperature"

    def regressor(self) -> Regressor | None:
        """Override this to predict with something other than the additive model."""
        return None

    def fit(self, recordings: Sequence[Recording]) -> Tree:
        return self._fit(recordings, [None] * len(self.layout.turbines), (), ())

    def refit(self, recordings: Sequence[Recording], turbines: Sequence[str], signals: Sequence[str]) -> Tree:
        known = self._known()
        fresh = self._fit(recordings, known, turbines if self.sees_farm else (), signals)["turbines"]
        absent = [own for own in (self.learned or {})["turbines"] if own["name"] not in self.layout.turbines]
        return {**(self.learned or {}), "turbines": fresh + (absent if self.sees_farm else [])}

    def _fit(
        self, recordings: Sequence[Recording], before: Entries, turbines: Sequence[str], signals: Sequence[str]
    ) -> Tree:
        job = self._job()
        frame = self._grid_for(job).whole(recordings)
        names = self.layout.turbines
        wanted = {index: signals or None for index, name in enumerate(names) if not turbines or name in turbines}
        days = {index: days_of_data(frame, index) for index in wanted}
        if max(days.values()) < FEWEST_DAYS:
            raise NotEnoughDataError(
                f"it needs at least {FEWEST_DAYS} days of readings, and has {duration_text(max(days.values()) * DAY)}. "
                "A year is best, so that it sees every season."
            )
        if short := [str(names[index]) for index in wanted if days[index] < FEWEST_DAYS]:
            self.log.note("short", f"Not fitted, with under {FEWEST_DAYS} days of readings: {list_text(short)}.")
        entries = learn(frame, job, before, wanted)
        reasons: dict[str, dict[str, None]] = {}
        for entry in (entries[index] for index in wanted):
            for name, reason in entry["unlearned"].items() if entry else ():
                reasons.setdefault(reason, {})[name] = None
        for reason, unlearned in reasons.items():
            self.log.note(reason, f"No model of {list_text(list(unlearned))}: {reason}.")
        return {"turbines": [entry for entry in entries if entry]}

    def _job(self) -> Job:
        return Job(self.layout, roles_of(self.layout, self.sees_farm), self.sees_farm, self.regressor())

    def _watched(self, job: Job) -> Job:
        """The part of the job that is not left to another method."""
        return job

    def _grid_for(self, job: Job) -> Grid:
        context = (*_CONTEXT, "power", "generator_speed", "rotor_speed")
        return Grid(self.layout, [n for n in self.layout.signals if n in job.roles or quantity_of(n) in context])

    def _known(self) -> Entries:
        stored = self.learned["turbines"] if self.learned else []
        if not self.sees_farm:  # the pipeline has chosen the turbine's model, whatever its name was
            return [stored[0] if stored else None]
        by_name = {entry["name"]: entry for entry in stored}
        return [by_name.get(name) for name in self.layout.turbines]

    def start(self) -> Tree:
        self._work = self._watched(self._job())
        self._grid = self._grid_for(self._work)
        self._given = [entry and usable_entry(entry, self._work) for entry in self._known()]
        self._unknown: dict[int, Collection[str] | None] = {}
        for index, entry in enumerate(self._given):
            known = (*entry["signals"], *entry["unlearned"]) if entry else ()
            if entry is None or any(name not in known for name in self._work.roles):
                self._unknown[index] = entry and [name for name in self._work.roles if name not in known]
        return {
            "waiting": self._grid.start(),
            "runs": {},
            "memory": [{} for _ in self._given],
            "watch": new_watch(self._work),
            "lessons": [],
            "kept": [],
            "taught": None,  # the models, once any has been learned from the data itself
        }

    @property
    def _entries(self) -> Entries:
        return self.state["taught"] or self._given

    def _consume(self, time: Array, columns: Sequence[Array]) -> None:
        """`columns` has an array (turbines, rows) for each of the grid's signals."""
        complete = self._grid.push(self.state["waiting"], time, columns) if len(time) else None
        if complete is None:
            return
        frame, closed = complete
        while len(closed):
            course = Course(self.state, self._unknown, self._grid.names)
            counts, due = course.until_lesson(frame)
            blocks = len(counts)
            part = frame.part(0, blocks)
            self._advance(part, closed[:blocks])
            course.keep(part, counts)
            if due:
                self._take_lesson(course, float(closed[blocks - 1]))
            frame, closed = frame.part(blocks), closed[blocks:]

    def _conditions(self, frame: Frame, runs: Tree, memory: Sequence[Tree]) -> dict[int, Conditions]:
        blank_stuck(frame, runs)
        weather = weather_of(frame, self._work, self._entries)
        return {
            index: Conditions(frame, index, self.layout, weather, entry["plant"], memory[index])
            for index, entry in enumerate(self._entries)
            if entry
        }

    def _advance(self, frame: Frame, closed: Array) -> None:
        if any(self._entries):
            conditions = self._conditions(frame, self.state["runs"], self.state["memory"])
            self._watch().advance(frame, closed, conditions, self._account(conditions))
            checked = self.state["watch"]["checked"].any(axis=1)
            for (name, role), tested in zip(self._work.roles.items(), checked, strict=True):
                self.log.check(*components_of(name, role) if tested else ())

    def _watch(self) -> Watch:
        budget = BUDGET_SHARE * self.false_alarms
        trace = self.trace if self.tracing else None
        return Watch(self._work, self._entries, self.state["watch"], self.log, budget, trace)

    def _account(self, conditions: dict[int, Conditions]) -> list[tuple[int, Cap]]:
        """Book the losses in these rows, and return what is known of a cap."""
        return []

    def _book_unwatched(self, frame: Frame) -> None:
        """Book the losses in rows that are not tested, such as those from before there was any model."""

    def _take_lesson(self, course: Course, now: float) -> None:
        frame, before = course.take_lesson(now, self._grid.step), self._entries
        for alarm in self.log.alarms:  # what has been found is not normal behaviour
            turbine = self.layout.turbines.index(alarm.turbine)
            during = (frame.time >= alarm.onset) & (frame.time < (np.inf if alarm.end is None else alarm.end))
            for name in frame.signals.keys() & alarm.signals:
                frame.signals[name][turbine, during] = np.nan
        self.state["taught"] = learn(frame, self._work, before, course.pupils)
        for turbine, signals in course.pupils.items():
            for index, name in enumerate(self._work.roles):
                if signals is None or name in signals:
                    self.state["watch"]["tests"]["baseline"][index, turbine] = 0.0
        if not any(before) and any(self._entries):
            self._book_unwatched(frame)
        if taught := [turbine for turbine in course.pupils if self._entries[turbine]]:
            self._note_lesson(course, now, [turbine for turbine in taught if not before[turbine]])

    def _note_lesson(self, course: Course, now: float, newcomers: Sequence[int]) -> None:
        def when(seconds: float) -> str:
            return moment_text(to_moment(seconds, self.layout.timestamped))

        if "no model" not in self.log.notes:
            self.state["began"] = now
        elif newcomers:
            late = list_text([str(self.layout.turbines[turbine]) for turbine in newcomers])
            self.log.note(f"late {late}", f"It had too few readings of {late} to begin checking before {when(now)}.")
        if course.is_first or "no model" not in self.log.notes:
            whole = [str(self.layout.turbines[index]) for index, names in self._unknown.items() if names is None]
            signals = list(dict.fromkeys(name for names in self._unknown.values() for name in names or ()))
            what = "" if len(whole) == len(self._given) else f" of {list_text(whole + signals)}"
            began = self.state.get("began", self.state["lessons"][0])
            self.log.note(
                "no model",
                f"With no model{what}, it learned from the first {course.days} days as they came, and began "
                f"to check on {when(began)}. A fault that was there before then counts as normal.",
            )

    def finish(self) -> None:
        self._watch().refresh()
        checked = self.state["watch"]["checked"]
        for (name, role), tested in zip(self._work.roles.items(), checked, strict=True):
            missed: dict[str, list[str]] = {}
            for index in np.flatnonzero(~tested).tolist():
                missed.setdefault(self._why_unchecked(name, index), []).append(str(self.layout.turbines[index]))
            for reason, turbines in missed.items():
                component = components_of(name, role)[0]
                everywhere = len(turbines) == len(tested)
                self.log.skip(component if everywhere else f"{component} of {list_text(turbines)}", reason)

    def _why_unchecked(self, name: str, turbine: int) -> str:
        entry = self._entries[turbine]
        if entry and name in entry["signals"]:
            return "it, or a signal that it is predicted from, is empty or has no usable rows"
        if entry and name in entry["unlearned"]:
            return entry["unlearned"][name]
        return f"with no model it needs {LESSONS[0]} days of data to learn from. Give more data, or a model"
