"""The loop of `watch`. A row is journalled, then acknowledged, then diagnosed; a restart replays the journal."""

import gc
import json
import secrets
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

from windfdi.core._errors import WindfdiError
from windfdi.core._types import Tree
from windfdi.io._archive import unusable
from windfdi.live._checkpoint import StateFile, session_tree
from windfdi.live._events import Event
from windfdi.live._feed import Feed, Message
from windfdi.live._journal import Entry
from windfdi.live._monitor import Monitor, Task
from windfdi.live._remarks import Remarks
from windfdi.live._silence import Silence
from windfdi.methods._registry import BUILT_IN

# A batch costs much the same for one row a turbine as for ten, so batches are at least this many seconds apart.
BATCH_PERIOD = 0.025
BATCH_BYTES = 1 << 20
IDLE_PERIOD = 0.2  # s between two looks at the clock when nothing arrives
# Checkpoints only shorten the replay after a crash, so they may take a small share of the time, and no more.
CHECKPOINT_SHARE = 0.0005
CHECKPOINT_PERIOD = (1.0, 120.0)
JOURNAL_BYTES = 256 << 20


class Publisher(Protocol):
    def publish(self, event: Event) -> None: ...

    def keep_sending(self) -> bool:
        """Return whether every event has been confirmed."""

    def unconfirmed(self) -> list[Event]: ...

    def flush(self) -> None: ...


