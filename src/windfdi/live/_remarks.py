"""What `watch` tells the person who runs it, beside the events: each thing once, and counts now and then."""

import time
from collections.abc import Callable

from windfdi.core._errors import WindfdiError
from windfdi.core._wording import count_text, list_text
from windfdi.live._monitor import Monitor
from windfdi.pipeline._outcome import Account, Outcome
from windfdi.pipeline._session import Session

COUNT_PERIOD = 60.0  # s between two notes of skipped rows
MOST_REMARKS = 200  # a feed of rubbish must not fill the log, or the memory


class Remarks:
    def __init__(self, note: Callable[[str], None]) -> None:
        self._note = note
        self._said: set[str] = set()
        self._counts: list[str] = []
        self._counts_due = self._reading_due = 0.0
        self._reading_notes = 0
        self._plan: object = None
        self._turbines = 0

    def once(self, text: str) -> None:
        if text not in self._said and len(self._said) < MOST_REMARKS:
            self._said.add(text)
            self._note(text)

    def running(self, monitor: Monitor) -> None:
        session = monitor.session
        if session and (session.plan is not self._plan or len(session.latest) != self._turbines):
            self._plan, self._turbines = session.plan, len(session.latest)
            self.once(f"Running {list_text(list(session.plan.methods))} on {list_text(session.plan.layout.signals)}.")
            if not monitor.early:
                for text in session.mismatches():
                    self.once(text)
        if session and not monitor.early and len(monitor.sorter.signals) > len(session.plan.layout.signals):
            added = [name for name in monitor.sorter.signals if name not in session.plan.layout.signals]
            self.once(f"Not in the first rows, so not checked: {list_text(added)}. A new start would take them in.")
        if (now := time.monotonic()) >= self._counts_due:
            self._count(monitor)
        if session and now >= self._reading_due:
            self._reading_due = now + COUNT_PERIOD
            self._tell_reading(monitor.parser.notes)

    def closing(self, monitor: Monitor, *, must_have_checked: bool) -> None:
        """Say what was and was not checked: silence on standard output must not pass for a clean bill of health."""
        self._count(monitor)
        rows = count_text(monitor.sorter.rows, "row")
        outcome = _outcome(monitor.session) if monitor.session else None
        for text in [*monitor.parser.notes, *(outcome.notes + outcome.not_checked if outcome else ())]:
            self.once(text)
        if outcome and outcome.checked:
            checked = dict.fromkeys(component for own in outcome.checked.values() for component in own)
            self._note(f"{rows}, {count_text(len(outcome.findings), 'finding')}. Checked: {list_text(list(checked))}.")
        elif must_have_checked:
            raise WindfdiError(
                f"{monitor.task.name}: nothing could be checked in {rows}. Send more rows: CSV with its header "
                "first, or JSON Lines, with a time in each."
            )
        else:
            self._note(f"{rows}. Nothing could be checked yet.")

    def _tell_reading(self, notes: list[str]) -> None:
        """A guessed unit or a key that is not read must not wait for the end, which may be months away."""
        if len(notes) != self._reading_notes:  # and not whenever a count in one of them grows
            self._reading_notes = len(notes)
            for text in notes:
                self.once(text)

    def _count(self, monitor: Monitor) -> None:
        counts = [monitor.trouble(), *(monitor.session.lateness() if monitor.session else ())]
        for text in counts:
            if text and text not in self._counts:
                self._counts_due = time.monotonic() + COUNT_PERIOD
                self._note(text)
        self._counts = counts


def _outcome(session: Session) -> Outcome:
    now = max(session.latest.values(), default=0.0)
    accounts = [Account(name, turbine, method.log) for name, turbine, method in session.running()]
    return Outcome("", session.plan.layout, (now, now), 0, accounts, session.plan.left_out, session.mismatches())
