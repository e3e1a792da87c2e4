"""Messages in, events out. No timers and no files, so the same batches give the same events in a replay."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from windfdi.core._recording import Layout, Recording, Track, join_tracks
from windfdi.core._types import Tree
from windfdi.core._wording import count_text
from windfdi.io._limits import MAX_LINE_BYTES, MAX_TURBINES
from windfdi.io._model import Model
from windfdi.io._options import ReadOptions
from windfdi.io._rows import RowParser, Rows
from windfdi.live._events import Event, Herald
from windfdi.live._feed import MAX_MESSAGE_BYTES, Message, split_lines
from windfdi.live._order import Sorter, layout_of
from windfdi.pipeline._alignment import stored_track
from windfdi.pipeline._resolve import MethodSpec
from windfdi.pipeline._session import Session

# The first rows are kept, and diagnosed again if another turbine or signal then shows up. So the order in which a
# farm's turbines first report makes no difference.
EARLY_ROWS = 512


@dataclass(frozen=True)
class Task:
    """What to run, and how to read the rows."""

    name: str = "standard input"
    model: Model | None = None
    methods: Sequence[MethodSpec] | None = None
    false_alarms: float | None = None
    options: ReadOptions = field(default_factory=ReadOptions)


class Monitor:
    def __init__(self, task: Task) -> None:
        self.task = task
        self.session: Session | None = None
        self.herald = Herald()
        self.parser = RowParser(task.options, task.name)
        self.sorter = Sorter()
        self._oversized = 0
        # Set where the session comes from a state, to refuse rows that cannot be its continuation.
        self.check_layout: Callable[[Layout, Layout], None] | None = None
        self._early: dict[str | None, Track] | None = {}

    @property
    def early(self) -> bool:
        """Whether a new turbine would still make it begin again."""
        return self._early is not None

    def take(self, messages: Sequence[Message]) -> list[Event]:
        lines: list[bytes] = []
        turbines: list[str] = []
        for turbine, rows in messages:
            self._oversized += rows is None
            lines += split_lines(rows or b"")
            turbines += [turbine] * (len(lines) - len(turbines))
        return self._diagnose(
            self.sorter.take(self._checked(self.parser.feed(lines, turbines if any(turbines) else None)))
        )

    def flush(self, *, for_good: bool) -> list[Event]:
        """The input has ended, so diagnose the rows that were held back: all of them, if no later run follows."""
        return self._diagnose(self.sorter.take(self._checked(self.parser.flush()), last=for_good))

    def finish(self) -> list[Event]:
        """Bring every finding up to date. Take the session's snapshot first."""
        if self.session is None:
            return []
        self.session.finish()
        return self.herald.news(self.session, final=True)

    def trouble(self) -> str:
        """A sentence on the rows that were skipped, or ''."""
        counts = {"malformed": self.parser.malformed, **self.sorter.skipped}
        skipped = [count_text(count, f"{why} row") for why, count in counts.items() if count]
        if self.sorter.surplus:
            skipped.append(f"{count_text(self.sorter.surplus, 'row')} of turbines past the limit of {MAX_TURBINES:,}")
        if self._oversized:
            limits = f"{MAX_LINE_BYTES >> 20} MiB a line and {MAX_MESSAGE_BYTES >> 20} MiB a message"
            skipped.append(f"{self._oversized:,} too long (the limits are {limits})")
        example = f" One that is malformed: {self.parser.example}" if self.parser.example else ""
        return f"Skipped so far: {', '.join(skipped)}.{example}" if skipped else ""

    def snapshot(self) -> Tree:
        """All but the session."""
        early = self._early and [[turbine, track.time, track.signals] for turbine, track in self._early.items()]
        return {
            "parser": self.parser.snapshot(),
            "sorter": self.sorter.snapshot(),
            "herald": self.herald.snapshot(),
            "oversized": self._oversized,
            "early_rows": early,
        }

    def restore(self, session: Session | None, saved: Tree | None) -> None:
        """`saved` is None where `diagnose` wrote the state."""
        self.session, self._early = session, None if session else {}
        if saved:
            self.parser.restore(saved["parser"])
            self.sorter.restore(saved["sorter"])
            self.herald.restore(saved["herald"])
            self._oversized = int(saved["oversized"])
            if saved["early_rows"]:
                self._early = {turbine: stored_track(time, signals) for turbine, time, signals in saved["early_rows"]}
        if session:
            self.sorter.follow(session.plan.layout, session.latest)

    def _checked(self, batches: list[Rows]) -> list[Rows]:
        if batches and self.session and self.check_layout:
            self.check_layout(self.session.plan.layout, layout_of(batches[0]))
            self.check_layout = None
        return batches

    def _diagnose(self, chunk: Recording | None) -> list[Event]:
        if chunk is None or not len(chunk):
            return []
        if self._early is not None:
            chunk = self._begin_again_if_needed(chunk, self._early)
        assert self.session is not None
        self.session.update(chunk)
        return self.herald.news(self.session)

    def _begin_again_if_needed(self, chunk: Recording, early: dict[str | None, Track]) -> Recording:
        """Return the rows to feed: `chunk`, or all so far if there is a new session."""
        known = set(early)
        for turbine, track in chunk.tracks.items():
            if len(track):
                early[turbine] = join_tracks([early[turbine], track] if turbine in early else [track])
        if max(map(len, early.values())) > EARLY_ROWS:
            self._early = None
        if self.session and known == set(early) and set(chunk.layout.signals) <= set(self.session.plan.layout.signals):
            return chunk
        everything, task = chunk.with_tracks(early), self.task
        self.session = Session(everything.layout, task.model, task.methods, false_alarms=task.false_alarms)
        return everything