class Watcher:
    def __init__(
        self,
        task: Task,
        show: Callable[[Event], None],
        note: Callable[[str], None],
        state: StateFile | None = None,
        silence: float | None = None,
    ) -> None:
        self.stopping = False  # set it from a signal handler or another thread
        self.client_id = f"windfdi{secrets.token_hex(8)}"  # every broker must accept 23 letters and digits
        self.monitor = Monitor(task)
        self._show, self._note, self._state = show, note, state
        self._silence, self._remarks = Silence(silence), Remarks(note)
        self._publisher: Publisher | None = None
        self._unsent: list[Event] = []
        self._undelivered = False  # there are events that the journal does not yet call delivered
        self._settled = self._session_saved = False
        self._waited = self._batch_due = self._checkpoint_due = 0.0
        if state and state.saved:
            self._restore(state)

    def recover(self, publisher: Publisher | None = None) -> None:
        """Redo what a crash undid, and repeat the events that may not have gone out."""
        self._publisher = publisher
        if self._state:
            with self._stored_values():
                self._replay(self._state)

    def _replay(self, state: StateFile) -> None:
        events, self._unsent, batch = self._unsent, [], []
        for kind, content in state.pending():
            if kind is Entry.MESSAGE:
                batch.append(_from_journal(content))
            elif kind is Entry.BATCH:
                events += self._take_again(batch)
                batch = []
            elif kind is Entry.SILENCE:
                told = json.loads(content)
                self._silence.restore(told)
                events += told["events"]
            else:
                events = []
        self._emit([*events, *self._take_again(batch)])
        if self.monitor.session:
            self._silence.carry_on(self.monitor.session.latest)
        self._checkpoint()

    def run(self, feed: Feed) -> None:
        with self._stored_values():
            self._run(feed)

    @contextmanager
    def _stored_values(self) -> Iterator[None]:
        """Names the state file when our own code fails on it. Users need to see their own methods' errors."""
        try:
            yield
        except Exception as error:
            ours = all(isinstance(spec, str) and spec in BUILT_IN for spec in self.monitor.task.methods or ())
            if ours and self._state and self._state.saved and not isinstance(error, WindfdiError | MemoryError):
                raise unusable(self._state.path, error) from error
            raise

    def _run(self, feed: Feed) -> None:
        while not (feed.ended or self.stopping):
            if batch := self._gather(feed):
                self._journal(Entry.BATCH)
                self._emit(self._take(batch, feed))
            if session := self.monitor.session:
                if events := self._silence.news(session.latest, session.plan.layout, self._waited):
                    self._journal(Entry.SILENCE, [json.dumps(self._silence.snapshot() | {"events": events}).encode()])
                    self._emit(events)
                self._settle_memory()
            self._remarks.running(self.monitor)
            self._follow_delivery()
            self._keep_state()
        self._finish(feed)

    def _settle_memory(self) -> None:
        """Numba leaves so many objects that a full garbage collection would hold an event up for 0.1 s."""
        if not self._settled and not self.monitor.early:
            gc.freeze()
            self._settled = True

    def _gather(self, feed: Feed) -> list[Message]:
        batch: list[Message] = []
        size, began = 0, time.monotonic()
        while not feed.ended and size < BATCH_BYTES:
            arrived = feed.receive(max(self._batch_due - time.monotonic(), 0) if batch else IDLE_PERIOD)
            if arrived and self._state:
                self._journal(Entry.MESSAGE, map(_for_journal, arrived))
                if feed.acknowledges:
                    self._state.journal.sync()
            # At once, not after the batch: a broker with a small window sends no more until then.
            feed.acknowledge()
            batch += arrived
            size += sum(len(message.rows or b"") for message in arrived)
            if not batch or time.monotonic() >= self._batch_due:
                break
        now = time.monotonic()
        self._waited += min(now - began, 2 * IDLE_PERIOD)  # a suspended process has not been listening
        if batch:
            self._batch_due = now + BATCH_PERIOD
        return batch

    def _take(self, batch: Sequence[Message], feed: Feed) -> list[Event]:
        try:
            return self.monitor.take(batch)
        except WindfdiError as error:
            self._start_over_if_unstarted()
            if feed.acknowledges:  # anyone may publish anything to a topic, and the next message may be good
                self._remarks.once(f"Skipped: {error}")
                return []
            self._checkpoint()  # or the next run would meet the same input in the journal
            raise

    def _take_again(self, batch: Sequence[Message]) -> list[Event]:
        try:
            return self.monitor.take(batch) if batch else []
        except WindfdiError:
            self._start_over_if_unstarted()
            return []

    def _start_over_if_unstarted(self) -> None:
        if self.monitor.session is None:
            self.monitor = Monitor(self.monitor.task)

    def _finish(self, feed: Feed) -> None:
        # With a state, rows that are held back are safe, and the next run may bring enough to settle their rate.
        if self._state is None or self.monitor.session is not None:
            self._emit(self.monitor.flush(for_good=self._state is None))
        session = session_tree(self.monitor.session, copy=True) if self._state else {}
        self._emit(self.monitor.finish())
        if self._publisher:
            self._publisher.flush()
        if self._state:
            self._state.write(session, self._snapshot())
        self._remarks.closing(self.monitor, must_have_checked=feed.ended and self._state is None)

    def _emit(self, events: Iterable[Event]) -> None:
        for event in events:
            self._undelivered = True
            self._show(event)
            if self._publisher:
                self._publisher.publish(event)

    def _follow_delivery(self) -> None:
        if self._undelivered and (self._publisher is None or self._publisher.keep_sending()):
            self._journal(Entry.DELIVERED)
            self._undelivered = False

    def _keep_state(self) -> None:
        if self._state is None:
            return
        self._state.settle()
        size, began = self._state.journal.size, time.monotonic()
        # The first checkpoint of a session is the slowest, so it comes at once, while the start holds all else up too.
        first = self.monitor.session is not None and not self._session_saved
        if not self._state.busy and (size > JOURNAL_BYTES or (size and (first or began >= self._checkpoint_due))):
            self._session_saved = self.monitor.session is not None
            self._state.save_meanwhile(self.monitor.session, self._snapshot())
            now, (soonest, latest) = time.monotonic(), CHECKPOINT_PERIOD
            self._checkpoint_due = now + min(max((now - began) / CHECKPOINT_SHARE, soonest), latest)

    def _journal(self, kind: Entry, contents: Iterable[bytes] = (b"",)) -> None:
        if self._state:
            self._state.journal.append(kind, contents)

    def _checkpoint(self) -> None:
        if self._state:
            self._state.save(self.monitor.session, self._snapshot())
            self._checkpoint_due = time.monotonic() + CHECKPOINT_PERIOD[0]

    def _snapshot(self) -> Tree:
        return self.monitor.snapshot() | {
            "client_id": self.client_id,
            "silence": self._silence.snapshot(),
            "unsent": self._publisher.unconfirmed() if self._publisher else [],
        }

    def _restore(self, state: StateFile) -> None:
        with state.reading():
            saved = state.saved["watch"]
            self.monitor.restore(state.restored(), saved)
            self.monitor.check_layout = state.check_fits
            if saved:
                self.client_id, self._unsent = str(saved["client_id"]), [dict(event) for event in saved["unsent"]]
                self._silence.restore(saved["silence"])


def _for_journal(message: Message) -> bytes:
    return message.turbine.encode() + (b"" if message.rows is None else b"\0" + message.rows)


def _from_journal(content: bytes) -> Message:
    turbine, kept, rows = content.partition(b"\0")
    return Message(turbine.decode(errors="replace"), rows if kept else None)
